"""Puts the reference's beats on the sensor's clock, or finds that it cannot be done."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from estimators.comparison.joining import Fit, join
from estimators.comparison.search import IntervalSearch, Line
from estimators.comparison.series import BeatSeries, Floats, closeness
from estimators.comparison.steady_heart import MOSTLY, in_step_throughout, shares_slow_changes
from estimators.comparison.stretches import (
    FEWEST_INTERVALS,
    Stretch,
    extend,
    find_stretches,
    judged,
)

_GIVEN_OFFSET_REACH_S = 3.0
_DELAYS_S = (-0.9, 0.3)  # a pulse comes after its R peak, and a monitor's filters add to that
_OFFSET_STEP_S = 0.01
_NEEDED_Z_AT_ONE_PLACE = 3.0


class Outcome(StrEnum):
    MATCH = "match"
    APPROXIMATE = "approximate"  # one heart, but so regular that it may be a few beats out
    ASSUMED = "assumed"  # the given offset fits, but the beats cannot prove it
    AMBIGUOUS = "ambiguous"  # the beats keep step, as those of any heart at that rate would
    NO_MATCH = "no_match"
    NO_BEATS = "no_beats"  # the sensor has too few to line up


@dataclass(frozen=True, slots=True)
class Alignment:
    outcome: Outcome
    fit: Fit | None = None
    other_offset_s: float | None = None  # where the reference repeats itself


def align(sensor: BeatSeries, reference: BeatSeries, offset_s: float | None = None) -> Alignment:
    """Searches every offset. `offset_s` settles it where the beats cannot."""
    if sensor.intervals < FEWEST_INTERVALS:
        return Alignment(Outcome.NO_BEATS)
    search = IntervalSearch(sensor, reference)
    found = find_stretches(search)
    if found.stretches and not (found.repeat and offset_s is not None):
        other_s = found.repeat.line.offset_s if found.repeat else None
        return Alignment(Outcome.MATCH, join(search, reference, found.stretches), other_s)
    if offset_s is not None and (given := _near_offset(search, offset_s)):
        return Alignment(Outcome.ASSUMED, join(search, reference, [given]))
    if not (steady := in_step_throughout(search, found.unproven)):
        return Alignment(Outcome.NO_MATCH)
    if shares_slow_changes(search, steady):
        return Alignment(Outcome.APPROXIMATE, join(search, reference, [steady]))
    return Alignment(Outcome.AMBIGUOUS)


def align_on_one_clock(sensor: BeatSeries, reference: BeatSeries) -> Alignment:
    """For two channels of one file, between which lies only the delay of the pulse."""
    if sensor.intervals < FEWEST_INTERVALS:
        return Alignment(Outcome.NO_BEATS)
    line = Line(_best_offset_s(sensor.t_s, reference.t_s, *_DELAYS_S))
    search = IntervalSearch(sensor, reference)
    if not _fits(search, judged(search, slice(0, sensor.intervals), line)):
        return align(sensor, reference)  # the file may have been put together from two devices
    t_s = reference.t_s - line.offset_s
    moved = BeatSeries(t_s, reference.interval_s, (t_s[0], t_s[-1]))
    return Alignment(Outcome.MATCH, Fit(line, moved))


def _best_offset_s(t_s: Floats, reference_s: Floats, lowest_s: float, highest_s: float) -> float:
    def fit(offset_s: float) -> float:
        # A regular heart fits a beat later just as well, so the middle of the range is favoured.
        favour = 1 - 0.02 * abs(offset_s - (lowest_s + highest_s) / 2)
        return favour * float(closeness(t_s + offset_s, reference_s).sum())

    return float(max(np.arange(lowest_s, highest_s, _OFFSET_STEP_S), key=fit))


def _fits(search: IntervalSearch, stretch: Stretch) -> bool:
    enough = max(MOSTLY * search.comparable(stretch.line), FEWEST_INTERVALS)
    return stretch.z >= _NEEDED_Z_AT_ONE_PLACE or stretch.together >= enough


def _near_offset(search: IntervalSearch, offset_s: float) -> Stretch | None:
    count = len(search.end_s)
    first = int(np.searchsorted(search.end_s + offset_s, search.reference_s[0]))
    if count - first < FEWEST_INTERVALS:
        return None
    run = slice(first, min(first + 2 * FEWEST_INTERVALS, count))
    reach_s = offset_s - _GIVEN_OFFSET_REACH_S, offset_s + _GIVEN_OFFSET_REACH_S
    line = Line(_best_offset_s(search.end_s[run], search.reference_s, *reach_s))
    stretch = extend(search, run, line, slice(0, count))
    if not stretch.together:
        return None
    whole = judged(search, slice(0, count), stretch.line)
    return whole if _fits(search, whole) else None
