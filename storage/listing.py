"""What a home's and a clinic's lists share: each night, episode and notice is listed once."""

import math
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count
from typing import TypeVar

from estimators.night.night import Night
from estimators.night.overlap import each_once, overlap, repeats
from estimators.night.spans import overlapping_groups
from estimators.night.views import EpisodeRow, EpisodeView, Identity, NightRow, NoticeRow
from storage import ids
from storage.errors import UnreadableNightError

CLOCK_SLACK_S = 3 * 3600  # a night that ends further ahead was dated by a wrong clock
_AROUND_S = 2 * 86_400  # longer than a night, so all that overlap one lie within this of it
_MOVED_S = 12 * 3600  # a night that takes another's place lies within this of its start

_Row = TypeVar("_Row", EpisodeRow, NoticeRow)


class Listing(ABC):
    """What repeats another recording, or is set aside, is in no list, but opens by its id."""

    identity = Identity()

    def is_set_aside(self, row: NightRow | EpisodeRow | NoticeRow) -> bool:
        """Never at a clinic, from which the home withdraws such things."""
        return False

    def analysed_by(self, row: EpisodeRow | NoticeRow) -> str | None:
        return None

    def night_set_aside(self, notice: NoticeRow) -> str | None:
        return None

    @abstractmethod
    def night(self, id: str, /) -> Night | None: ...

    @abstractmethod
    def _bounds(self, after_s: float, before_s: float) -> list[tuple[str, int, int]]:
        """The id, start and end of each dated night that reaches into a span."""

    @abstractmethod
    def _episodes(self, start_s: float, end_s: float) -> list[EpisodeRow]:
        """All that reach into a span, oldest first."""

    @abstractmethod
    def _episode_view(self, row: EpisodeRow) -> EpisodeView: ...

    @abstractmethod
    def _notices(self, start_s: float, end_s: float) -> list[NoticeRow]:
        """Likewise."""

    def current_id(self, id: str, /) -> str:
        if (start_s := ids.start_of(id)) is None or self.night(id):
            return id
        near = [
            (max(first_s - start_s, start_s + 1 - end_s), other)
            for other, first_s, end_s in self._bounds(start_s - _MOVED_S, start_s + _MOVED_S)
            if ids.of_one_recording(id, other)
        ]
        return min(near)[1] if near else id

    def current_episode(self, id: str, index: int, /) -> tuple[str, int]:
        current = self.current_id(id)
        if current == id or not (night := self.night(current)):
            return id, index
        earlier = sum(e.end_s <= (ids.start_of(id) or 0) for e in night.summary.af_episodes)
        return current, earlier + index

    def episodes(self, start_s: float = -math.inf, end_s: float = math.inf) -> list[EpisodeRow]:
        rows = [row for row in self._episodes(start_s, end_s) if not self.is_set_aside(row)]
        return _each_once(rows, lambda row: row.simulated)

    def whole_episode(self, id: str, /) -> tuple[EpisodeRow, EpisodeView] | None:
        """An episode that has since been joined to an earlier one leads to the whole."""
        if (start_s := ids.start_of(id)) is None:
            row = next((row for row in self._episodes(-math.inf, math.inf) if row.id == id), None)
        else:
            near = self._episodes(start_s, start_s + 1)
            own = [row for row in near if ids.of_one_recording(id, row.id)]
            row = max(own, key=lambda row: row.id == id, default=None)
        return (row, self._episode_view(row)) if row else None

    def notices(self, start_s: float = -math.inf, end_s: float = math.inf) -> list[NoticeRow]:
        rows = [row for row in self._notices(start_s, end_s) if not self.is_set_aside(row)]
        return _each_once(rows, lambda row: (row.kind, row.subject, row.simulated))

    def notice(self, id: str, /) -> NoticeRow | None:
        start_s = ids.start_of(id)
        span = (-math.inf, math.inf) if start_s is None else (start_s - 1, start_s + 1)
        return next((row for row in self._notices(*span) if row.id == id), None)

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
        rows = [row for row in rows if not self.is_set_aside(row)]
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

    def readable(self, wanted: Iterable[str]) -> dict[str, Night]:
        """The nights by id, less those whose summary another program has spoilt."""
        nights = {}
        for id in wanted:
            with suppress(UnreadableNightError):
                if night := self.night(id):
                    nights[id] = night
        return nights


def latest_possible_s() -> float:
    return time.time() + CLOCK_SLACK_S


def _overlapping(bounds: dict[str, tuple[int, int]]) -> set[str]:
    """Few nights overlap another, and only those need be read."""
    names = list(bounds)
    groups = overlapping_groups(list(bounds.values()))
    return {names[index] for group in groups if len(group) > 1 for index in group}


def _each_once(rows: list[_Row], topic: Callable[[_Row], object]) -> list[_Row]:
    """Less those that only repeat what another recording of the same hours found."""
    rivals: defaultdict[object, list[_Row]] = defaultdict(list)
    for row in rows:
        comparable = row.clock.start_known and row.end_s is not None
        rivals[topic(row) if comparable else row.id].append(row)
    kept = {
        group[index].id: group[index]
        for group in rivals.values()
        for index in each_once([(row.start_s, row.end_s or row.start_s) for row in group])
    }
    return [row for row in rows if kept.get(row.id) is row]
