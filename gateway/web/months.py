"""A month of nights, laid out as a calendar."""

from calendar import Calendar, monthrange
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

from estimators.night.night import WHOLE_KINDS
from estimators.night.set_aside import tells_of_setting_aside
from estimators.night.views import NightRow, NoticeRow
from gateway.present.finding_text import night_dates_aside
from gateway.present.findings import Findings, calendar_days


@dataclass(frozen=True, slots=True)
class Month:
    first: date
    last: date
    weeks: list[list[date]]  # from Monday, padded with the neighbouring months' days
    nights: dict[date, NightRow]  # the longest of each date
    marked: set[date]  # by a notice or an episode
    aside: dict[date, NoticeRow]  # the notice in place of a night that was somebody else's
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


def last_of(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


def lay_out(day: date, rows: list[NightRow], found: Findings) -> Month:
    """The month that holds `day`."""
    first, last = day.replace(day=1), last_of(day)
    near = between(rows, first - timedelta(1), last + timedelta(1))
    inside = between(rows, first, last)
    nights = {
        date.fromisoformat(row.date): row
        for row in sorted(inside, key=lambda r: (r.kind == "night", r.end_unix_s - r.start_unix_s))
        if row.kind in WHOLE_KINDS and row.date
    }
    told = found - Findings([n for n in found.notices if tells_of_setting_aside(n.subject)])
    marked = {day for row in told.rows for day in calendar_days(row, near)}
    marked |= {day for day, row in nights.items() if row.needs_attention}
    placed = {row.id for row in nights.values()}
    return Month(
        first,
        last,
        Calendar().monthdatescalendar(day.year, day.month),
        dict(sorted(nights.items())),
        marked,
        night_dates_aside(found.notices),
        [row for row in inside if row.kind == "nap"],
        [row for row in inside if row.kind != "nap" and row.id not in placed],
    )
