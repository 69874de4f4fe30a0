"""First guesses at the beats' start times, for when there is no model yet (EP 2247233)."""

import numpy as np

from estimators.bed.toeplitz import correlate, solve
from estimators.bed.whitening import apply_filters
from estimators.kernel import Floats, Ints, kernel

_TAPS = 24
_ITERATIONS = 6
_RIDGE = 0.01
_MIN_PERIOD, _MAX_PERIOD = 29, 210  # samples: 200 to 30 bpm, with a margin
_MIN_PERIOD_GAP = 12  # samples between two periods that are both proposed
_ENVELOPE_WINDOW = np.hanning(14)[None, 1:-1] / np.hanning(14).sum()  # about one wave complex


@kernel
def highest_peaks(values: Floats, count: int, distance: int) -> Ints:
    """Up to `count` positive local maxima at least `distance` apart, the highest first."""
    heights = np.zeros(len(values))
    for n in range(1, len(values) - 1):
        if values[n - 1] < values[n] >= values[n + 1]:
            heights[n] = values[n]
    peaks, found = np.empty(count, np.int64), 0
    while found < count:
        top = 0
        for n in range(len(heights)):
            if heights[n] > heights[top]:
                top = n
        if heights[top] <= 0:
            break
        peaks[found] = top
        found += 1
        for n in range(max(top - distance + 1, 0), min(top + distance, len(heights))):
            heights[n] = 0.0
    return peaks[:found]


def deconvolved(signal: Floats) -> Floats:
    """Minimum-entropy deconvolution: the filtering that leaves the fewest, tallest spikes.

    Wiggins's iteration maximises the kurtosis. The spikes are returned pointing up.
    """
    autocorr = correlate(signal, signal, _TAPS) if len(signal) == 1 else None
    if autocorr is None:
        spikes = [deconvolved(channel[None]) for channel in signal]
        return max(spikes, key=kurtosis)
    autocorr[0] *= 1 + _RIDGE
    out = np.roll(signal, _TAPS // 2, axis=1)
    for _ in range(_ITERATIONS):
        taps = solve(autocorr, correlate(out * out * out, signal, _TAPS))
        out = apply_filters(signal, taps[None] / (np.sqrt(taps @ taps) or 1.0))
    spikes_up: Floats = out[0] * np.sign(out[0] @ (out[0] * out[0]))
    return spikes_up


def kurtosis(values: Floats) -> float:
    """Pearson's, of values whose mean is taken to be 0."""
    squares = values * values
    return float(len(values) * (squares @ squares) / (squares.sum() ** 2 or 1.0))


def envelope(signal: Floats) -> Floats:
    """The power over the eighth of a second from each sample."""
    return correlate((signal * signal).sum(axis=0)[None], _ENVELOPE_WINDOW, signal.shape[1])


def likely_periods(signal: Floats, count: int) -> list[float]:
    """The highest peaks of the summed autocorrelations of the waveform and of its envelope."""
    rms = np.sqrt(envelope(signal))
    rms = (rms - rms.mean())[None]
    summed = np.zeros(_MAX_PERIOD)
    for series in (signal, rms):
        autocorr = correlate(series, series, _MAX_PERIOD)
        summed += autocorr / (autocorr[0] or 1.0)
    summed[:_MIN_PERIOD] = summed[_MIN_PERIOD]
    return [float(lag) for lag in highest_peaks(summed, count, _MIN_PERIOD_GAP)]
