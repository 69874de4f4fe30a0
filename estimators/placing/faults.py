"""Faults that show in one channel's samples as they came, and that resampling would hide."""

import numpy as np

from estimators.bed.bands import HEART_CUTOFF_HZ
from estimators.kernel import Floats

_BREATH_S = 6  # long enough to hold the top of a slow breath
_CLIPPED_SHARE = 0.03
_FINE_LEVELS = 50  # with fewer values, the highest recurs without being a limit
_COARSE_LEVELS = 4
_TONE_WIDTH_HZ = 0.6
# From a frequency on, the share of the power that makes a tone. Below 8 Hz, one harmonic of a heart
# on a ringing mattress can hold most of it.
_TONE_SHARES = {HEART_CUTOFF_HZ: 0.9, 8.0: 0.5}


def is_clipped(samples: Floats, rate_hz: float) -> bool:
    """Whether the reading meets a limit breath after breath, and not only in one movement."""
    size = round(_BREATH_S * rate_hz)
    spans = len(samples) // size
    if spans < 2 or len(np.unique(samples := samples[-spans * size :])) < _FINE_LEVELS:
        return False
    at_limit = (samples == samples.min()) | (samples == samples.max())
    return bool(at_limit.reshape(spans, size).mean(axis=1).min() >= _CLIPPED_SHARE)


def is_nearly_flat(samples: Floats) -> bool:
    """Whether only the converter's last bits change."""
    return len(np.unique(samples)) <= _COARSE_LEVELS


def has_steady_tone(samples: Floats, rate_hz: float) -> bool:
    """Whether one line, as of mains hum or a fan, holds most of the power above breathing."""
    if len(samples) < rate_hz:
        return False
    power = np.abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)))) ** 2
    hz = np.fft.rfftfreq(len(samples), 1 / rate_hz)
    line = np.ones(max(round(_TONE_WIDTH_HZ / hz[1]), 1))
    total = power[hz >= HEART_CUTOFF_HZ].sum()
    return any(
        np.convolve(power * (hz >= from_hz), line).max() > share * total
        for from_hz, share in _TONE_SHARES.items()
    )
