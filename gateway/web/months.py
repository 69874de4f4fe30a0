"""A month of nights, laid out as a calendar."""

from calendar import Calendar, monthrange
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

from estimators.night.views import NightRow


@dataclass(frozen=True, slots=True)
class Month:
    first: date
    last: date
    weeks: list[list[date]]  # from Monday, padded with the neighbouring months' days
    nights: dict[date, NightRow]  # the longest of each date
    naps: list[NightRow]
    others: list[NightRow]  # short recordings, and a date's further nights

    @property
    def before(self) -> date:
        return self.first - timedelta(1)

    @property
    def after(self) -> date:
        return self.last + timedelta(1)


def between(rows: Iterable[NightRow], first: date, last: date) -> list[NightRow]:
    low, high = first.isoformat(), last.isoformat()
    return [row for row in rows if row.date and low <= row.date <= high]


def lay_out(day: date, rows: Iterable[NightRow]) -> Month:
    """The month that holds `day`."""
    first, last = day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1])
    inside = between(rows, first, last)
    nights = {
        date.fromisoformat(row.date): row
        for row in sorted(inside, key=lambda row: row.end_unix_s - row.start_unix_s)
        if row.kind == "night" and row.date
    }
    placed = {row.id for row in nights.values()}
    return Month(
        first,
        last,
        Calendar().monthdatescalendar(day.year, day.month),
        dict(sorted(nights.items())),
        [row for row in inside if row.kind == "nap"],
        [row for row in inside if row.kind != "nap" and row.id not in placed],
    )
