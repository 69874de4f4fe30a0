"""Whether unlabelled numbers vary as a heart's intervals do, and not as a waveform or a clock."""

import numpy as np

from gateway.sources.readers.columns import Floats

FEWEST = 30  # values to judge by

_LEAST_CHANGE = 0.003  # from one interval to the next, as a share; a temperature changes less
_MOST_NOISE = 0.015  # of an idle sensor's level, as a share
_SHORTEST_CYCLE = 13  # values; a breath takes fewer beats, and a beat more samples
_LONGEST_CYCLE = 300
_TREND = 41  # values


def vary_like_a_heart(values_s: Floats) -> bool:
    """Intervals jump up and down. A waveform is smooth, or repeats itself with each beat."""
    if len(values_s) < FEWEST:
        return False
    kept_s = values_s[(values_s > 0.2) & (values_s < 3 * np.median(values_s))]
    steps_s = np.diff(kept_s)
    sizes_s = np.abs(steps_s)
    if len(kept_s) < 0.8 * len(values_s) or sizes_s.mean() < _LEAST_CHANGE * np.median(kept_s):
        return False
    if min(np.mean(steps_s > 0), np.mean(steps_s < 0)) < 0.15:  # a counter that wraps
        return False
    parts = np.array_split(kept_s, len(kept_s) // 100 + 1)
    swing = np.median([part.std() / (np.diff(part).std() or np.inf) for part in parts])
    if swing > 3.5 or _autocorrelation(steps_s)[1] > 0.55 or _is_smooth_beneath(kept_s):
        return False
    if kept_s.std() < _MOST_NOISE * kept_s.mean() and _autocorrelation(kept_s)[1] < 0.2:
        return False
    # A bed's signal may be as rough as intervals are, but is roughest once in each beat.
    roughness = np.convolve(np.minimum(sizes_s, np.quantile(sizes_s, 0.9)), np.ones(3), "valid")
    return _repetition(kept_s) < 0.4 and _repetition(roughness) < 0.13


def catch_up(steps_s: Floats) -> bool:
    """An even clock makes up for a late stamp with a short step, and a heart does not."""
    usual_s = steps_s[np.abs(steps_s / np.median(steps_s) - 1) < 0.6]
    if len(usual_s) < FEWEST:
        return True
    offsets_s = np.cumsum(usual_s - usual_s.mean())
    return bool(_autocorrelation(usual_s)[1] < -0.3 and offsets_s.std() < 1.5 * usual_s.std())


def _is_smooth_beneath(values: Floats) -> bool:
    """Hum or noise can hide that a waveform is smooth. The means of a few samples show it."""
    limit = 0.1 + 9 / np.sqrt(len(values))  # chance gives more in a short list
    means = (values[: len(values) // size * size].reshape(-1, size).mean(1) for size in (4, 8))
    return any(_autocorrelation(np.diff(each))[1] > limit for each in means)


def _repetition(values: Floats) -> float:
    """The autocorrelation beyond chance at a long cycle, unless a short cycle explains it."""
    trend = np.convolve(np.pad(values, _TREND // 2, "edge"), np.ones(_TREND) / _TREND, "valid")
    alike = _autocorrelation(values - trend)[:_LONGEST_CYCLE]
    peaks = np.flatnonzero((alike[1:-1] > alike[:-2]) & (alike[1:-1] >= alike[2:])) + 1
    short, long = (
        float(alike[lags].max(initial=0))
        for lags in (peaks[peaks < _SHORTEST_CYCLE], peaks[peaks >= _SHORTEST_CYCLE])
    )
    return long - 3 / float(np.sqrt(len(values))) if long > 1.3 * short else 0.0


def _autocorrelation(values: Floats) -> Floats:
    centred = values - values.mean()
    sums: Floats = np.correlate(centred, centred, "full")[len(values) - 1 :]
    return sums / (float(sums[0]) or 1.0)
