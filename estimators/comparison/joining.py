"""Joins matched stretches into one fit of the two clocks, with as little freedom as will do."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from estimators.comparison.search import IntervalSearch, Line
from estimators.comparison.series import BEAT_TOLERANCE_S, BeatSeries, Floats, Indexes, closeness
from estimators.comparison.stretches import FEWEST_INTERVALS, Stretch

# A lost beat moves the offset by more. A smaller jump is the sensor's own error, and stays one.
_SMALLEST_STEP_S, _SMALLEST_STEP_AT_GAP_S = 0.35, 0.05
# A clock that is no crystal wanders from any line. It is followed, but too slowly to hide errors.
_WANDER_SPAN_S, _LEAST_WANDER_S = 600.0, 0.075
_GRADUAL = 0.6  # the most of its whole range that wander covers in one span; more is a jump


@dataclass(frozen=True, slots=True)
class Fit:
    line: Line  # before any step
    reference: BeatSeries  # on the sensor's clock; its intervals are as it gave them
    steps_s: tuple[float, ...] = ()  # the changes of the offset
    wanders: bool = False


class _Pairs(NamedTuple):
    """Beats that both sides saw, between two steps."""

    sensor_s: Floats
    partners: Indexes


def join(search: IntervalSearch, reference: BeatSeries, stretches: list[Stretch]) -> Fit:
    """One drift for the whole, and one offset from each step to the next."""
    pieces = _between_steps(search, reference, stretches)
    drift = _common_drift(pieces, reference.t_s)
    unshifted_s = reference.t_s / (1 + drift)
    curves = [_shift_curve(unshifted_s[each.partners], each.sensor_s) for each in pieces]

    def moved_s(piece: int, part: slice) -> Floats:
        return np.asarray(unshifted_s[part] - np.interp(unshifted_s[part], *curves[piece]))

    cuts = [0]
    for index, (before, after) in enumerate(pairwise(pieces)):
        # Either stretch may have run on past the step, by chance.
        first = max(int(before.partners[-min(len(before.partners), FEWEST_INTERVALS)]), cuts[-1])
        part = slice(first, max(int(after.partners[:FEWEST_INTERVALS][-1]), first))
        options_s = moved_s(index, part), moved_s(index + 1, part)
        cuts.append(first + _best_cut(search.end_s, options_s, reference.interval_s[part]))
    parts = [slice(*ends) for ends in pairwise([*cuts, len(unshifted_s)])]
    t_s = np.concatenate([moved_s(index, part) for index, part in enumerate(parts)])
    onward = np.diff(np.maximum.accumulate(t_s), prepend=-np.inf) > 0  # repeated beats are not
    interval_s = reference.interval_s.copy()
    interval_s[[cut for cut in cuts if cut < len(t_s)]] = np.nan
    interval_s[1:][~onward[:-1]] = np.nan
    t_s = t_s[onward]
    return Fit(
        Line(float(curves[0][1][0]) * (1 + drift), drift),
        BeatSeries(t_s, interval_s[onward], (t_s[0], t_s[-1])),
        steps_s=tuple(float(after[1][0] - before[1][-1]) for before, after in pairwise(curves)),
        wanders=any(len(shifts_s) > 1 for _, shifts_s in curves),
    )


def _between_steps(
    search: IntervalSearch, reference: BeatSeries, stretches: list[Stretch]
) -> list[_Pairs]:
    groups: list[list[_Pairs]] = []
    drift = max(stretches, key=lambda stretch: stretch.together).line.drift
    for stretch in stretches:
        same = np.abs(search.residuals_s(stretch.run, stretch.line)) < BEAT_TOLERANCE_S
        partners = search.partners(stretch.run, stretch.line).clip(max=len(reference.t_s) - 1)
        pairs = _Pairs(search.end_s[stretch.run][same], partners[same])
        if not groups or _is_step(groups[-1][-1], pairs, reference, drift):
            groups.append([])
        groups[-1].append(pairs)
    return [_Pairs(*map(np.concatenate, zip(*group, strict=True))) for group in groups]


def _is_step(before: _Pairs, after: _Pairs, reference: BeatSeries, drift: float) -> bool:
    def offset_s(pairs: _Pairs, part: slice) -> float:
        theirs_s = reference.t_s[pairs.partners[part]]
        return float(np.median(theirs_s - (1 + drift) * pairs.sensor_s[part]))

    last, first = slice(-FEWEST_INTERVALS, None), slice(FEWEST_INTERVALS)
    between = slice(before.partners[last][0], after.partners[first][-1])
    at_gap = np.isnan(reference.interval_s[between]).any()
    smallest_s = _SMALLEST_STEP_AT_GAP_S if at_gap else _SMALLEST_STEP_S
    return abs(offset_s(after, first) - offset_s(before, last)) >= smallest_s


def _common_drift(pieces: list[_Pairs], reference_s: Floats) -> float:
    ours_s = np.concatenate([each.sensor_s - each.sensor_s.mean() for each in pieces])
    theirs_s = np.concatenate(
        [reference_s[each.partners] - reference_s[each.partners].mean() for each in pieces]
    )
    return float(ours_s @ (theirs_s - ours_s) / (ours_s @ ours_s))


def _shift_curve(theirs_s: Floats, ours_s: Floats) -> tuple[Floats, Floats]:
    """Knots of how far the reference is ahead, by its own time. One knot, unless it wanders."""
    ahead_s = theirs_s - ours_s
    usual_s = np.median(ahead_s, keepdims=True)
    count = min(int((theirs_s[-1] - theirs_s[0]) / _WANDER_SPAN_S), len(ours_s) // FEWEST_INTERVALS)
    if count >= 3:
        knots_s, shifts_s = (
            np.array([np.median(part) for part in np.array_split(values, count)])
            for values in (theirs_s, ahead_s)
        )
        is_gradual = np.abs(np.diff(shifts_s)).max() < _GRADUAL * np.ptp(shifts_s)
        if is_gradual and np.abs(shifts_s - usual_s).max() > _LEAST_WANDER_S:
            ends_s = np.median(ahead_s[:FEWEST_INTERVALS]), np.median(ahead_s[-FEWEST_INTERVALS:])
            return np.r_[theirs_s[0], knots_s, theirs_s[-1]], np.r_[ends_s[0], shifts_s, ends_s[1]]
    return theirs_s[:1], usual_s


def _best_cut(sensor_s: Floats, options_s: tuple[Floats, Floats], interval_s: Floats) -> int:
    """How many of these reference beats come before a step. A gap is the likeliest place."""
    before, after = (closeness(t_s, sensor_s) for t_s in options_s)
    return int((np.cumsum(np.r_[0, before - after]) + np.r_[np.isnan(interval_s), 0]).argmax())
