"""Finds the cycles of breathing in a window of the breathing band."""

import numpy as np

from estimators.kernel import Floats, kernel

SHORTEST, LONGEST = 14, 130  # samples at 10 Hz: 40 to 5 breaths a minute, with a margin
_NEARLY_BEST = 0.88  # a shorter lag that repeats this well is the breath; the longer, two of them
_EDGE = 0.68  # a smooth rise starts this many of its 20-to-80% times before its 20% point

# The columns of a cycle. It runs from a low through a high to the next low.
RISE_START, RISE_END, FALL_START, FALL_END, DEPTH = range(5)


@kernel
def _averaged(values: Floats, reach: int) -> Floats:
    count = len(values)
    out, total = np.empty(count), 0.0
    for n in range(-reach, reach):
        total += values[min(max(n, 0), count - 1)]
    for n in range(count):
        total += values[min(n + reach, count - 1)]
        out[n] = total / (2 * reach + 1)
        total -= values[max(n - reach, 0)]
    return out


@kernel
def band_passed(values: Floats, smoothing: int, baseline: int) -> Floats:
    """Smoothed twice over `smoothing` samples to each side, less a baseline; no delay."""
    out = _averaged(_averaged(values, smoothing), smoothing)
    slow = _averaged(_averaged(values, baseline), baseline)
    for n in range(len(out)):
        out[n] -= slow[n]
    return out


@kernel
def bridged(values: Floats, loudness: Floats, limit: float) -> Floats:
    """The signal held still through loud seconds, with the step in load taken out."""
    out, size = np.zeros(len(values)), len(values) // len(loudness)
    for n in range(1, len(values)):
        calm = loudness[n // size] < limit
        out[n] = out[n - 1] + (values[n] - values[n - 1] if calm else 0.0)
    return out


@kernel
def dominant_period(wave: Floats) -> tuple[int, float]:
    """The lag at which the wave repeats, and its correlation there; 0 if no breath does so."""
    longest = min(LONGEST, len(wave) // 2)
    repeats = np.zeros(longest + 2)
    for lag in range(longest + 2):
        later, total = wave[lag:], 0.0
        for n in range(len(later)):
            total += later[n] * wave[n]
        repeats[lag] = total / max(len(later), 1)
    best, period = 0.0, 0
    lowest = repeats[0]
    for lag in range(1, longest + 1):
        lowest = min(lowest, repeats[lag])
        is_peak = repeats[lag - 1] < repeats[lag] >= repeats[lag + 1]
        height = repeats[lag] - lowest
        if is_peak and height * _NEARLY_BEST > best:
            best, period = height, lag
    return period, (repeats[period] / repeats[0] if period >= SHORTEST else 0.0)


@kernel
def _crossing(wave: Floats, start: int, end: int, share: float) -> float:
    """Where the wave passes `share` of its way from `start` to `end`, nearest the steep part."""
    span = wave[end] - wave[start]
    if span == 0:
        return float(start)
    n = start
    while (wave[n + 1] - wave[start]) / span < 0.5:
        n += 1
    while n > start and (wave[n] - wave[start]) / span > share:
        n -= 1
    while (wave[n + 1] - wave[start]) / span < share:
        n += 1
    step = wave[n + 1] - wave[n]
    return n + ((wave[start] + share * span - wave[n]) / step if step else 0.0)


@kernel
def cycles(smooth: Floats, sharp: Floats, least_depth: float) -> Floats:
    """Every whole rise and fall of `smooth` by at least `least_depth`, timed on `sharp`."""
    turns, count = np.empty(len(smooth) + 1, np.int64), 0
    extreme, sign = 0, -1.0
    for n in range(len(smooth)):
        change = sign * (smooth[n] - smooth[extreme])
        if change > 0:
            extreme = n
        elif change < -least_depth:
            turns[count], extreme, sign = extreme, n, -sign
            count += 1
    turns[count] = extreme
    found = np.empty((count // 2, 5))
    for i in range(len(found)):
        for half in range(2):
            start, end = turns[2 * i + half], turns[2 * i + half + 1]
            early, late = _crossing(sharp, start, end, 0.2), _crossing(sharp, start, end, 0.8)
            margin = _EDGE * (late - early)
            found[i, 2 * half] = max(early - margin, start - 2.0)
            found[i, 2 * half + 1] = min(late + margin, end + 2.0)
        if found[i, FALL_START] < found[i, RISE_END]:
            found[i, RISE_END] = found[i, FALL_START] = turns[2 * i + 1]
        low = (smooth[turns[2 * i]] + smooth[turns[2 * i + 2]]) / 2
        found[i, DEPTH] = smooth[turns[2 * i + 1]] - low
    return found


@kernel
def shape(wave: Floats) -> tuple[float, float]:
    """The wave's lean, and how much it rests in its middle.

    The lean is positive if it rests at its low side and leaves it fast, as breathing in does. The
    other is Pearson's kurtosis less the squared skew: 1.5 for a sine, and 3 for noise.
    """
    mean = square = cube = fourth = slope_square = slope_cube = 0.0
    count = len(wave)
    for n in range(count):
        mean += wave[n] / count
    for n in range(1, count):
        value, slope = wave[n] - mean, wave[n] - wave[n - 1]
        square, cube, fourth = square + value**2, cube + value**3, fourth + value**4
        slope_square, slope_cube = slope_square + slope**2, slope_cube + slope**3
    if slope_square == 0:
        return 0.0, 0.0
    skew, slope_skew = cube / square**1.5, slope_cube / slope_square**1.5
    return np.sqrt(count) * (skew + 0.3 * slope_skew), count * (fourth / square**2 - skew**2)


@kernel
def integrated(wave: Floats) -> Floats:
    """A flow as a volume. The sum leaks over a few breaths, so that it cannot drift."""
    out, total = np.empty(len(wave)), 0.0
    for n in range(len(wave)):
        total = 0.97 * total + wave[n]
        out[n] = total
    return out
