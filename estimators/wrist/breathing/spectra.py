"""The rate of breathing on which the traces agree."""

import numpy as np
from numpy.typing import NDArray

from estimators.kernel import Floats, kernel
from estimators.wrist.breathing.traces import TRACE_HZ, TRACES

Complexes = NDArray[np.complex128]

FFT_SIZE = 256
BIN_PER_MIN = 60 * TRACE_HZ / FFT_SIZE
_BINS = 52  # up to 48 a minute, so that a peak at 40 has both its sides
_SLOWEST, _FASTEST = 5, 43  # the bins of 5 and 40 a minute
_TAPER = 0.25  # of the window at each end; the middle keeps its size, to give depths
TAPER_POWER = 1 - 2 * _TAPER * 22 / 35  # its mean square
_OUTLIER = 2.5  # times the mean step of a trace: more is an odd pulse or a change of exposure
_STILL = 1e-5  # a trace that moves by less than this share of a pulse shows only rounding
# Slow waves of the vessels make the background fall with frequency. These powers level it.
_TILTS = np.array([2.0, 1.3, 1.6, 1.0])
_LEVELLING = np.maximum(np.arange(_BINS), 1.0) ** (_TILTS[:, None] - 2)
_MEMORY = 0.7  # of the spectra, from one window to the next
_PEAK_BINS = 2  # to each side
_HARMONIC = 0.4  # a breath is no sine, so power at twice a rate speaks for that rate
_AGREED = 0.3
_HELD = 0.22


@kernel
def tapered_steps(traces: Floats) -> Floats:
    """Each trace's steps, which have no drift and no edge at a hole, ready for the transform."""
    size = traces.shape[1]
    steps = np.zeros((len(traces), FFT_SIZE))
    for row in range(len(traces)):
        total, spread, count = 0.0, 0.0, 0
        for i in range(1, size):
            step = traces[row, i] - traces[row, i - 1]
            if not np.isnan(step):
                total, spread, count = total + step, spread + abs(step), count + 1
        if spread <= _STILL * count:
            continue
        drift, limit = total / count, _OUTLIER * spread / count
        for i in range(1, size):
            step = traces[row, i] - traces[row, i - 1]
            if not np.isnan(step):
                edge = min(min(i, size - i) / (_TAPER * size), 1.0)
                steps[row, i] = min(max(step - drift, -limit), limit) * edge**2 * (3 - 2 * edge)
    return steps


@kernel
def _remember(spectra: Complexes, levelling: Floats, memory: float, shares: Floats) -> None:
    """Blend in the share of each trace's power that lies in each bin."""
    for row in range(len(shares)):
        power, total = np.empty(_BINS), 1e-300
        for k in range(_BINS):
            power[k] = (spectra[row, k].real ** 2 + spectra[row, k].imag ** 2) * levelling[row, k]
            total += power[k]
        for k in range(_BINS):
            shares[row, k] = memory * shares[row, k] + (1 - memory) * power[k] / total


@kernel
def _peak(shares: Floats, weights: Floats) -> tuple[int, float]:
    """The best bin and how well the traces agree on it. Fills in each trace's weight."""
    near, joint = np.zeros((len(shares), _BINS)), np.zeros(2 * _BINS)
    for row in range(len(shares)):
        sharpness = 0.0
        for k in range(_PEAK_BINS, _BINS - _PEAK_BINS):
            for j in range(-_PEAK_BINS, _PEAK_BINS + 1):
                near[row, k] += shares[row, k + j] * (1 - (j / (_PEAK_BINS + 1)) ** 2)
            sharpness = max(sharpness, near[row, k])
        for k in range(_BINS):
            joint[k] += sharpness * near[row, k]
    best, most = 0, 0.0
    for k in range(_PEAK_BINS + 1, _BINS - _PEAK_BINS):
        if joint[k] >= max(joint[k - 1], joint[k + 1]):
            overtone = max(joint[2 * k - 1], joint[2 * k], joint[2 * k + 1])
            support = joint[k] + min(_HARMONIC * overtone, _HARMONIC * 2 * joint[k])
            if support > most:
                best, most = k, support
    first = second = 0.0
    for row in range(len(shares)):
        share = near[row, best]
        weights[row] = share**2
        first, second = max(first, share), max(second, min(first, share))
    return best, (first * second) ** 0.5


class RateVote:
    """Follows the rate from window to window. `weights` says how well each trace shows it."""

    def __init__(self) -> None:
        self.weights = np.zeros(TRACES)
        self._shares = np.zeros((TRACES, _BINS))
        self._windows = 0
        self._agreed_bin = 0

    def vote(self, spectra: Complexes) -> int:
        """The bin of the rate of breathing, or 0 if the traces do not agree on one."""
        self._windows += 1
        _remember(spectra, _LEVELLING, min(_MEMORY, 1 - 1 / self._windows), self._shares)
        peak, agreement = _peak(self._shares, self.weights)
        held = self._agreed_bin > 0
        agreed = _SLOWEST <= peak <= _FASTEST and agreement > (_HELD if held else _AGREED)
        self._agreed_bin = peak if agreed else 0
        return self._agreed_bin
