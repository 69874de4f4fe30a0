"""When the sleeper should be in bed, and when up: as it was set, or else as it was learned."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta

from estimators.night.clock import Clock
from estimators.night.deadlines import Habits, SeenNight, habits_on
from estimators.night.hours import Hours, after_midnight, night_hours
from estimators.night.notice_thresholds import Deadline, Thresholds
from estimators.night.spans import Bounds

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_DEFAULTS = Thresholds()
_LONGEST_EVENING = 4 * _HOUR  # a night that starts longer before the usual bedtime is not theirs
_SHORTEST_NIGHT, _LONGEST_NIGHT = 2 * _HOUR, 16 * _HOUR
_EARLIEST_TO_BED_BY = 6 * _HOUR  # before the night's start; any earlier is the night before's
_SHORTEST_MORNING, _LONGEST_MORNING = 2 * _HOUR, 6 * _HOUR  # in which being up counts as rising
_DAY_SLEEP = 8 * _HOUR  # before a bedtime that lies outside the night hours
_EPOCH_LAG_S = 300  # epochs come minutes late, and "away from now" must apply to the next one


@dataclass(frozen=True, slots=True)
class ToBed:
    """Lying down counts from `from_s` on and is due at `by_s`. Nothing opens after `until_s`."""

    from_s: float
    by_s: float
    until_s: float


@dataclass(frozen=True, slots=True)
class Rising:
    """Being up counts from `from_s` on, and is due at `by_s`."""

    from_s: float
    by_s: float


@dataclass(frozen=True, slots=True)
class Expected:
    """What holds from the start of one night to that of the next, in Unix seconds."""

    night: Bounds
    to_bed: ToBed | None
    rising: Rising | None


class Schedule:
    """`clock` must know the time of day. `away` are the spans in which nobody is expected home."""

    def __init__(self, thresholds: Thresholds, clock: Clock, away: Iterable[Bounds] = ()) -> None:
        self._thresholds, self.clock = thresholds, clock
        self._away = [(start_s - _EPOCH_LAG_S, end_s) for start_s, end_s in away]
        self._seen: Sequence[SeenNight] = ()
        self._current: tuple[float, float, Expected] | None = None  # with its start and end

    def learn(self, seen: Sequence[SeenNight]) -> None:
        """These replace the nights that were known."""
        if seen != self._seen:
            self._seen, self._current = seen, None

    def is_away(self, unix_s: float) -> bool:
        return any(start_s <= unix_s < end_s for start_s, end_s in self._away)

    def at(self, unix_s: float) -> Expected:
        if self._current is None or not self._current[0] <= unix_s < self._current[1]:
            day, until_s = self.clock.local(unix_s).date() + _DAY, math.inf
            while (expected := self.on(day)).night[0] > unix_s:
                day, until_s = day - _DAY, min(until_s, expected.night[0])
            if until_s == math.inf:
                until_s = self.on(day + _DAY).night[0]
            self._current = expected.night[0], until_s, expected
        return self._current[2]

    def on(self, day: date) -> Expected:
        """For the night that ends on a date."""
        limits, habits = self._thresholds, habits_on(day, self._seen)
        night = _night(limits, habits)
        earliest = night.start - _EARLIEST_TO_BED_BY
        to_bed_by = _deadline(limits.to_bed_by, habits.to_bed_by if habits else None, earliest)
        start = night.start if to_bed_by is None else min(night.start, to_bed_by)
        up_by = _deadline(limits.up_by, habits.up_by if habits else None, start)

        def unix_s(*times: timedelta) -> list[float]:
            return [self.clock.midnight_s(day, each) for each in times]

        to_bed = rising = None
        if to_bed_by is not None:
            counts_from = start if to_bed_by < night.end else to_bed_by - _DAY_SLEEP
            to_bed = ToBed(*unix_s(counts_from, to_bed_by, max(night.end, to_bed_by + _HOUR)))
        if up_by is not None:
            counts_from = min(max(night.end, up_by - _LONGEST_MORNING), up_by - _SHORTEST_MORNING)
            rising = Rising(*unix_s(counts_from, up_by))
        return Expected(
            Hours(start, night.end).on(day, self.clock),
            None if to_bed is None or self.is_away(to_bed.by_s) else to_bed,
            None if rising is None or self.is_away(rising.by_s) else rising,
        )


def _night(limits: Thresholds, habits: Habits | None) -> Hours:
    """Night hours that were changed from their defaults stand. The defaults give way to habits."""
    fixed = night_hours(limits)
    if habits is None or limits.night_end != _DEFAULTS.night_end:
        return fixed
    # An absence must have lasted before the night ends, so one that begins too early just does.
    lasted = habits.earliest_rising + timedelta(minutes=limits.out_of_bed_minutes)
    end = min(lasted, habits.hours.end)
    start = end - (end - fixed.start) % _DAY
    fits = start <= habits.hours.start <= start + _LONGEST_EVENING
    if limits.night_start == _DEFAULTS.night_start and not fits:
        start = habits.hours.start
    return Hours(start, end) if _SHORTEST_NIGHT <= end - start <= _LONGEST_NIGHT else fixed


def _deadline(
    setting: Deadline, learned: timedelta | None, earliest: timedelta
) -> timedelta | None:
    """The first time from `earliest` on at which the clock shows it."""
    if isinstance(setting, time):
        shown = after_midnight(setting)
    elif setting == "usual" and learned is not None:
        shown = learned
    else:
        return None
    return earliest + (shown - earliest) % _DAY
