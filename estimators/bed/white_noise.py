"""Recognises the white noise of a slowly sampled sensor, in which beats are found by chance.

The noise of a faster sensor has too many independent samples for a beat to be fitted to.
"""

import numpy as np

from estimators.bed.history import History
from estimators.sensor import GRID_HZ

_WINDOW_S = 30
_FROM_HZ, _TO_HZ, _BAND_HZ = 2, 38, 1.5
_LOW_BANDS = 4  # even the slowest sensor covers these
# White noise stays under both: the strongest low band over the weakest, and any over their mean.
_FLAT_RATIO, _PEAK_RATIO = 4.0, 2.8
# Of the low bands' power. At the sensor's limit it falls from one to the other within a few bands.
_PASSED_SHARE, _CUT_OFF_SHARE, _FALLING_BANDS = 0.25, 0.01, 4


def has_white_spectrum(history: History) -> bool:
    """Whether every channel's spectrum is flat, up to where the sampling rate cuts it off."""
    signal = history.heart_band(history.now - _WINDOW_S, history.now)[0]
    power = np.abs(np.fft.rfft(signal, _WINDOW_S * GRID_HZ)) ** 2
    power = power[:, _FROM_HZ * _WINDOW_S : _TO_HZ * _WINDOW_S]
    bands = power.reshape(len(signal), -1, round(_BAND_HZ * _WINDOW_S)).sum(axis=2)
    low = bands[:, :_LOW_BANDS]
    shares = bands / low.mean(axis=1, keepdims=True).clip(min=1e-300)
    flat = (low.max(axis=1) <= _FLAT_RATIO * low.min(axis=1)) & (shares.max(axis=1) <= _PEAK_RATIO)
    falling = ((shares > _CUT_OFF_SHARE) & (shares < _PASSED_SHARE)).sum(axis=1)
    return bool((flat & (shares[:, -1] <= _CUT_OFF_SHARE) & (falling <= _FALLING_BANDS)).all())
