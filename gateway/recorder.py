"""Takes a monitor's events, stores them, and makes the nightly summaries."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from estimators.events import AfEpisode, Epoch, Event, RhythmJudged, State
from estimators.night.night import Night
from estimators.night.stays import Stay, StayFinder
from estimators.night.summary import summarise_nothing
from gateway.errors import NightbeatError
from storage import Store
from storage.recording import STORED_EVENTS, RecordingInfo, StoredRecording

__all__ = ["Night", "Recorder"]

_MOST_PENDING = 5000  # events held before they are written unasked: about an hour's worth


class Recorder:
    """Records one stream whose time 0 is `start`.

    A file's rows gather in a temporary database, and `finish` puts them in place of those with
    the same `key`; until then `store` is untouched. A `live` stream is written at each `flush`,
    and goes on where the last one with its `key` stopped, so a restart does not split a night.
    After a `StorageError` nothing is lost, and `flush` or `finish` may be called again.
    """

    def __init__(
        self,
        store: Store | None,
        *,
        name: str,
        key: str,
        start: datetime,
        timezone: str,
        simulated: bool = False,
        start_known: bool = True,
        live: bool = False,
    ) -> None:
        if start.utcoffset() is None:
            raise ValueError("`start` needs a time zone.")
        zone = _zone(timezone)
        self._zone = zone if start_known else None
        self._origin_s = start.timestamp()
        self._target = store
        self._working = store if live and store else Store.temporary()
        self._pending: list[Event] = []
        self._finder = StayFinder(self._zone)
        self._ended: list[Stay] = []  # not yet summarised
        self._sensor_s: Counter[tuple[str, State]] = Counter()
        self._duration_s = 0
        self._result: list[Night] | None = None
        info = RecordingInfo(
            _text(key), _text(name), self._origin_s, timezone, start_known, simulated, live
        )
        with self._working.writing():
            begin = StoredRecording.resume if live else StoredRecording.create
            self._recording = begin(self._working, info)
        with self._working.reading():
            nights = self._recording.ended_nights()
            self._follow(self._recording.epochs(nights[-1][1] if nights else -math.inf))

    def add(self, events: Iterable[Event]) -> None:
        if self._result is not None:
            raise ValueError("This recorder has finished. Make a new one for further events.")
        stored = [event for event in events if type(event) in STORED_EVENTS]
        self._pending += stored
        for epoch in (event for event in stored if isinstance(event, Epoch)):
            self._sensor_s.update(epoch.sensor_s)
            self._duration_s = epoch.t_s + epoch.duration_s
            self._follow([replace(epoch, t_s=round(self._origin_s) + epoch.t_s)])
        if len(self._pending) >= _MOST_PENDING:
            self.flush()

    def flush(self) -> None:
        """Commit what has come, with the summaries of the nights that have ended."""
        if not self._pending and not self._ended:
            return
        # A span comes only once it is over, which may be after its night was summarised.
        spans_s = [e.start_s for e in self._pending if isinstance(e, AfEpisode | RhythmJudged)]
        with self._working.writing():
            self._recording.add(self._pending, self._origin_s)
            outdated = self._recording.ended_nights(self._origin_s + min(spans_s, default=math.inf))
            for stay in (*outdated, *self._ended):
                self._summarise(stay, ended=True)
        self._pending, self._ended = [], []

    def finish(self) -> list[Night]:
        """Store the rest and return the nights; if there are none, one empty one that says why."""
        if self._result is not None:
            return self._result
        self.flush()
        live = self._recording.info.live
        with self._working.writing():
            last = self._summarise(self._finder.open, ended=not live) if self._finder.open else []
            stays = self._recording.ended_nights(self._origin_s)
            nights = [self._recording.summarise(*stay) for stay in stays] + (last if live else [])
            if not nights and not live:
                nights = self._summarise_out_of_bed()
        nights = nights or [self._nothing()]
        if self._working is not self._target:
            if self._target:
                self._recording.publish(self._target, nights[0].summary.reason)
            self._working.close()
        self._result = nights
        return nights

    def _follow(self, epochs: Iterable[Epoch]) -> None:
        self._ended += filter(None, map(self._finder.add, epochs))

    def _summarise(self, stay: Stay, *, ended: bool) -> list[Night]:
        night = self._recording.summarise(*stay)
        if night.summary.reason:
            return []
        self._recording.put_night(night, ended=ended)
        return [night]

    def _summarise_out_of_bed(self) -> list[Night]:
        """A recording whose bed stayed empty may still hold a wrist's readings."""
        finder = StayFinder(self._zone, trust_empty_bed=False)
        stays = [*filter(None, map(finder.add, self._recording.epochs())), finder.open]
        return [night for stay in stays if stay for night in self._summarise(stay, ended=True)]

    def _nothing(self) -> Night:
        info, start_s = self._recording.info, round(self._origin_s)
        summary = summarise_nothing(start_s, start_s + self._duration_s, self._sensor_s)
        return Night(
            summary, info.name, info.timezone, self._origin_s, info.simulated, info.start_known
        )


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise NightbeatError(
            f"{name!r} is not a time zone. Give an IANA name, such as Europe/Helsinki."
        ) from None


def _text(name: str) -> str:
    """A file's name need not be valid UTF-8, but SQLite's text must be."""
    return name.encode(errors="backslashreplace").decode()
