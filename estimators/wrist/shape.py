"""Times each pulse and grades it by its likeness to its neighbours. Spans are samples at 50 Hz.

WO 2017/178592 grades a pulse by motion alone (`motion.py`). Grading by shape is our addition: it
also serves a sensor without an accelerometer.
"""

import math

import numpy as np

from estimators.kernel import Floats, Ints, kernel

TIME, INTERVAL, RELIABILITY = range(3)  # the rows of a table of pulses
_BEFORE = 7  # the foot: any further back, a short interval changes the shape
_AFTER = 15  # the upstroke and the crest: with less, noise looks like pulses
_SPAN = _BEFORE + _AFTER
_SHORT_SPAN = _BEFORE + 11  # without the crest, which a quick next pulse changes
_NEIGHBOURS = 5  # to each side
_UNLIKE = 0.6  # the likeness that any two rising edges have; reliability starts here
_ODD_PULSE = 0.05  # a misshapen edge in good company is most likely a premature beat
TRUSTED = 0.6  # the reliability that both ends of an interval need
_FLANK = 3  # half an upstroke
_BALANCE_S = 0.018  # the shift for flanks that differ by the whole steepness
_MOST_SHIFT_S = 0.018  # more is a misshapen pulse, not a late one
_DELAY_S = 0.025  # how much later a pulse comes that is 1/e as steep
_STEADY = 0.12  # a resting rhythm changes by less than this share from one beat to the next
_COMPANY = 3  # pulses to each side: noise can mimic one pulse, but seldom a run of seven
_IN_TIME = 0.2  # a rate seldom moves by more than this share during one movement
_TIME_SUPPORT = 0.7  # what keeping the known rate adds to a run's likeness; AF does without
_CLEAN = 0.75  # a window's mean likeness that noise seldom reaches
_PLAIN = 0.85  # and never this, which a window needs if it has lost its lean
_CLEAN_SUPPORT = 0.65  # what a run needs in such a window
_NOISY_SUPPORT = 1.2  # and in any other: likeness alone cannot reach it, as noise has good runs
_LEAN_KEPT = 0.6  # of the known lean, for a run in a noisy window: noise falls as fast as it rises
_SHORTEST_RUN = 5  # pulses, in a noisy window; noise passes the other tests only briefly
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
def _lean(slope: Floats, first: int, end: int) -> float:
    """From -1 to 1: how much steeper the rise at `first` is than any fall before `end`."""
    fall = 0.0
    for value in slope[first:end]:
        if -value / slope[first] > fall:
            fall = -value / slope[first]
    return (1 - fall) / (1 + fall)


@kernel
def _cut_shape(slope: Floats, at: float, shape: Floats) -> None:
    """The slope around `at`, with no mean and unit length; 0 where it is unknown."""
    first, part = int(at) - _BEFORE, at - int(at)
    total, count = 0.0, 0
    for j in range(len(shape)):
        shape[j] = np.nan
        if 0 <= first + j < len(slope) - 1:
            shape[j] = slope[first + j] + part * (slope[first + j + 1] - slope[first + j])
        if not math.isnan(shape[j]):
            total += shape[j]
            count += 1
    mean, square = total / count, 0.0
    for j in range(len(shape)):
        shape[j] = 0.0 if math.isnan(shape[j]) else shape[j] - mean
        square += shape[j] * shape[j]
    scale = 1 / math.sqrt(square) if square > 0 else 0.0
    for j in range(len(shape)):
        shape[j] *= scale


@kernel
def _likenesses(shapes: Floats, likeness: Floats) -> None:
    """From 0 to 1, by the correlation of each shape with the sum of its neighbours'."""
    count, span = shapes.shape
    total = np.zeros(span)
    for k in range(-_NEIGHBOURS, count):
        if k + _NEIGHBOURS < count:
            for j in range(span):
                total[j] += shapes[k + _NEIGHBOURS, j]
        if k > _NEIGHBOURS:
            for j in range(span):
                total[j] -= shapes[k - _NEIGHBOURS - 1, j]
        if k >= 0:
            product, square = 0.0, 0.0
            for j in range(span):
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
def _slope_at(slope: Floats, at: float) -> float:
    i = int(at)
    if not 0 <= i < len(slope) - 1:
        return np.nan
    return float(slope[i] + (at - i) * (slope[i + 1] - slope[i]))


@kernel
def _shift_s(slope: Floats, at: float) -> float:
    """What to add to the steepest point's time, up to a constant, to follow the heart's beat.

    A weak pulse leaves the heart later and travels slower than a strong one. And the steepest
    point wanders within the upstroke, so it is moved towards the side that has more of the rise.
    """
    height = _slope_at(slope, at)
    later = _slope_at(slope, at + _FLANK) + _slope_at(slope, at + 2 * _FLANK)
    balance = (later - _slope_at(slope, at - _FLANK)) / height
    return _DELAY_S * math.log(abs(height)) + _BALANCE_S * balance


