"""The stretches in which a sensor and a reference show the same beats, each on one line.

A likely place is extended for as long as the beats stay together. That alone proves little: two
unrelated hearts keep step for a minute somewhere in any night. So a stretch counts only if its
intervals fit clearly better than they do when shifted by any small number of beats. Those shifts
have the same rate and the same swing with breathing, so they show what chance achieves.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from estimators.comparison.search import MAX_DRIFT, IntervalSearch, Line
from estimators.comparison.series import Floats

FEWEST_INTERVALS = 16

_RUN_LENGTHS = (32, 128)  # a long run places a regular heart, and a short one fits between steps
_PLACES_TRIED = 2
_RUNS_TRIED, _BEATS_SEARCHED = 150, 4_000_000  # a search gives up only when both are passed
_SLACK_BEATS = 20  # a log may repeat some beats, so neighbouring stretches may share these
_TOGETHER_S = 0.1
_TIMING_SCALE_S = 0.03
_SMALLEST_SCALE_S, _LARGEST_SCALE_S, _WRONG_INTERVAL_S = 0.003, 0.04, 0.2
_NEAR_SHIFTS = np.array([0, *range(-4, 0), *range(1, 5)])
_RIVAL_SHIFTS = np.array([0, *range(-16, 0), *range(1, 17)])
_SLIP_LOG_ODDS = 15.0  # for a shift, at which the reference is taken to have lost a beat
# Unrelated pairs of real hearts reached 3.3 over a minute, and 3.7 over a whole night.
_NEEDED_Z = (3.6, 5.0)
_ELSEWHERE_S = 5.0


@dataclass(frozen=True, slots=True)
class Stretch:
    run: slice
    line: Line
    together: int  # how many of its intervals end with the reference's and are about as long
    z: float  # standard errors by which it fits better than its best shift


@dataclass(slots=True)
class Found:
    stretches: list[Stretch] = field(default_factory=list)  # in order
    unproven: list[Stretch] = field(default_factory=list)
    repeat: Stretch | None = None  # another place that fits the first stretch's beats as well


def find_stretches(search: IntervalSearch) -> Found:
    """Each stretch that is found narrows the search for those before and after it."""
    found = Found()
    pending = [(slice(0, len(search.end_s)), slice(0, len(search.reference_s)))]
    while pending:
        ours, theirs = pending.pop()
        if not (stretch := _first_proven(search, ours, theirs, found)):
            continue
        found.stretches.append(stretch)
        first, last = search.partners(stretch.run, stretch.line)[[0, -1]].tolist()
        before = slice(theirs.start, min(first + _SLACK_BEATS, theirs.stop))
        after = slice(max(last - _SLACK_BEATS, theirs.start), theirs.stop)
        pending.append((slice(ours.start, stretch.run.start), before))
        pending.append((slice(stretch.run.stop, ours.stop), after))
    found.stretches.sort(key=lambda stretch: stretch.run.start)
    return found


def _first_proven(
    search: IntervalSearch, ours: slice, theirs: slice, found: Found
) -> Stretch | None:
    if min(_length(ours), _length(theirs)) < FEWEST_INTERVALS:
        return None
    # The best of n tries reaches about √(2 ln n) standard errors by chance.
    tries = _length(ours) * _length(theirs) / _RUN_LENGTHS[0]
    needed_z = min(max(math.sqrt(2 * math.log(tries)), _NEEDED_Z[0]), _NEEDED_Z[1])
    for length in _RUN_LENGTHS:
        effort = max(_RUNS_TRIED, _BEATS_SEARCHED / _length(theirs)) * _RUN_LENGTHS[0] / length
        for run in _spread_runs(ours, length):
            lines = search.likely_lines(run, theirs, _PLACES_TRIED)
            tried = [extend(search, run, line, ours) for line in lines]
            tried.sort(key=lambda stretch: -stretch.together)
            if proven := [stretch for stretch in tried if stretch.z >= needed_z]:
                if not found.stretches and _is_repeat(search, proven[0], proven[-1]):
                    found.repeat = proven[-1]
                return proven[0]
            found.unproven += tried
            if (effort := effort - 1 - _length(tried[0].run) / 500) < 0:
                break
    return None


def _is_repeat(search: IntervalSearch, best: Stretch, other: Stretch) -> bool:
    end_s = search.end_s[other.run]
    is_elsewhere = np.abs(best.line(end_s) - other.line(end_s)).min() > _ELSEWHERE_S
    return bool(is_elsewhere) and other.together > best.together / 2


def _length(run: slice) -> int:
    return int(run.stop - run.start)


def _spread_runs(within: slice, length: int) -> Iterator[slice]:
    """In an order that covers the whole evenly however soon it is cut off."""
    count = math.ceil(_length(within) / length)
    starts = np.linspace(within.start, max(within.stop - length, within.start), count).astype(int)
    golden_ratio = (math.sqrt(5) - 1) / 2
    for start in starts[np.argsort(np.arange(1, count + 1) * golden_ratio % 1)].tolist():
        yield slice(start, min(start + length, within.stop))


def extend(search: IntervalSearch, run: slice, line: Line, limits: slice) -> Stretch:
    """Grows `run` threefold at a time, as a line holds only about as far again as it was fitted."""
    while True:
        line = _refitted(search, run, line)
        errors_s = search.errors_s(run, line, _NEAR_SHIFTS)
        scale_s = _scale_s(errors_s[0])
        if shift := int(_NEAR_SHIFTS[_advantages(errors_s, scale_s).sum(axis=1).argmin()]):
            line = shifted(search, run, line, shift)
        length = _length(run)
        wide = slice(max(run.start - length, limits.start), min(run.stop + length, limits.stop))
        errors_s = search.errors_s(wide, line, _NEAR_SHIFTS)
        gains = _are_together(search, wide, line, errors_s[0], scale_s) - 0.5
        gains[np.isnan(errors_s[0])] = 0
        advantages = _advantages(errors_s, scale_s)
        middle = run.start + length // 2
        at = middle - wide.start
        before = _reach(gains[:at][::-1], advantages[:, :at][:, ::-1])
        run = slice(middle - before, middle + _reach(gains[at:], advantages[:, at:]))
        if _length(run) < FEWEST_INTERVALS:
            return Stretch(run, line, 0, 0.0)
        if _length(run) < 1.2 * length:
            return judged(search, run, _refitted(search, run, line))


def judged(search: IntervalSearch, run: slice, line: Line) -> Stretch:
    errors_s = search.errors_s(run, line, _RIVAL_SHIFTS)
    scale_s = _scale_s(errors_s[0])
    advantages = _advantages(errors_s, scale_s)[1:]
    z = advantages.sum(axis=1) / np.sqrt(np.square(advantages).sum(axis=1) + 1)
    together = _are_together(search, run, line, errors_s[0], scale_s)
    return Stretch(run, line, int(together.sum()), float(z.min()))


def shifted(search: IntervalSearch, run: slice, line: Line, beats: int) -> Line:
    moved_s = float(np.median(search.residuals_s(run, line, beats)))
    return _refitted(search, run, Line(line.offset_s + moved_s, line.drift))


def _refitted(search: IntervalSearch, run: slice, line: Line) -> Line:
    """Least squares, reweighted so that wrong beats count for little."""
    mean_s = search.end_s[run].mean()
    t_s = search.end_s[run] - mean_s
    for _ in range(3):
        residuals_s = search.residuals_s(run, line)
        weights = 1 / (1 + np.square(residuals_s / _TIMING_SCALE_S)) ** 2
        centre_s, late_s = weights @ t_s / weights.sum(), weights @ residuals_s / weights.sum()
        weighted_s = weights * (t_s - centre_s)
        slope = weighted_s @ residuals_s / (weighted_s @ (t_s - centre_s) + 1)
        drift = min(max(line.drift + slope, -MAX_DRIFT), MAX_DRIFT)
        offset_s = line.offset_s + late_s - (drift - line.drift) * (mean_s + centre_s)
        line = Line(float(offset_s), float(drift))
    return line


def _scale_s(errors_s: Floats) -> float:
    known_s = np.abs(errors_s[np.isfinite(errors_s)])
    usual_s = 1.5 * float(np.median(known_s)) if len(known_s) else math.inf
    return min(max(usual_s, _SMALLEST_SCALE_S), _LARGEST_SCALE_S)


def _advantages(errors_s: Floats, scale_s: float) -> Floats:
    """The log odds of each interval for the first row against each row, with Cauchy errors."""
    misfit = np.log1p(np.square(np.minimum(np.abs(errors_s), _WRONG_INTERVAL_S) / scale_s))
    advantages: Floats = misfit - misfit[0]
    advantages[np.isnan(advantages)] = 0
    return advantages


def _are_together(
    search: IntervalSearch, run: slice, line: Line, errors_s: Floats, scale_s: float
) -> Floats:
    on_time = np.abs(search.residuals_s(run, line)) < _TOGETHER_S
    return np.asarray(on_time & (np.abs(errors_s) < 0.02 + 3 * scale_s), np.float64)


def _reach(gains: Floats, advantages: Floats) -> int:
    """How far the beats stay together, up to where a shift by whole beats begins to fit better."""
    sums = np.cumsum(np.c_[np.zeros(len(advantages)), advantages], axis=1)
    slipped = np.maximum.accumulate(sums, axis=1) - sums > _SLIP_LOG_ODDS
    if slipped.any():
        seen = int(slipped.any(axis=0).argmax())
        gains = gains[: sums[slipped[:, seen].argmax(), :seen].argmax()]
    return int(np.cumsum(np.r_[0, gains]).argmax())
