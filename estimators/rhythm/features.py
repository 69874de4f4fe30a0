"""Markov-model, entropy and variability features of beat intervals (WO 2017/178592).

The patent names the three families and no formulas. Ours work on log intervals, so they hold at
any heart rate, and count likeness softly, so they do not depend on a device's time resolution.
"""

import math

import numpy as np

from estimators.kernel import Floats, kernel

REACH_S = 40.0  # no interval further than this from a moment counts towards it
WINDOWS = (12, 32, 80)  # in intervals: the short one dates a change, the long one is sure of it
PER_WINDOW = 40
FEATURE_COUNT = PER_WINDOW * len(WINDOWS)

_TOLERANCES = (0.015, 0.05, 0.15)  # timing noise, sinus variation, a premature beat
_LAGS = 4  # bigeminy, trigeminy and quadrigeminy repeat within this many beats
_LONGEST_PATTERN = 8  # in beats; also about the slowest breath
_CLASS_EDGE = 0.08  # an interval this far from the median is short or long

_NEAR_S = 5.0  # a moment further than this from every interval is unreadable
_FEWEST_PAIRS = 16
# Where a sensor loses more than this, what it keeps is often wrong too.
_LEAST_COVERAGE = 0.6
# False detections come at random: their intervals differ from each other by more than AF's do.
_WILDEST_CHANGE = 0.45
_LEAST_CHANGE = 0.025  # in AF most intervals differ from the one before by far more
_LEAST_CHANGING_SHARE = 0.4


@kernel
def _likeness(difference: float, tolerance: float) -> float:
    return tolerance * tolerance / (tolerance * tolerance + difference * difference)


@kernel
def _log_odds(total: float, count: float) -> float:
    return math.log((total + 0.25) / (count - total + 0.25))


