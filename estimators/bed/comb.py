"""The heart rate alone, from the harmonics of the heart band, where beats cannot be told apart.

A mattress that rings smears each beat over the next ones, but keeps their harmonics in place.
The comb finds peaks in noise too, so its rate counts only while somebody is known to be there.
"""

import numpy as np

from estimators.bed.history import History
from estimators.kernel import Floats, kernel
from estimators.sensor import GRID_HZ

HOP_S = 2
_WINDOW_S = 8
_DECIMATION = 4
_FFT_SIZE = 1024
_BIN_HZ = GRID_HZ / _DECIMATION / _FFT_SIZE
_LOWEST_HZ, _HIGHEST_HZ = 0.9, 9.0  # above this, the rate's own variation blurs the harmonics
_BACKGROUND_BINS = 28  # to each side: about one harmonic's spacing in all
_RATES_HZ = np.geomspace(38 / 60, 150 / 60, 200)
_TAPER = np.hanning(_WINDOW_S * GRID_HZ // _DECIMATION + 2)[1:-1] ** 0.6

# The rate is followed from hop to hop by a Viterbi recursion. A step is one place in `_RATES_HZ`.
_FORGETTING = 0.96  # the factor on the scores at each hop
_MAX_STEPS = 6  # in one hop
_STEP_COST = 0.04  # times the square of the steps
_SAME_PEAK_STEPS = 14  # rates within about 10% of the best do not compete with it
_MIN_MARGIN = 2.4  # over every other rate; noise reaches it in about one hop of thirty
_CONFIRMING_HOPS = 6  # a chance margin is gone once the windows that made it have passed


@kernel
def _comb_scores(magnitudes: Floats, rates_hz: Floats) -> Floats:
    """For each rate, how far its harmonics stand out of the spectrum's running mean."""
    count = int((_HIGHEST_HZ + 0.5) / _BIN_HZ)
    flat = np.zeros(count)  # the spectra over their running means, summed over the channels
    for spectrum in magnitudes:
        total = 0.0
        for n in range(_BACKGROUND_BINS):
            total += spectrum[n]
        for n in range(count):
            total += spectrum[n + _BACKGROUND_BINS]
            if total > 0:
                flat[n] += spectrum[n] * (min(n, _BACKGROUND_BINS) + _BACKGROUND_BINS + 1) / total
            if n >= _BACKGROUND_BINS:
                total -= spectrum[n - _BACKGROUND_BINS]
    scores, mean = np.empty(len(rates_hz)), 0.0
    lowest = int(_LOWEST_HZ / _BIN_HZ)
    for n in range(lowest, count):
        mean += flat[n] / (count - lowest)
    for i in range(len(rates_hz)):
        step = rates_hz[i] / _BIN_HZ
        first, last = int(_LOWEST_HZ / rates_hz[i]) + 1, int(_HIGHEST_HZ / rates_hz[i])
        total = 0.0
        for k in range(first, last + 1):
            total += flat[int(k * step + 0.5)] - mean
        scores[i] = total / np.sqrt((last + 1 - first) * len(magnitudes))
    return scores


@kernel
def _viterbi_step(totals: Floats, scores: Floats) -> tuple[int, float]:
    """Extend the best path to each rate. Gives the best rate and its margin over distant ones."""
    before, count, best = totals.copy(), len(totals), 0
    for i in range(count):
        reached = -np.inf
        for j in range(max(i - _MAX_STEPS, 0), min(i + _MAX_STEPS + 1, count)):
            reached = max(reached, before[j] - _STEP_COST * (i - j) ** 2)
        totals[i] = _FORGETTING * reached + scores[i]
        if totals[i] > totals[best]:
            best = i
    runner_up = 0.0
    for i in range(count):
        if abs(i - best) > _SAME_PEAK_STEPS:
            runner_up = max(runner_up, totals[i])
    return best, totals[best] - runner_up


class HarmonicComb:
    """Reads the last 8 s of the heart band at each `step`, and sets `bpm`, from 38 to 150.

    `bpm` is None unless one rate stands out. From a cold start that takes at least seven hops.
    """

    def __init__(self, history: History) -> None:
        self.bpm: float | None = None
        self._history = history
        self._clear_hops = 0  # counts up while there is a margin, and down while there is none
        self._totals = np.zeros(len(_RATES_HZ))
        self.stepped_at = 0

    def step(self) -> None:
        now = self._history.now
        self._totals *= _FORGETTING ** max((now - self.stepped_at) / HOP_S - 1, 0)
        self.stepped_at, self.bpm = now, None
        signal, usable = self._history.heart_band(now - _WINDOW_S, now)
        if usable.sum() < _WINDOW_S - 1 or len(usable) < _WINDOW_S:
            self._totals *= _FORGETTING
            return
        decimated = signal.reshape(len(signal), -1, _DECIMATION) @ np.ones(_DECIMATION)
        scores = _comb_scores(np.abs(np.fft.rfft(decimated * _TAPER, _FFT_SIZE)), _RATES_HZ)
        best, margin = _viterbi_step(self._totals, scores)
        if margin >= _MIN_MARGIN:
            self._clear_hops = min(self._clear_hops + 1, 2 * _CONFIRMING_HOPS)
            if self._clear_hops > _CONFIRMING_HOPS:
                self.bpm = 60 * float(_RATES_HZ[best])
        else:
            self._clear_hops = max(self._clear_hops - 1, 0)
