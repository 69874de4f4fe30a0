"""Turns the dates that a caregiver gives into spans of time, for a sleeper of any hours."""

from collections.abc import Iterable
from datetime import date, timedelta

from estimators.night.clock import Clock
from estimators.night.hours import night_hours
from estimators.night.night import WHOLE_KINDS
from estimators.night.notice_thresholds import Thresholds
from estimators.night.spans import Bounds
from estimators.night.views import NightRow

_DAY = timedelta(days=1)


def between_nights_s(day: date, clock: Clock, thresholds: Thresholds) -> int:
    """Halfway from the night that ends on this date to the next."""
    hours = night_hours(thresholds)
    return clock.midnight_s(day, (hours.end + hours.start + _DAY) / 2)


def span_of_nights(
    first: date, last: date, stored: Iterable[NightRow], clock: Clock, thresholds: Thresholds
) -> Bounds:
    """The nights that end on these dates, with the days between. `stored` may reach further."""
    own = [
        row
        for row in stored
        if row.kind in WHOLE_KINDS and first.isoformat() <= (row.date or "") <= last.isoformat()
    ]
    start_s, end_s = (between_nights_s(day, clock, thresholds) for day in (first - _DAY, last))
    return (
        min([start_s, *(row.start_unix_s for row in own)]),
        max([end_s, *(row.end_unix_s for row in own)]),
    )
