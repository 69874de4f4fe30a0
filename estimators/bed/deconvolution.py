"""First guesses at the beats' start times, for when there is no model yet (EP 2247233)."""

import numpy as np

from estimators.bed.toeplitz import correlate, solve
from estimators.bed.whitening import apply_filters
from estimators.kernel import Floats, Ints, kernel

_TAPS = 24
_ROUNDS = 6
_RIDGE = 0.01
_SHORTEST, _LONGEST = 29, 210  # samples: 200 to 30 bpm, with a margin
_BURST = np.hanning(14)[None, 1:-1] / np.hanning(14).sum()  # about one wave complex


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
    lagged = correlate(signal, signal, _TAPS) if len(signal) == 1 else None
    if lagged is None:
        spikes = [deconvolved(channel[None]) for channel in signal]
        return max(spikes, key=kurtosis)
    lagged[0] *= 1 + _RIDGE
    out = np.roll(signal, _TAPS // 2, axis=1)
    for _ in range(_ROUNDS):
        taps = solve(lagged, correlate(out * out * out, signal, _TAPS))
        out = apply_filters(signal, taps[None] / (np.sqrt(taps @ taps) or 1.0))
    spikes_up: Floats = out[0] * np.sign(out[0] @ (out[0] * out[0]))
    return spikes_up


def kurtosis(values: Floats) -> float:
    squares = values * values
    return float(len(values) * (squares @ squares) / (squares.sum() ** 2 or 1.0))


def envelope(signal: Floats) -> Floats:
    """The power over the eighth of a second from each sample."""
    return correlate((signal * signal).sum(axis=0)[None], _BURST, signal.shape[1])


def likely_periods(signal: Floats, count: int) -> list[float]:
    """The fallback: lags at which the waveform or its envelope repeats, the likeliest first."""
    loud = np.sqrt(envelope(signal))
    loud = (loud - loud.mean())[None]
    repeats = np.zeros(_LONGEST)
    for view in (signal, loud):
        lagged = correlate(view, view, _LONGEST)
        repeats += lagged / (lagged[0] or 1.0)
    repeats[:_SHORTEST] = repeats[_SHORTEST]
    return [float(lag) for lag in highest_peaks(repeats, count, 12)]
