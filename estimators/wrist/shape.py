"""Times each pulse and compares it with its neighbours. Spans are in samples at 50 Hz."""

import math

import numpy as np

from estimators.kernel import Floats, Ints, kernel

TIME, INTERVAL, RELIABILITY = range(3)  # the rows of a table of pulses
_BEFORE, _AFTER = 9, 15  # the foot, the upstroke and the crest: what a short interval leaves alone
_SPAN = _BEFORE + _AFTER
_NEIGHBOURS = 5  # to each side
_UNLIKE = 0.6  # the likeness that any two rising edges have; reliability starts here
_TRUSTED = 0.6  # the reliability that both ends of an interval need
_SHORTEST_S, _LONGEST_S = 0.25, 2.2  # 220 and 30 bpm, and a tenth more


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
    """The correlation of each shape with the sum of its neighbours'."""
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
            likeness[k] = product / math.sqrt(square) if square > 0 else 0.0


@kernel
def _has_gap(slope: Floats, first: int, last: int) -> bool:
    total = 0.0
    for value in slope[first:last]:
        total += value
    return math.isnan(total)


@kernel
def judge_pulses(
    slope: Floats, upstrokes: Ints, start_s: float, rate_hz: int, table: Floats
) -> tuple[float, float, float]:
    """Fill a column of `table` for each upstroke; an interval that is not trusted is 0."""
    count = len(upstrokes)
    shapes = np.empty((count, _SPAN))
    likeness = np.empty(count)
    for k in range(count):
        at = _steepest_at(slope, upstrokes[k])
        _cut_shape(slope, at, shapes[k])
        table[TIME, k] = start_s + at / rate_hz
    _likenesses(shapes, likeness)
    alike = steady = 0.0
    for k in range(count):
        table[RELIABILITY, k] = max(0.0, min(1.0, (likeness[k] - _UNLIKE) / (1 - _UNLIKE)))
        alike += table[RELIABILITY, k]
        table[INTERVAL, k] = 0.0
        if k > 0 and min(table[RELIABILITY, k - 1], table[RELIABILITY, k]) >= _TRUSTED:
            interval_s = table[TIME, k] - table[TIME, k - 1]
            broken = _has_gap(slope, upstrokes[k - 1], upstrokes[k])
            if _SHORTEST_S <= interval_s <= _LONGEST_S and not broken:
                table[INTERVAL, k] = interval_s
        if k > 1:
            a, b = table[TIME, k] - table[TIME, k - 1], table[TIME, k - 1] - table[TIME, k - 2]
            steady += abs(a - b) < 0.1 * (a + b) / 2
    sq = cu = 0.0
    n = 0
    for value in slope:
        if not math.isnan(value):
            sq += value * value
            cu += value * value * value
            n += 1
    return alike / count, steady / (count - 2), abs(cu / sq / math.sqrt(sq / n))
