"""A figure in the weeks before a date, and in the weeks after it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import median

from estimators.night.views import NightRow, longest_by_date

LEAST_NIGHTS = 3  # with fewer, one odd night would pass for the typical one


@dataclass(frozen=True, slots=True)
class Side:
    """The figure on the nights before, or on those after, on which it was measured whole."""

    values: list[float]

    @property
    def typical(self) -> float | None:
        return median(self.values) if len(self.values) >= LEAST_NIGHTS else None


def sides_of(day: date, weeks: int) -> tuple[tuple[date, date], tuple[date, date]]:
    """The night that ends on `day` came before whatever was done on that day."""
    length, one = timedelta(weeks=weeks), timedelta(days=1)
    return (day - length + one, day), (day + one, day + length)


def comparable(rows: Iterable[NightRow]) -> list[NightRow]:
    """Simulated nights are never set against real ones."""
    nights = [row for row in rows if row.kind == "night"]
    return [row for row in nights if not row.simulated] or nights


def before_and_after(rows: Iterable[NightRow], key: str, day: date, weeks: int) -> list[Side]:
    by_date = {
        date.fromisoformat(text): value
        for text, row in longest_by_date(rows, key).items()
        if (value := row.figures.get(key)) is not None
    }
    return [
        Side([value for each, value in by_date.items() if first <= each <= last])
        for first, last in sides_of(day, weeks)
    ]
