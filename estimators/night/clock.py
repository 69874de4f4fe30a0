"""What is needed to say when something happened."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from estimators.night.spans import Bounds


@dataclass(frozen=True, slots=True)
class Clock:
    """A recording's. Unless `start_known`, only the time since its start holds."""

    timezone: str
    start_known: bool = True
    recording_start_s: float = 0.0

    def local(self, unix_s: float) -> datetime:
        return datetime.fromtimestamp(unix_s, ZoneInfo(self.timezone))

    def dates(self, start_s: float, end_s: float) -> tuple[date, date]:
        """The first and the last that a span touches. One that ends at midnight touches no more."""
        return self.local(start_s).date(), self.local(max(end_s - 1, start_s)).date()

    def midnight_s(self, day: date, later: timedelta = timedelta()) -> int:
        """When a date begins, or so much `later` by the clock on the wall."""
        return round((datetime.combine(day, time(), ZoneInfo(self.timezone)) + later).timestamp())

    def since_midnight(self, day: date, unix_s: float) -> timedelta:
        """By the clock on the wall: the inverse of `midnight_s`."""
        return self.local(unix_s).replace(tzinfo=None) - datetime.combine(day, time())

    def start_on_last_date_s(self, start_s: float, end_s: float) -> float:
        """Where the part of a span begins that lies on its last date."""
        return float(max(start_s, self.midnight_s(self.dates(start_s, end_s)[1])))

    def days(self, first: date, last: date) -> Bounds:
        return self.midnight_s(first), self.midnight_s(last, timedelta(days=1))