@kernel
def _apply_shifts(shifts_s: Floats, times_s: Floats) -> None:
    for k in range(len(times_s)):
        total, count = 0.0, 0
        for shift_s in shifts_s[max(k - _NEIGHBOURS, 0) : k + _NEIGHBOURS + 1]:
            if abs(shift_s) < math.inf:
                total += shift_s
                count += 1
        if abs(shifts_s[k]) < math.inf:
            times_s[k] += max(-_MOST_SHIFT_S, min(_MOST_SHIFT_S, shifts_s[k] - total / count))


@kernel
def _steadiness(times_s: Floats) -> float:
    """The share of pulses that lie midway between their neighbours."""
    count = 0
    for k in range(1, len(times_s) - 1):
        before, after = times_s[k] - times_s[k - 1], times_s[k + 1] - times_s[k]
        count += abs(after - before) < _STEADY * (before + after) / 2
    return count / (len(times_s) - 2)


@kernel
def _drop_short_runs(reliability: Floats) -> None:
    first = 0
    for k in range(len(reliability) + 1):
        if k == len(reliability) or reliability[k] == 0:
            if first > 0 and k - first < _SHORTEST_RUN:
                reliability[first:k] = 0.0
            first = k + 1


@kernel
def _regrade_odd(slope: Floats, upstrokes: Ints, reliability: Floats) -> None:
    """Let the upstroke alone speak for an odd pulse. Noise would pass this, so only among clean."""
    odd = 0
    for value in reliability[1:-1]:
        odd += 0 < value < TRUSTED
    if odd == 0:
        return
    shapes, likeness = np.empty((len(upstrokes), _SHORT_SPAN)), np.empty(len(upstrokes))
    for k in range(len(upstrokes)):
        _cut_shape(slope, _steepest_at(slope, upstrokes[k]), shapes[k])
    _likenesses(shapes, likeness)
    for k in range(1, len(upstrokes) - 1):
        if 0 < reliability[k] < TRUSTED:
            reliability[k] = max(reliability[k], min(likeness[k], TRUSTED))


@kernel
def judge_pulses(
    slope: Floats,
    upstrokes: Ints,
    doubtful: Ints,
    start_s: float,
    rate_hz: int,
    known_interval_s: float,
    known_lean: float,
    by_shape: bool,
    table: Floats,
) -> tuple[float, float, float]:
    """Fill a column of `table` for each of three or more upstrokes.

    `known_interval_s` and `known_lean` are the means from when the pulse was last beyond doubt.
    An interval that is not trusted is 0, as is the reliability of an edge that is no pulse.
    Returns the mean likeness, 0 to 1, the share of pulses in a steady rhythm, and the mean lean.
    """
    count = len(upstrokes)
    times_s, reliability = table[TIME, :count], table[RELIABILITY, :count]
    shapes = np.empty((count, _SPAN))
    likeness, in_time = np.empty(count), np.empty(count)
    lean, shifts_s = np.empty(count), np.empty(count)
    for k in range(count):
        at = _steepest_at(slope, upstrokes[k])
        _cut_shape(slope, at, shapes[k])
        times_s[k] = start_s + at / rate_hz
        shifts_s[k] = _shift_s(slope, at)
        lean[k] = _lean(slope, upstrokes[k], upstrokes[k + 1] if k + 1 < count else len(slope))
    _apply_shifts(shifts_s, times_s)
    _likenesses(shapes, likeness)
    for k in range(1, count):
        in_time[k] = abs((times_s[k] - times_s[k - 1]) / known_interval_s - 1) < _IN_TIME
    in_time[0] = in_time[1]
    mean_likeness = _mean_around(likeness, 0, count)
    mean_lean, least_lean = _mean_around(lean, 0, count), _LEAN_KEPT * known_lean
    clean = mean_likeness >= (_CLEAN if mean_lean >= least_lean else _PLAIN)
    least_support = _CLEAN_SUPPORT if clean else _NOISY_SUPPORT
    for k in range(count):
        support = _mean_around(likeness, k, _COMPANY)
        support += _TIME_SUPPORT * _mean_around(in_time, k, _COMPANY)
        if not clean and _mean_around(lean, k, _COMPANY) < least_lean:
            support = 0.0
        reliability[k] = max(likeness[k], _ODD_PULSE) if support >= least_support else 0.0
    if not by_shape:
        reliability[:] = 1.0
    elif not clean:
        _drop_short_runs(reliability)
    else:
        _regrade_odd(slope, upstrokes, reliability)
    for k in range(count):
        table[INTERVAL, k] = 0.0
        if k > 0 and min(reliability[k - 1], reliability[k]) >= TRUSTED and not doubtful[k]:
            interval_s = times_s[k] - times_s[k - 1]
            broken = _has_gap(slope, upstrokes[k - 1], upstrokes[k])
            if _SHORTEST_S <= interval_s <= _LONGEST_S and not broken:
                table[INTERVAL, k] = interval_s
    return mean_likeness, _steadiness(times_s), mean_lean
