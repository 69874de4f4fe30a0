"""Finds the cycles of breathing in a window of the breathing band."""

import numpy as np

from estimators.kernel import Floats, kernel

SHORTEST, LONGEST = 14, 130  # samples at 10 Hz: 40 to 5 breaths a minute, with a margin
_NEARLY_BEST = 0.88  # a shorter lag that repeats this well is the breath; the longer, two of them
_REGULAR = 0.45  # uneven breathing repeats this well at a long lag only by rare chance
_EDGE = 0.68  # a smooth rise starts this many of its 20-to-80% times before its 20% point

# The columns of a cycle. It runs from a low through a high to the next low.
RISE_START, RISE_END, FALL_START, FALL_END, DEPTH, MIDDLE = range(6)


@kernel
def _averaged(values: Floats, reach: int) -> Floats:
    count = len(values)
    out, total, size = np.empty(count), 0.0, 0
    for n in range(-reach, count):
        if n + reach < count:
            total, size = total + values[n + reach], size + 1
        if n >= 0:
            out[n] = total / size
        if n >= reach:
            total, size = total - values[n - reach], size - 1
    return out


@kernel
def smoothed(values: Floats, reach: int) -> Floats:
    """Averaged twice over `reach` samples to each side; no delay."""
    return _averaged(_averaged(values, reach), reach)


@kernel
def band_passed(values: Floats, smoothing: int, baseline: int) -> Floats:
    out, slow = smoothed(values, smoothing), smoothed(values, baseline)
    for n in range(len(out)):
        out[n] -= slow[n]
    return out


@kernel
def limited(values: Floats, limit: float) -> Floats:
    out = np.empty(len(values))
    for n in range(len(out)):
        out[n] = min(max(values[n], -limit), limit)
    return out


@kernel
def spread(values: Floats) -> float:
    low, high = np.inf, -np.inf
    for value in values:
        low, high = min(low, value), max(high, value)
    return high - low


@kernel
def bridged(values: Floats, loudness: Floats, limit: float) -> Floats:
    """The signal held still through loud seconds, with the step in load taken out."""
    out, size = np.zeros(len(values)), len(values) // len(loudness)
    for n in range(1, len(values)):
        calm = loudness[n // size] < limit
        out[n] = out[n - 1] + (values[n] - values[n - 1] if calm else 0.0)
    return out


@kernel
def dominant_period(wave: Floats) -> tuple[int, float, bool]:
    """The lag at which the wave repeats, its correlation there, and whether it peaks in between.

    The correlation is 0 if the lag is too short for a breath.
    """
    longest = min(LONGEST, len(wave) // 2)
    repeats = np.zeros(longest + 2)
    for lag in range(longest + 2):
        later, total = wave[lag:], 0.0
        for n in range(len(later)):
            total += later[n] * wave[n]
        repeats[lag] = total / max(len(later), 1)
    best, period, first = 0.0, 0, 0
    lowest = repeats[0]
    for lag in range(1, longest + 1):
        lowest = min(lowest, repeats[lag])
        height = repeats[lag] - lowest
        is_peak = repeats[lag - 1] < repeats[lag] >= repeats[lag + 1]
        if not is_peak or lowest > 0 or height < 0.15 * repeats[0]:  # a ripple on a slower wave
            continue
        first = first or lag
        may_replace = period < SHORTEST or repeats[lag] > _REGULAR * repeats[0]
        if may_replace and height * _NEARLY_BEST > best and (lag < 2.6 * first or first < SHORTEST):
            best, period = height, lag
    regularity = repeats[period] / repeats[0] if period >= SHORTEST else 0.0
    return period, regularity, 3 * first > period > first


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
    """Every whole rise and fall of `smooth` by at least `least_depth`, measured on `sharp`.

    `sharp` keeps its baseline, because taking that out leaves a hump in every pause.
    """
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
    found = np.empty((count // 2, 6))
    for i in range(len(found)):
        for half in range(2):
            start, end = turns[2 * i + half], turns[2 * i + half + 1]
            early, late = _crossing(sharp, start, end, 0.2), _crossing(sharp, start, end, 0.8)
            margin = _EDGE * (late - early)
            found[i, 2 * half] = max(early - margin, start - 2.0)
            found[i, 2 * half + 1] = min(late + margin, end + 2.0)
        if found[i, FALL_START] < found[i, RISE_END]:
            found[i, RISE_END] = found[i, FALL_START] = turns[2 * i + 1]
        start, top, end = turns[2 * i], turns[2 * i + 1], turns[2 * i + 2]
        low = sharp[start] + (sharp[end] - sharp[start]) * (top - start) / (end - start)
        depth, middle = sharp[top] - low, 0
        for n in range(start, end):
            middle += 0.3 * depth < sharp[n] - low < 0.7 * depth
        found[i, DEPTH], found[i, MIDDLE] = depth, middle / (end - start)
    return found


@kernel
def lean(wave: Floats) -> float:
    """Positive if the wave rests at its low side and leaves it fast, as breathing in does."""
    mean = square = cube = slope_square = slope_cube = 0.0
    count = len(wave)
    for n in range(count):
        mean += wave[n] / count
    for n in range(1, count):
        value, slope = wave[n] - mean, wave[n] - wave[n - 1]
        square, cube = square + value**2, cube + value**3
        slope_square, slope_cube = slope_square + slope**2, slope_cube + slope**3
    if slope_square == 0:
        return 0.0
    return float(np.sqrt(count) * (cube / square**1.5 + 0.3 * slope_cube / slope_square**1.5))