@kernel
def _quartiles(x: Floats, ordered: Floats) -> tuple[float, float]:
    """The median and the interquartile range. Numba's own sort is slow to compile."""
    n = len(x)
    for i in range(n):
        j = i
        while j > 0 and ordered[j - 1] > x[i]:
            ordered[j] = ordered[j - 1]
            j -= 1
        ordered[j] = x[i]
    return (ordered[n // 2] + ordered[(n - 1) // 2]) / 2, ordered[n - 1 - n // 4] - ordered[n // 4]


@kernel
def _variability(x: Floats, run: Floats, median: float, spread: float, out: Floats) -> None:
    """18 values: how alike intervals are at each lag. In AF the lag makes no difference."""
    best = -math.inf
    for lag in range(1, _LONGEST_PATTERN + 1):
        later, later_run = x[lag:], run[lag:]  # slices and no branches, so the loop vectorises
        count, fine, middle, coarse, product, power = 0.0, 0.0, 0.0, 0.0, 0.0, 1e-4
        for i in range(len(later)):
            unbroken = 1.0 if later_run[i] >= lag else 0.0
            count += unbroken
            fine += unbroken * _likeness(later[i] - x[i], _TOLERANCES[0])
            middle += unbroken * _likeness(later[i] - x[i], _TOLERANCES[1])
            coarse += unbroken * _likeness(later[i] - x[i], _TOLERANCES[2])
            now = min(max(later[i] - median, -spread), spread)
            before = min(max(x[i] - median, -spread), spread)
            product += unbroken * now * before
            power += unbroken * (now * now + before * before) / 2
        if lag <= _LAGS:
            out[4 * lag - 4] = _log_odds(fine, count)
            out[4 * lag - 3] = _log_odds(middle, count)
            out[4 * lag - 2] = _log_odds(coarse, count)
            out[4 * lag - 1] = product / power
        elif count >= 3:
            best = max(best, _log_odds(middle, count))
    out[16] = best if best > -math.inf else out[13]
    out[17] = math.log(spread + 0.01)


@kernel
def _markov(x: Floats, run: Floats, median: float, out: Floats) -> None:
    """9 values: the shares of the steps between short, usual and long intervals."""
    steps, before = 1.0, 0
    for k in range(9):
        out[k] = 0.0
    for i in range(len(x)):
        now = 1 + int(x[i] > median + _CLASS_EDGE) - int(x[i] < median - _CLASS_EDGE)
        if i > 0 and run[i] > 0:
            out[3 * before + now] += 1
            steps += 1
        before = now
    for k in range(9):
        out[k] = math.sqrt(out[k] / steps)


@kernel
def _entropy(x: Floats, run: Floats, tolerance: float, out: Floats) -> None:
    """3 values: how often intervals match, and how often the one and two before then do too."""
    pairs, ones, twos, triples, threes = 0, 0, 0, 0, 0
    for i in range(3, len(x)):
        if run[i] < 1:
            continue
        newest, middle, oldest, deep = x[i], x[i - 1], x[i - 2], run[i] >= 2
        for j in range(i - 2):
            paired = run[j + 2] >= 1
            one = paired & (abs(newest - x[j + 2]) < tolerance)
            two = one & (abs(middle - x[j + 1]) < tolerance)
            triple = two & deep & (run[j + 2] >= 2)
            pairs += paired
            ones += one
            twos += two
            triples += triple
            threes += triple & (abs(oldest - x[j]) < tolerance)
    out[0] = _log_odds(ones, pairs)
    out[1] = _log_odds(twos, ones)
    out[2] = _log_odds(threes, triples)


@kernel
def _shape(x: Floats, run: Floats, median: float, out: Floats) -> None:
    """7 values: the marks of sinus rhythm under premature, misplaced or breathing-linked beats."""
    count, turns, smooth, calm, large, repaid, skew, power = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1e-3
    for i in range(2, len(x)):
        if run[i] < 2:
            continue
        first, second = x[i - 1] - x[i - 2], x[i] - x[i - 1]
        count += 1
        turns += first * second / (abs(first * second) + _TOLERANCES[0] ** 2)
        smooth += _likeness(second - first, _TOLERANCES[1])
        calm += _likeness(max(abs(first), abs(second)), 2 * _TOLERANCES[0])
        jump = 1 - _likeness(second, _TOLERANCES[2])
        large += jump
        pair = (x[i] + x[i - 1]) / 2 + second * second / 8  # about the log of their mean
        repaid += jump * _likeness(pair - median, 2 * _TOLERANCES[0])
        skew += second * abs(second)
        power += second * second
    above = 0.0
    for i in range(len(x)):
        above += min(max(x[i] - median, -0.5), 0.5)
    out[0] = turns / (count + 1)
    out[1] = _log_odds(smooth, count)
    out[2] = _log_odds(calm, count)
    out[3] = _log_odds(repaid, large)
    out[4] = skew / power
    out[5] = above / len(x)
    out[6] = median


@kernel
def _readable(t_s: Floats, x: Floats, run: Floats) -> bool:
    """One hole is forgiven: a turn in bed says nothing against the beats on either side."""
    pairs, covered_s, hole_s = 0, 0.0, 0.0
    for i in range(1, len(x)):
        pairs += run[i] > 0
        interval_s = math.exp(x[i])
        covered_s += interval_s
        hole_s = max(hole_s, t_s[i] - t_s[i - 1] - interval_s)
    span_s = t_s[-1] - t_s[0] - hole_s
    return bool(pairs >= _FEWEST_PAIRS and covered_s >= _LEAST_COVERAGE * span_s)


@kernel
def _wild(x: Floats) -> bool:
    """At every short lag, because bigeminy and trigeminy change this much at some."""
    for lag in range(1, _LAGS):
        total = 0.0
        for i in range(lag, len(x)):
            total += abs(x[i] - x[i - lag])
        if total < _WILDEST_CHANGE * (len(x) - lag):
            return False
    return True


@kernel
def _irregular(x: Floats, run: Floats) -> bool:
    pairs, changes = 0, 0
    for i in range(1, len(x)):
        if run[i] > 0:
            pairs += 1
            changes += abs(x[i] - x[i - 1]) > _LEAST_CHANGE
    return changes >= _LEAST_CHANGING_SHARE * pairs


@kernel
def describe(t_s: Floats, x: Floats, run: Floats, moments_s: Floats) -> tuple[Floats, Floats]:
    """A row of features for each of the ascending moments, and a verdict on each row.

    An interval ends at `t_s`, lasts exp(`x`) seconds and follows `run` others without a break.
    The verdict is NaN if too little is readable, 0 if the rhythm is too even for AF, and else 1.
    """
    features = np.zeros((len(moments_s), FEATURE_COUNT))
    verdicts = np.zeros(len(moments_s))
    ordered = np.zeros(WINDOWS[-1])
    first, centre, last = 0, 0, 0
    for row in range(len(moments_s)):
        moment_s = moments_s[row]
        while first < len(t_s) and t_s[first] < moment_s - REACH_S:
            first += 1
        while centre < len(t_s) and t_s[centre] < moment_s:
            centre += 1
        while last < len(t_s) and t_s[last] < moment_s + REACH_S:
            last += 1
        near = centre < last and t_s[centre] - moment_s < _NEAR_S
        near = near or (centre > first and moment_s - t_s[centre - 1] < _NEAR_S)
        verdicts[row] = math.nan
        if not near:
            continue
        readable, irregular = False, False
        for k in range(len(WINDOWS)):
            start = max(min(centre - WINDOWS[k] // 2, last - WINDOWS[k]), first)
            end = min(start + WINDOWS[k], last)
            values, runs, out = x[start:end], run[start:end], features[row, k * PER_WINDOW :]
            median, spread = _quartiles(values, ordered)
            _variability(values, runs, median, spread, out)
            _markov(values, runs, median, out[18:])
            _entropy(values, runs, 0.03, out[27:])
            _entropy(values, runs, 0.01 + 0.4 * spread, out[30:])
            _shape(values, runs, median, out[33:])
            if k > 0:
                readable = readable or _readable(t_s[start:end], values, runs)
                irregular = irregular or _irregular(values, runs)
        if readable and not _wild(values):
            verdicts[row] = 1.0 if irregular else 0.0
    return features, verdicts
