"""Times each pulse and compares it with its neighbours. Spans are in samples at 50 Hz."""

import math

import numpy as np

from estimators.kernel import Floats, Ints, kernel

TIME, INTERVAL, RELIABILITY = range(3)  # the rows of a table of pulses
_BEFORE = 7  # the foot: any further back, a short interval changes the shape
_AFTER = 15  # the upstroke and the crest
_SPAN = _BEFORE + _AFTER
_NEIGHBOURS = 5  # to each side
_UNLIKE = 0.6  # the likeness that any two rising edges have; reliability starts here
_ODD_PULSE = 0.05  # a misshapen edge in good company is most likely a premature beat
_TRUSTED = 0.6  # the reliability that both ends of an interval need
_DELAY_S = 0.025  # how much later a pulse comes that is 1/e as steep
_STEADY = 0.12  # a resting rhythm changes by less than this share from one beat to the next
_COMPANY = 3  # pulses to each side: noise can mimic one pulse, but seldom a run of seven
_IN_TIME = 0.2  # a rate seldom moves by more than this share during one movement
_TIME_SUPPORT = 0.7  # what keeping the known rate adds to a run's likeness; AF does without
_CLEAN = 0.8  # a window's mean likeness that noise does not reach
_CLEAN_SUPPORT = 0.65  # what a run needs in such a window
_NOISY_SUPPORT = 1.05  # and in any other: likeness alone cannot reach it, as noise has good runs
_SHORTEST_S, _LONGEST_S = 0.25, 2.2  # 220 and 30 bpm, and a tenth more


@kernel
def _mean_around(values: Floats, k: int, reach: int) -> float:
    first, end = max(k - reach, 0), min(k + reach + 1, len(values))
    total = 0.0
    for j in range(first, end):
        total += values[j]
    return total / (end - first)


@kernel
def _steepest_at(slope: Floats, i: int) -> float:
    """The top of the parabola through sample `i` and its two neighbours."""
    left, middle, right = slope[i - 1], slope[i], slope[i + 1]
    return float(i + 0.5 * (left - right) / (left - 2 * middle + right))


@kernel
def _cut_shape(slope: Floats, at: float, shape: Floats) -> None:
    """The slope around `at`, with no mean and unit length; 0 where it is unknown."""
    first, part = int(at) - _BEFORE, at - int(at)
    total, count = 0.0, 0
    for j in range(_SPAN):
        shape[j] = np.nan
        if 0 <= first + j < len(slope) - 1:
            shape[j] = slope[first + j] + part * (slope[first + j + 1] - slope[first + j])
        if not math.isnan(shape[j]):
            total += shape[j]
            count += 1
    mean, square = total / count, 0.0
    for j in range(_SPAN):
        shape[j] = 0.0 if math.isnan(shape[j]) else shape[j] - mean
        square += shape[j] * shape[j]
    scale = 1 / math.sqrt(square) if square > 0 else 0.0
    for j in range(_SPAN):
        shape[j] *= scale


@kernel
def _likenesses(shapes: Floats, likeness: Floats) -> None:
    """From 0 to 1, by the correlation of each shape with the sum of its neighbours'."""
    count = len(shapes)
    total = np.zeros(_SPAN)
    for k in range(-_NEIGHBOURS, count):
        if k + _NEIGHBOURS < count:
            for j in range(_SPAN):
                total[j] += shapes[k + _NEIGHBOURS, j]
        if k > _NEIGHBOURS:
            for j in range(_SPAN):
                total[j] -= shapes[k - _NEIGHBOURS - 1, j]
        if k >= 0:
            product, square = 0.0, 0.0
            for j in range(_SPAN):
                others = total[j] - shapes[k, j]
                product += others * shapes[k, j]
                square += others * others
            correlation = product / math.sqrt(square) if square > 0 else 0.0
            likeness[k] = max(0.0, min(1.0, (correlation - _UNLIKE) / (1 - _UNLIKE)))


@kernel
def _has_gap(slope: Floats, first: int, last: int) -> bool:
    total = 0.0
    for value in slope[first:last]:
        total += value
    return math.isnan(total)


@kernel
def _undo_delays(slope: Floats, upstrokes: Ints, times_s: Floats) -> None:
    """A weak pulse leaves the heart later and travels slower than a strong one."""
    heights = np.empty(len(upstrokes))
    for k in range(len(upstrokes)):
        heights[k] = math.log(abs(slope[upstrokes[k]]))
    for k in range(len(upstrokes)):
        excess = heights[k] - _mean_around(heights, k, _NEIGHBOURS)
        times_s[k] += _DELAY_S * max(-1.0, min(1.0, excess))


@kernel
def _steadiness(times_s: Floats) -> float:
    """The share of pulses that lie midway between their neighbours."""
    count = 0
    for k in range(1, len(times_s) - 1):
        before, after = times_s[k] - times_s[k - 1], times_s[k + 1] - times_s[k]
        count += abs(after - before) < _STEADY * (before + after) / 2
    return count / (len(times_s) - 2)


@kernel
def judge_pulses(
    slope: Floats,
    upstrokes: Ints,
    doubtful: Ints,
    start_s: float,
    rate_hz: int,
    known_interval_s: float,
    table: Floats,
) -> tuple[float, float]:
    """Fill a column of `table` for each of three or more upstrokes.

    `known_interval_s` is the mean interval when the pulse was last beyond doubt.
    An interval that is not trusted is 0, as is the reliability of an edge that is no pulse.
    Returns the mean likeness, 0 to 1, and the share of pulses in a steady rhythm.
    """
    count = len(upstrokes)
    times_s, reliability = table[TIME, :count], table[RELIABILITY, :count]
    shapes = np.empty((count, _SPAN))
    likeness, in_time = np.empty(count), np.empty(count)
    for k in range(count):
        at = _steepest_at(slope, upstrokes[k])
        _cut_shape(slope, at, shapes[k])
        times_s[k] = start_s + at / rate_hz
    _undo_delays(slope, upstrokes, times_s)
    _likenesses(shapes, likeness)
    for k in range(1, count):
        in_time[k] = abs((times_s[k] - times_s[k - 1]) / known_interval_s - 1) < _IN_TIME
    in_time[0] = in_time[1]
    mean_likeness = _mean_around(likeness, 0, count)
    least_support = _CLEAN_SUPPORT if mean_likeness >= _CLEAN else _NOISY_SUPPORT
    for k in range(count):
        support = _mean_around(likeness, k, _COMPANY)
        support += _TIME_SUPPORT * _mean_around(in_time, k, _COMPANY)
        reliability[k] = max(likeness[k], _ODD_PULSE) if support >= least_support else 0.0
        table[INTERVAL, k] = 0.0
        if k > 0 and min(reliability[k - 1], reliability[k]) >= _TRUSTED and not doubtful[k]:
            interval_s = times_s[k] - times_s[k - 1]
            broken = _has_gap(slope, upstrokes[k - 1], upstrokes[k])
            if _SHORTEST_S <= interval_s <= _LONGEST_S and not broken:
                table[INTERVAL, k] = interval_s
    return mean_likeness, _steadiness(times_s)
