"""How sure it is that the beats and breaths being found come from a living body.

A beat model fitted to noise explains the seconds that it was fitted on, and little after them.
So beats are sure only once they have lasted.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from estimators.bed.history import History
from estimators.events import Breath
from estimators.sensor import GRID_HZ

_BEATING_COVERAGE = 0.6  # of the last 8 s, in trusted intervals
# Each second adds its coverage to the evidence, less this, which noise seldom keeps up.
_CHANCE_COVERAGE = 0.55
_SURE_EVIDENCE, _MAX_EVIDENCE = 7.0, 10.0  # 16 s of beats; white noise gets there once in hours
_SURE_FOR_S = 6  # regular breathing is confirmed only this often
_STEADY_BREATHS, _LONGEST_BREATH_S = 5, 12
_BREATH_DELAY_S = 20  # from its start until a breath is found

_SPECTRUM_S = 10
_FROM_HZ, _TO_HZ, _BAND_HZ = 2, 38, 1.5
_LOW_BANDS = 4  # even the slowest sensor covers these
# White noise stays under both: the strongest low band over the weakest, and any over their mean.
_FLAT_RATIO, _PEAK_RATIO = 4.0, 2.8
# Of the low bands' power. At the sensor's limit it falls from one to the other within a few bands.
_PASSED_SHARE, _CUT_OFF_SHARE, _FALLING_BANDS = 0.25, 0.01, 4
# Some real beds have such a spectrum. Their beats are clearer than chance ones, or last longer.
_CLEAR_SNR, _LONGEST_CHANCE_S = 130.0, 60


class SignsOfLife:
    """`found` may be chance, and needs a second sign. `sure` seldom is."""

    def __init__(self, history: History) -> None:
        self.found = self.sure = self.regular_breathing = False
        self._history = history
        self._evidence, self._sure_s = 0.0, 0
        self._is_clear = False
        self._confirmed_at = -_SURE_FOR_S
        self._breaths_s: deque[float] = deque(maxlen=_STEADY_BREATHS)

    def step(
        self, coverage: float, snr: float, regular_breathing: bool, breaths: Sequence[Breath]
    ) -> None:
        """`coverage` and `snr` are the beat tracker's, and `breaths` the newest found."""
        now = self._history.now
        self._evidence = min(max(self._evidence + coverage - _CHANCE_COVERAGE, 0), _MAX_EVIDENCE)
        if regular_breathing:
            self._confirmed_at = now
        self.regular_breathing = now < self._confirmed_at + _SURE_FOR_S
        self.found = coverage >= _BEATING_COVERAGE or self.regular_breathing
        self.sure = self._evidence >= _SURE_EVIDENCE or self.regular_breathing
        self._sure_s = self._sure_s + 1 if self.sure else 0
        self._is_clear = coverage >= _BEATING_COVERAGE and snr >= _CLEAR_SNR
        for breath in breaths:
            if not self._breaths_s or breath.t_s > self._breaths_s[-1]:
                self._breaths_s.append(breath.t_s)

    def breathed_steadily(self, since: int) -> bool:
        """Whether breaths, regular or not, have just come in a row, the last after `since`."""
        times_s = self._breaths_s
        return (
            len(times_s) == _STEADY_BREATHS
            and times_s[-1] > max(since, self._history.now - _BREATH_DELAY_S)
            and times_s[-1] - times_s[0] < (_STEADY_BREATHS - 1) * _LONGEST_BREATH_S
        )

    def may_be_white_noise(self) -> bool:
        """Whether every channel's spectrum is flat, up to where a slow sampling rate cuts it off.

        The noise of a faster sensor has too many independent samples for a beat to be fitted to.
        """
        now = self._history.now
        if self._is_clear or self._sure_s > _LONGEST_CHANCE_S:
            return False
        signal = self._history.heart_band(now - _SPECTRUM_S, now)[0]
        power = np.abs(np.fft.rfft(signal, _SPECTRUM_S * GRID_HZ)) ** 2
        power = power[:, _FROM_HZ * _SPECTRUM_S : _TO_HZ * _SPECTRUM_S]
        bands = power.reshape(len(signal), -1, round(_BAND_HZ * _SPECTRUM_S)).sum(axis=2)
        low = bands[:, :_LOW_BANDS]
        flat = low.max(axis=1) <= _FLAT_RATIO * low.min(axis=1)
        shares = bands / low.mean(axis=1, keepdims=True).clip(min=1e-300)
        falling = ((shares > _CUT_OFF_SHARE) & (shares < _PASSED_SHARE)).sum(axis=1)
        cut_off = (shares[:, -1] <= _CUT_OFF_SHARE) & (falling <= _FALLING_BANDS)
        return bool((flat & cut_off & (shares.max(axis=1) <= _PEAK_RATIO)).all())
