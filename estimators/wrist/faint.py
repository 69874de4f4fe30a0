"""Tells a pulse that is too noisy to be read from no pulse at all.

Over half a minute, even a faint pulse makes a line in the spectrum. So does a flickering lamp. But
a pulse rises faster than it falls, which ties its second harmonic to the fundamental in a phase
that skews the slope (the real part of the bispectrum). Noise of any colour has no fixed phase
there, and a lamp that dims as fast as it brightens has the other one.
"""

import numpy as np

from estimators.kernel import Floats
from estimators.wrist.slope import SLOPE_HZ

BLOCK_S, HOP_S = 8, 4

_TAPER = np.hanning(BLOCK_S * SLOPE_HZ)
_BIN_BPM = 2
_FFT_SIZE = 60 * SLOPE_HZ // _BIN_BPM
_RATES = np.arange(34 // _BIN_BPM, 180 // _BIN_BPM + 1)  # as bins
_BINS = 3 * _RATES[-1]
_FORGETTING = 0.93  # for each block, which remembers about a minute
_MIN_BLOCKS = 5  # with fewer, the level of the noise is not known
_MAX_MISSING_SHARE = 0.25

_MIN_LINE_RATIO = 2.0  # the power at the rate, over that on its two sides
_MIN_COUPLING = 7.0  # in standard deviations of what noise gives
_HELD_COUPLING = 3.5  # hysteresis
_MIN_SKEW_SHARE = 0.4  # of the harmonic's amplitude; a lamp with harmonics has next to none
# The harmonic's power over the fundamental's. Outside this range, there is only a lamp's line.
_MIN_HARMONIC, _MAX_HARMONIC = 0.03, 4.0


class FaintPulse:
    """Gathers evidence in one channel. `is_there` says whether it is enough."""

    def __init__(self) -> None:
        self.is_there = False
        self._power = np.zeros(_BINS)
        self._coupling = np.zeros(len(_RATES))
        self._blocks = 0
        self._weights = self._squared_weights = 0.0

    def add(self, slope: Floats) -> None:
        """Take the channel's slope, every `HOP_S`. Only its last `BLOCK_S` are read."""
        block = slope[-len(_TAPER) :]
        spectrum = np.zeros(_BINS, np.complex128)
        if np.isnan(block).mean() <= _MAX_MISSING_SHARE:
            spectrum = np.fft.rfft(np.nan_to_num(block) * _TAPER, _FFT_SIZE)[:_BINS]
            spectrum /= np.linalg.norm(spectrum) or 1.0  # so that a jolt counts as one block
        turn = np.exp(-2j * np.angle(spectrum[_RATES]))
        self._coupling = _FORGETTING * self._coupling + (spectrum[2 * _RATES] * turn).real
        self._power = _FORGETTING * self._power + np.abs(spectrum) ** 2
        self._weights = _FORGETTING * self._weights + 1
        self._squared_weights = _FORGETTING**2 * self._squared_weights + 1
        self._blocks = min(self._blocks + 1, _MIN_BLOCKS)
        self.is_there = self._blocks == _MIN_BLOCKS and bool(spectrum.any()) and self._has_pulse()

    def _has_pulse(self) -> bool:
        power = self._power / self._weights
        first, second = power[_RATES], power[2 * _RATES]
        below, between, above = (power[_RATES * sixths // 6] for sixths in (4, 9, 15))
        is_line = first > _MIN_LINE_RATIO * np.sqrt(below * between)
        in_proportion = (second < _MAX_HARMONIC * first) & (second > _MIN_HARMONIC * first)
        # Half of the noise's power at the harmonic falls on the real part.
        deviation = np.sqrt((between + above) / 4 * self._squared_weights)
        needed = np.maximum(
            (_HELD_COUPLING if self.is_there else _MIN_COUPLING) * deviation,
            _MIN_SKEW_SHARE * np.sqrt(second) * self._weights,
        )
        return bool((is_line & in_proportion & (np.abs(self._coupling) > needed)).any())
