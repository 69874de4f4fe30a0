"""Takes a monitor's events, stores them, and makes the nightly summaries."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from estimators.events import Epoch, Event, SleepStage, State
from estimators.night.night import Night
from estimators.night.notices import Thresholds
from estimators.night.stays import (
    DAY_ABSENCE_S,
    SHORTEST_NAP_S,
    SHORTEST_NIGHT_S,
    Stay,
    StayFinder,
    is_outranked,
)
from estimators.night.summary import Summary, summarise_nothing
from estimators.night.usual import HISTORY_S, changes
from gateway.errors import NightbeatError
from gateway.upstream import records
from storage import Store
from storage.notices import NoticeKeeper, notices_between
from storage.outbox_changes import queue_changes
from storage.recording import STORED_EVENTS, RecordingInfo, Span, StoredRecording

__all__ = ["Night", "Recorder", "summarise_interrupted"]

_MOST_PENDING = 5000  # events held before they are written unasked: about an hour's worth
_STAGE_WAIT_S = 900  # longer than a sleep stage can lag
_NOTICE_LAG_S = 3600  # a notice is dated back to when its cause began
_LONGEST_NIGHT_FILE_S = 14 * 3600  # a shorter file was started and stopped around its subject
_DAY_S = 25 * 3600  # at its longest, when the clocks go back
_USUAL_THRESHOLDS = Thresholds()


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
        thresholds: Thresholds = _USUAL_THRESHOLDS,
        recording: StoredRecording | None = None,
    ) -> None:
        if start.utcoffset() is None:
            raise ValueError("`start` needs a time zone.")
        zone = _zone(timezone)
        self._zone = zone if start_known else None
        self._origin_s = start.timestamp()
        self._target = store
        self._working = store if live and store else Store.temporary()
        self._pending: list[Event] = []
        self._thresholds = thresholds
        self._sensor_s: Counter[tuple[str, State]] = Counter()
        self._duration_s = 0
        self._result: list[Night] | None = None
        info = RecordingInfo(
            _text(key), _text(name), self._origin_s, timezone, start_known, simulated, live
        )
        with self._writing(self._working):
            begin = StoredRecording.resume if live else StoredRecording.create
            self._recording = recording or begin(self._working, info)
        self._recall()

    @property
    def has_pending(self) -> bool:
        return bool(self._pending)

    @property
    def is_full(self) -> bool:
        """Whether the last write failed with so much pending that no more should be added."""
        return len(self._pending) >= _MOST_PENDING

    @contextmanager
    def _writing(self, store: Store) -> Iterator[None]:
        """What is kept commits together with its records for the clinic."""
        with store.writing():
            yield
            if store is self._target:
                queue_changes(store, records)

    def _recall(self) -> None:
        """Take up the search for nights and notices where the stored ones end."""
        self._finder = StayFinder(self._zone)
        self._ended: list[Stay] = []  # not yet summarised
        with self._working.reading():
            nights = self._recording.ended_nights()
            self._followed_s = nights[-1][1] if nights else -math.inf
        self._notices = NoticeKeeper(self._recording, self._thresholds, self._origin_s)

    def redate(self, since_s: float, step_s: int) -> None:
        """The clock was wrong by `step_s`: move all from `since_s` on, and all that is to come."""
        self._notices.finish()
        self.flush()
        with self._writing(self._working):
            moved = self._recording.move(since_s, step_s)
        self._recording, self._origin_s = moved, self._origin_s + step_s
        self._recall()

    def add(self, events: Iterable[Event]) -> None:
        if self._result is not None:
            raise ValueError("This recorder has finished. Make a new one for further events.")
        batch = events if isinstance(events, list) else list(events)
        self._notices.add(batch)
        stored = [event for event in batch if type(event) in STORED_EVENTS]
        self._pending += stored
        for event in stored:
            if type(event) is Epoch:
                self._sensor_s.update(event.sensor_s)
                self._duration_s = event.t_s + event.duration_s
        if self.is_full:
            self.flush()

    def flush(self) -> None:
        """Commit what has come, with the summaries of the nights that have ended."""
        live = self._recording.info.live
        news = self._notices.has_news
        if self._pending or news:
            with self._writing(self._working):
                self._recording.add(self._pending, self._origin_s)
                self._notices.write()
                if live:
                    self._correct(news)
            self._pending = []
        if live:
            with self._working.reading():
                self._follow(wait_s=_STAGE_WAIT_S)
            self._put_ended()

    def finish(self) -> list[Night]:
        """Store the rest and return the nights; if there are none, one empty one that says why."""
        if self._result is not None:
            return self._result
        self._notices.finish()
        self.flush()
        nights = self._finish_live() if self._recording.info.live else self._finish_file()
        nights = nights or [self._nothing()]
        if self._working is not self._target:
            if self._target:
                with self._writing(self._target):
                    self._recording.publish(self._target, nights[0].summary.reason)
            self._working.close()
        self._result = nights
        return nights

    @property
    def _now_s(self) -> int:
        return round(self._origin_s) + self._duration_s

    def _correct(self, notices_changed: bool) -> None:
        """A span comes only once it is over, which may be after its night was summarised."""
        late_s = [e.start_s for e in self._pending if isinstance(e, Span)]
        late_s += [e.t_s for e in self._pending if type(e) is SleepStage]
        if notices_changed:
            late_s.append(self._duration_s - _NOTICE_LAG_S)
        self._put(self._recording.ended_nights(self._origin_s + min(late_s, default=math.inf)))

    def _follow(self, *, wait_s: int) -> None:
        """Look for the ends of stays in the stored epochs, waiting for the stages that matter."""
        stages = self._recording.stages(self._followed_s)
        for epoch in list(self._recording.epochs(self._followed_s)):
            stage = stages.get(epoch.t_s)
            bed_decides = epoch.in_bed_s or ("bed", State.EMPTY) in epoch.sensor_s
            if stage is None and not bed_decides and epoch.t_s > self._now_s - wait_s:
                return
            if stay := self._finder.add(epoch, stage):
                self._ended.append(stay)
            self._followed_s = epoch.t_s + 1

    def _put_ended(self) -> None:
        if self._ended:
            with self._writing(self._working):
                # A stay that has just ended may make a nap of an earlier one of its date.
                self._put([*self._recording.ended_nights(self._ended[0][1] - _DAY_S), *self._ended])
            self._ended = []

    def _finish_live(self) -> list[Night]:
        with self._working.reading():
            self._follow(wait_s=0)
        self._put_ended()
        with self._writing(self._working):
            stays = self._recording.ended_nights(self._origin_s)
            last = self._put([self._finder.open], ended=False) if self._finder.open else []
            if not stays and not last and self._duration_s <= _LONGEST_NIGHT_FILE_S:
                last = self._summarise_awake()
            keep = {stay[0] for stay in stays}
            stored = self._working.nights(self._origin_s)
        name = self._recording.info.name
        return [n for n in stored if n.summary.start_s in keep and n.name == name] + last

    def _summarise_awake(self) -> list[Night]:
        """A first, short try of a wrist sensor gets a summary even if nobody slept."""
        if self._recording.info.start_unix_s != self._origin_s:
            return []
        finder = StayFinder(self._zone)
        for epoch in self._recording.epochs():
            finder.add(epoch)
        return self._put([finder.open], ended=False) if finder.open else []

    def _finish_file(self) -> list[Night]:
        """A file with no sleep, or whose bed stayed empty, may still hold a wrist's readings."""
        with self._writing(self._working):
            by_sleep = self._recording.stages() if self._duration_s > _LONGEST_NIGHT_FILE_S else {}
            for stages, trust in ((by_sleep, True), (by_sleep, False), ({}, False)):
                finder = StayFinder(self._zone, trust_empty_bed=trust)
                stays = [finder.add(e, stages.get(e.t_s)) for e in self._recording.epochs()]
                if nights := self._put([stay for stay in (*stays, finder.open) if stay]):
                    return nights
        return []

    def _put(self, stays: list[Stay], *, ended: bool = True) -> list[Night]:
        if not stays:
            return []
        rivals = [*self._recording.ended_nights(stays[0][0] - _DAY_S), *stays]
        nights = []
        for stay in stays:
            summary = self._recording.summarise(*stay)
            if not summary.reason:
                nights.append(self._complete(self._night(summary), rivals))
                self._recording.put_night(nights[-1], ended=ended)
        return nights

    def _complete(self, night: Night, rivals: list[Stay]) -> Night:
        """Add what depends on more than the stay itself."""
        info, start_s, end_s = self._recording.info, night.summary.start_s, night.summary.end_s
        if night.duration_s >= SHORTEST_NIGHT_S:
            nap = self._zone is not None and is_outranked((start_s, end_s), rivals, self._zone)
        else:
            slept = (night.summary.figures.asleep_s.value or 0) >= SHORTEST_NAP_S
            nap = slept and self._now_s - info.start_unix_s >= night.duration_s + DAY_ABSENCE_S
        notices = tuple(
            replace(n, start_s=max(n.start_s, start_s), end_s=min(n.end_s or end_s, end_s))
            for n in notices_between(self._working, start_s, end_s, self._recording.id)
        )
        night = replace(night, nap=nap, notices=notices)
        earlier = self._working.nights(end_s - HISTORY_S, start_s)
        if self._target and self._target is not self._working:
            earlier += self._target.nights(end_s - HISTORY_S, start_s, except_key=info.key)
        return replace(night, changes=changes(night, earlier))

    def _night(self, summary: Summary) -> Night:
        info = self._recording.info
        return Night(
            summary, info.name, info.timezone, info.start_unix_s, info.simulated, info.start_known
        )

    def _nothing(self) -> Night:
        return self._night(summarise_nothing(round(self._origin_s), self._now_s, self._sensor_s))


def summarise_interrupted(store: Store, key: str, thresholds: Thresholds) -> None:
    """Summarise what a killed service left. A night that then goes on replaces its summary."""
    with store.reading():
        # Two, since a clock that goes back begins a new recording.
        for recording in StoredRecording.latest_live(store, key, 2):
            last_s, info = recording.last_s("epochs"), recording.info
            if last_s > recording.last_s("nights"):
                Recorder(
                    store,
                    name=info.name,
                    key=key,
                    start=datetime.fromtimestamp(last_s, UTC),
                    timezone=info.timezone,
                    start_known=info.start_known,
                    live=True,
                    thresholds=thresholds,
                    recording=recording,
                ).finish()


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
