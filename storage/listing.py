"""What a home's and a clinic's lists of nights share: each night is listed once."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count

from estimators.night.night import Night
from estimators.night.overlap import overlap, repeats
from estimators.night.views import NightRow
from storage.errors import UnreadableNightError

CLOCK_SLACK_S = 3 * 3600  # a night that ends further ahead was dated by a wrong clock
_AROUND_S = 2 * 86_400  # longer than a night, so all that overlap one lie within this of it


class Listing(ABC):
    """A night that repeats another recording's is left out of the lists, but opens by its id."""

    @abstractmethod
    def night(self, id: str, /) -> Night | None: ...

    @abstractmethod
    def _bounds(self, after_s: float, before_s: float) -> list[tuple[str, int, int]]:
        """The id, start and end of each dated night that reaches into a span."""

    def repeats_between(self, start_s: float, end_s: float) -> dict[str, tuple[int, int]]:
        """The bounds of the repeats that reach into a span, by id."""
        near = {id: (a, b) for id, a, b in self._bounds(start_s - _AROUND_S, end_s + _AROUND_S)}
        found = repeats(self.readable(_overlapping(near)))
        return {id: near[id] for id in found if near[id][0] < end_s and near[id][1] > start_s}

    def overlapping(self, id: str, /) -> dict[str, Night]:
        """The other recordings' nights of the same hours, by id."""
        if not (night := self.night(id)):
            return {}
        near = self._bounds(night.summary.start_s, night.summary.end_s)
        others = self.readable({other for other, _, _ in near} - {id})
        return {other: others[other] for other in sorted(others) if overlap(night, others[other])}

    def _once(self, rows: list[NightRow]) -> list[NightRow]:
        if not (dated := [row for row in rows if row.date]):
            return rows
        span = min(row.start_unix_s for row in dated), max(row.end_unix_s for row in dated)
        left_out = self.repeats_between(*span)
        return [row for row in rows if row.id not in left_out]

    def _first_once(self, at: Callable[[int], list[NightRow]]) -> NightRow | None:
        """`at` gives the row at a place in some order, or none past the end."""
        for place in count():
            rows = at(place)
            if not rows or self._once(rows):
                return next(iter(rows), None)
        return None

    def readable(self, ids: Iterable[str]) -> dict[str, Night]:
        """The nights by id, less those whose summary another program has spoilt."""
        nights = {}
        for id in ids:
            with suppress(UnreadableNightError):
                if night := self.night(id):
                    nights[id] = night
        return nights


def latest_possible_s() -> float:
    return time.time() + CLOCK_SLACK_S


def _overlapping(bounds: dict[str, tuple[int, int]]) -> set[str]:
    """Few nights overlap another, and only those need be read."""
    found: set[str] = set()
    furthest: str | None = None
    for id in sorted(bounds, key=bounds.__getitem__):
        if furthest and bounds[id][0] < bounds[furthest][1]:
            found |= {id, furthest}
        if furthest is None or bounds[id][1] > bounds[furthest][1]:
            furthest = id
    return found
