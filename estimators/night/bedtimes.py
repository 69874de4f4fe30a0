"""How regular a sleeper's bedtime is, by the clock on the wall."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean, median

from estimators.night.clock import Clock
from estimators.night.views import NightRow, longest_by_date

DAY_MIN = 24 * 60
LEAST_NIGHTS = 5


@dataclass(frozen=True, slots=True)
class Bedtimes:
    """In minutes after a midnight. They run on past `DAY_MIN`, so 00:10 is next to 23:50."""

    by_date: Mapping[str, int]
    of_sleep: bool  # they are the times of falling asleep, as going to bed was too seldom seen

    @property
    def typical_min(self) -> float:
        return median(self.by_date.values())

    @property
    def spread_min(self) -> float:
        """The mean distance from the typical time. One late night moves it less than an SD."""
        typical_min = self.typical_min
        return fmean(abs(minute - typical_min) for minute in self.by_date.values())


def bedtimes(rows: Iterable[NightRow]) -> Bedtimes:
    """All are of one kind, or a change of sensor would pass for a change of habit."""
    nights = list(rows)
    nights = [row for row in nights if not row.simulated] or nights
    to_bed, asleep = (_times_of_day(nights, key) for key in ("to_bed_at_s", "asleep_at_s"))
    too_few = len(to_bed) < LEAST_NIGHTS <= len(asleep)
    of_sleep = too_few or 2 * len(to_bed) < len(asleep)
    return Bedtimes(_unwrapped(asleep if of_sleep else to_bed), of_sleep)


def _times_of_day(rows: list[NightRow], key: str) -> dict[str, int]:
    minutes = {}
    for day, row in longest_by_date(rows, key).items():
        if (after_s := row.figures.get(key)) is not None:
            local = Clock(row.timezone).local(row.start_unix_s + after_s)
            minutes[day] = 60 * local.hour + local.minute
    return minutes


def _unwrapped(minutes: dict[str, int]) -> dict[str, int]:
    """Cuts the clock face where it is emptiest, which also suits somebody who sleeps by day."""
    times = sorted(set(minutes.values()))
    waits = {later: (later - times[index - 1]) % DAY_MIN for index, later in enumerate(times)}
    earliest = max(waits, key=waits.__getitem__, default=0)
    return {day: minute + DAY_MIN * (minute < earliest) for day, minute in minutes.items()}
