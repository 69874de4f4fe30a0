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
_SIZE = 1024
_BIN_HZ = GRID_HZ / _DECIMATION / _SIZE
_LOWEST_HZ, _HIGHEST_HZ = 0.9, 9.0  # above this, the rate's own variation blurs the harmonics
_BACKGROUND_BINS = 28  # to each side: about one harmonic's spacing in all
_RATES_HZ = np.geomspace(38 / 60, 150 / 60, 200)
_MEMORY = 0.96  # a hop
_DRIFT_COST = 0.04  # a squared step of the rate grid
_CLEAR = 2.4  # noise builds up such a lead over every other rate in about one hop of thirty
_PROOF_HOPS = 6  # a chance lead is gone once the windows that made it have passed
_TAPER = np.hanning(_WINDOW_S * GRID_HZ // _DECIMATION + 2)[1:-1] ** 0.6


@kernel
def _comb_scores(magnitudes: Floats, rates_hz: Floats) -> Floats:
    count = int((_HIGHEST_HZ + 0.5) / _BIN_HZ)
    relief = np.zeros(count)
    for spectrum in magnitudes:
        total = 0.0
        for n in range(_BACKGROUND_BINS):
            total += spectrum[n]
        for n in range(count):
            total += spectrum[n + _BACKGROUND_BINS]
            if total > 0:
                relief[n] += spectrum[n] * (min(n, _BACKGROUND_BINS) + _BACKGROUND_BINS + 1) / total
            if n >= _BACKGROUND_BINS:
                total -= spectrum[n - _BACKGROUND_BINS]
    scores, mean = np.empty(len(rates_hz)), 0.0
    lowest = int(_LOWEST_HZ / _BIN_HZ)
    for n in range(lowest, count):
        mean += relief[n] / (count - lowest)
    for i in range(len(rates_hz)):
        step = rates_hz[i] / _BIN_HZ
        first, last = int(_LOWEST_HZ / rates_hz[i]) + 1, int(_HIGHEST_HZ / rates_hz[i])
        total = 0.0
        for k in range(first, last + 1):
            total += relief[int(k * step + 0.5)] - mean
        scores[i] = total / np.sqrt((last + 1 - first) * len(magnitudes))
    return scores


@kernel
def _accumulate(totals: Floats, scores: Floats) -> tuple[int, float]:
    """Extend the best path to each rate. Gives the best rate and its lead over distant ones."""
    before, count, best = totals.copy(), len(totals), 0
    for i in range(count):
        reached = -np.inf
        for j in range(max(i - 6, 0), min(i + 7, count)):
            reached = max(reached, before[j] - _DRIFT_COST * (i - j) ** 2)
        totals[i] = _MEMORY * reached + scores[i]
        if totals[i] > totals[best]:
            best = i
    rival = 0.0
    for i in range(count):
        if abs(i - best) > 14:
            rival = max(rival, totals[i])
    return best, totals[best] - rival


class Comb:
    """`bpm` is the rate over the last seconds, or None if no rate stands out."""

    def __init__(self, history: History) -> None:
        self.bpm: float | None = None
        self._history = history
        self._led = 0
        self._totals = np.zeros(len(_RATES_HZ))
        self.stepped_at = 0

    def step(self) -> None:
        now = self._history.now
        self._totals *= _MEMORY ** max((now - self.stepped_at) / HOP_S - 1, 0)
        self.stepped_at, self.bpm = now, None
        signal, usable = self._history.heart(now - _WINDOW_S, now)
        if usable.sum() < _WINDOW_S - 1 or len(usable) < _WINDOW_S:
            self._totals *= _MEMORY
            return
        slow = signal.reshape(len(signal), -1, _DECIMATION) @ np.ones(_DECIMATION)
        scores = _comb_scores(np.abs(np.fft.rfft(slow * _TAPER, _SIZE)), _RATES_HZ)
        best, lead = _accumulate(self._totals, scores)
        self._led = min(self._led + 1, 2 * _PROOF_HOPS) if lead >= _CLEAR else max(self._led - 1, 0)
        if lead >= _CLEAR and self._led > _PROOF_HOPS:
            self.bpm = 60 * float(_RATES_HZ[best])
