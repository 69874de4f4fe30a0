"""Learns from a sleeper's own weeks how late, and how early, is still usual. Loads no numpy."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from heapq import nlargest
from statistics import median, median_low
from zoneinfo import ZoneInfo

from estimators.night.hours import HISTORY_S, LEAST_NIGHTS, Hours, shows_usual_hours
from estimators.night.night import Night

LEAST_NIGHTS_FOR_DEADLINES = 7  # fewer may not include a weekend

# In minutes.
_DAY = 24 * 60
_LEAST_MARGIN = 60
_LATE_GRACE, _EARLY_GRACE = 30, 15  # beyond the spread, and beyond a habit
_LATEST_HABIT = 150  # bad nights that repeat must not teach more than this
_MOST_LATE_MARGIN = 6 * 60  # who needs more has no usual time
_MOST_EARLY_MARGIN = 3 * 60  # however irregular the risings, the small hours are still watched
_SHIFTED = 4 * 60  # a night with both ends this far from the usual is on another shift
_ROUNDED_TO = 5

_HABIT_NIGHTS = 3  # what happens this often in four weeks is a habit
_DEVIATIONS = 3  # standard deviations in a margin
_SD_PER_MAD = 1.4826  # of a normal distribution
_JET_LAG = timedelta(days=3)  # for so long after the clocks change, the old time is usual too


@dataclass(frozen=True, slots=True)
class SeenNight:
    """When the bed was entered and left, in minutes after the midnight that begins `day`."""

    day: date
    to_bed_min: float
    up_min: float
    timezone: str


@dataclass(frozen=True, slots=True)
class Habits:
    """Of one date's night. Times are by the clock on the wall, from the date's first midnight."""

    hours: Hours  # the median bedtime and rising
    earliest_rising: timedelta
    to_bed_by: timedelta | None
    up_by: timedelta | None


def usual_deadlines(
    day: date, nights: Iterable[Night], *, simulated: bool
) -> tuple[time | None, time | None]:
    """The learned to-bed-by and up-by of the night that ends on `day`; None while not known.

    Leave out of `nights` those that were set aside.
    """
    habits = habits_on(day, seen_nights(nights, simulated=simulated))
    if habits is None:
        return None, None
    return _time_of_day(habits.to_bed_by), _time_of_day(habits.up_by)


def seen_nights(nights: Iterable[Night], *, simulated: bool) -> list[SeenNight]:
    """The whole nights at home in which a bed sensor saw both ends. The last of a date counts."""
    by_date = {}
    for night in nights:
        summary = night.summary
        to_bed_s, up_s = (summary.figures[key].value for key in ("to_bed_at_s", "up_at_s"))
        if night.date is None or to_bed_s is None or up_s is None:
            continue
        if night.simulated == simulated and shows_usual_hours(night) and not night.partial:
            day = date.fromisoformat(night.date)
            to_bed, up = (
                night.clock.since_midnight(day, summary.start_s + t_s) for t_s in (to_bed_s, up_s)
            )
            minutes = to_bed.total_seconds() / 60, up.total_seconds() / 60
            by_date[day] = SeenNight(day, *minutes, night.timezone)
    return list(by_date.values())


def habits_on(day: date, seen: Iterable[SeenNight]) -> Habits | None:
    """From the four weeks before a date; None if too few are known, or they are of two shifts."""
    nights = [night for night in seen if day - timedelta(seconds=HISTORY_S) <= night.day < day]
    if len(nights) < LEAST_NIGHTS:
        return None
    nights = _aligned(nights)
    to_bed, up = {n.day: n.to_bed_min for n in nights}, {n.day: n.up_min for n in nights}
    middle = median(to_bed.values()), median(up.values())
    shifts = (min(abs(n.to_bed_min - middle[0]), abs(n.up_min - middle[1])) for n in nights)
    if sum(shift >= _SHIFTED for shift in shifts) >= _HABIT_NIGHTS:
        return None
    clocks_on = _clock_change_min(day, max(nights, key=lambda night: night.day).timezone)

    def deadline(minutes: Mapping[date, float]) -> timedelta | None:
        usual, margin = _late_side(day, minutes, _LATE_GRACE)
        known = len(minutes) >= LEAST_NIGHTS_FOR_DEADLINES and margin <= _MOST_LATE_MARGIN
        return _rounded(usual + margin + max(clocks_on, 0)) if known else None

    # With the sign turned, the late side is the early one.
    usual, margin = _late_side(day, {each: -minute for each, minute in up.items()}, _EARLY_GRACE)
    return Habits(
        Hours(*map(_rounded, middle)),
        _rounded(-usual - min(margin, _MOST_EARLY_MARGIN) + min(clocks_on, 0)),
        deadline(to_bed),
        deadline(up),
    )


def _late_side(day: date, minutes: Mapping[date, float], grace: float) -> tuple[float, float]:
    """The usual time on this day of the week, and how much later is not yet out of the way.

    Medians keep one bad night from teaching anything. A weekday counts only where it is later than
    the rest, since four nights are too few to make it stricter.
    """
    middle = median(minutes.values())
    by_weekday = {
        weekday: max(middle, median_low(m for d, m in minutes.items() if d.weekday() == weekday))
        for weekday in {each.weekday() for each in minutes}
    }
    deviation = _SD_PER_MAD * median(abs(minute - middle) for minute in minutes.values())
    latest = nlargest(_HABIT_NIGHTS, (m - by_weekday[d.weekday()] for d, m in minutes.items()))
    habit = min(latest[-1], _LATEST_HABIT)
    margin = max(_LEAST_MARGIN, grace + max(_DEVIATIONS * deviation, habit))
    return by_weekday.get(day.weekday(), max(by_weekday.values())), margin


def _aligned(nights: Sequence[SeenNight]) -> list[SeenNight]:
    """Somebody who rises around midnight has nights on either date. This puts them on one."""

    def apart(one: SeenNight, other: SeenNight) -> float:
        return abs((one.up_min - other.up_min + _DAY / 2) % _DAY - _DAY / 2)

    typical = min(nights, key=lambda one: sum(apart(one, other) for other in nights))
    aligned = []
    for night in nights:
        days = round((night.up_min - typical.up_min) / _DAY)
        minutes = night.to_bed_min - days * _DAY, night.up_min - days * _DAY
        aligned.append(SeenNight(night.day + timedelta(days), *minutes, night.timezone))
    return aligned


def _clock_change_min(day: date, timezone: str) -> float:
    """How far the clocks have lately gone forward; below zero if they went back."""
    noon = datetime.combine(day, time(12), ZoneInfo(timezone))
    now, before = (each.utcoffset() or timedelta() for each in (noon, noon - _JET_LAG))
    return (now - before).total_seconds() / 60


def _rounded(minutes: float) -> timedelta:
    return timedelta(minutes=_ROUNDED_TO * round(minutes / _ROUNDED_TO))


def _time_of_day(after_midnight: timedelta | None) -> time | None:
    if after_midnight is None:
        return None
    return time(*divmod(after_midnight.seconds // 60, 60))
