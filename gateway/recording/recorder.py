"""Takes a monitor's events and stores them, with their notices and their nights."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from estimators.events import EarlyEpoch, Epoch, Event, SleepStage, State
from estimators.night.entered import Entered
from estimators.night.hours import HISTORY_S
from estimators.night.night import Night
from estimators.night.notice_thresholds import Thresholds
from estimators.night.notices import Notice
from estimators.night.summary import summarise_nothing
from gateway.common.errors import NightbeatError
from gateway.common.release import running_version
from gateway.recording.night_builder import NightBuilder
from gateway.recording.notice_keeper import NoticeKeeper
from gateway.recording.summaries import compare_again
from storage.home import Store
from storage.home.analysed_by import note_version
from storage.home.entries import own_nights, read_entered
from storage.home.event_rows import PROVISIONAL_EVENTS, STORED_EVENTS, Ongoing, Span
from storage.home.notices import notices_between
from storage.home.outbox_changes import queue_changes
from storage.home.recording import RecordingInfo, StoredRecording, stored_stages

__all__ = ["Night", "Recorder"]

_MOST_PENDING = 5000  # events held before they are written unasked: about an hour's worth
_NOTICE_LAG_S = 3600  # a notice is dated back to when its cause began
_ONGOING_LAG_S = 300  # and so is a span, when it is first given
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
        _check_zone(timezone)
        self._origin_s = start.timestamp()
        self._target = store
        self._working = store if live and store else Store.temporary()
        self._pending: list[Event] = []
        self._kept = STORED_EVENTS if live else STORED_EVENTS - PROVISIONAL_EVENTS
        self._thresholds, self._entered = thresholds, read_entered(self._working)
        self._sensor_s: Counter[tuple[str, State]] = Counter()
        self._duration_s = 0
        self._between: list[tuple[int, int]] = []  # a file's stretches, in Unix seconds
        self._result: list[Night] | None = None
        self.notices_outside: list[Notice] = []  # of a file, once finished: in none of its nights
        self.final_stages: list[SleepStage] = []  # of a file, once finished: with their revisions
        info = RecordingInfo(
            _text(key), _text(name), self._origin_s, timezone, start_known, simulated, live
        )
        with self._writing(self._working):
            begin = StoredRecording.resume if live else StoredRecording.create
            self.recording = recording or begin(self._working, info)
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
                queue_changes(store)

    def _recall(self) -> None:
        """Take up the search for nights and notices where the stored ones end."""
        self._nights = self._night_builder(self._thresholds)
        self._notices = NoticeKeeper(
            self.recording, self._thresholds, self._origin_s, self._entered
        )

    def _night_builder(self, thresholds: Thresholds) -> NightBuilder:
        return NightBuilder(self.recording, lambda: self._writing(self._working), thresholds)

    def judge_by(self, thresholds: Thresholds, entered: Entered) -> None:
        """From now on, judge a live stream by these. Nothing happens unless that is a change."""
        if thresholds != self._thresholds or any(
            entered.spans(kind) != self._entered.spans(kind) for kind in ("away", "aside")
        ):
            nights = self._night_builder(thresholds)
            self._notices.judge_by(thresholds, entered, self._pending)
            self._nights, self._thresholds, self._entered = nights, thresholds, entered
            self.flush()

    def redate(self, since_s: float, step_s: int) -> None:
        """The clock was wrong by `step_s`: move all from `since_s` on, and all that is to come."""
        self.flush()
        with self._writing(self._working):
            moved = self.recording.move(since_s, step_s)
            note_version(self._working, moved.id, since_s + step_s, running_version())
        self.recording, self._origin_s = moved, self._origin_s + step_s
        self._recall()

    def add(self, events: Iterable[Event]) -> None:
        if self._result is not None:
            raise ValueError("This recorder has finished. Make a new one for further events.")
        batch = events if isinstance(events, list) else list(events)
        self._notices.add(batch)
        stored = [event for event in batch if type(event) in self._kept]
        self._pending += stored
        for event in stored:
            if type(event) is Epoch:
                self._sensor_s.update(event.sensor_s)
                self._duration_s = event.t_s + event.duration_s
        if self.is_full:
            self.flush()

    def skip_to(self, t_s: int) -> None:
        """A file's next stretch begins at `t_s`, and nothing was meant to be measured before it."""
        origin_s = round(self._origin_s)
        self._between.append((origin_s + self._duration_s, origin_s + t_s))

    def flush(self) -> None:
        """Commit what has come, and bring the summaries of a live stream up to date."""
        live = self.recording.info.live
        news = self._notices.has_news
        if self._pending or news:
            with self._writing(self._working):
                self.recording.add(self._pending, self._origin_s)
                self._note_version()
                self._notices.write()
                if live:
                    self._nights.correct(self._changed_since_s(news))
            self._pending = []
        if live:
            self._nights.follow()
            self._notices.learn()

    def _note_version(self) -> None:
        """By the epochs, as a run also completes the verdicts of the one before it."""
        epochs = (e.epoch if type(e) is EarlyEpoch else e for e in self._pending)
        if first := next((epoch for epoch in epochs if type(epoch) is Epoch), None):
            since_s = round(self._origin_s) + first.t_s
            note_version(self._working, self.recording.id, since_s, running_version())

    def finish(self, read_back: Callable[[StoredRecording], None] | None = None) -> list[Night]:
        """Store the rest and return the nights; if there are none, one empty one that says why.

        What is going on when a live stream stops is not over: its notices stay open.
        `read_back` is given a file's recording as it is finally stored, while that can be read.
        """
        if self._result is not None:
            return self._result
        live = self.recording.info.live
        if not live:
            self._notices.finish()
        self.flush()
        self._nights.finish(between=self._between)
        if not live:
            self._judge_by_usual_hours()
        since_s = self._origin_s if live else -math.inf
        nights = self._working.nights(since_s, recording_id=self.recording.id)
        nothing = None if nights else self._nothing()
        if self._working is not self._target:
            self.notices_outside = self._notices_outside(nights)
            self.final_stages = self._final_stages()
            stored = self.recording
            if self._target:
                reasons = [night.summary.reason for night in ([nothing] if nothing else nights)]
                stored, nights = self._publish(self._target, reasons[0] if all(reasons) else None)
            if read_back:
                read_back(stored)
            self._working.close()
        self._result = [nothing] if nothing else nights
        return self._result

    def _judge_by_usual_hours(self) -> None:
        """A file's sleeper is known from its own nights, and from those that are stored."""
        nights, entered = self._working.nights(), self._entered
        if self._target:
            entered = read_entered(self._target)
            until_s = self._origin_s + self._duration_s
            stored = own_nights(self._target, self._origin_s - HISTORY_S, until_s)
            nights = [*stored, *(night for night in nights if not night.is_set_aside(entered))]
        if (since_s := self._notices.judge_file_by(nights, entered)) < math.inf:
            with self._writing(self._working):
                self._notices.write()
                self._nights.correct(since_s)

    def _notices_outside(self, nights: list[Night]) -> list[Notice]:
        bounds = [(night.summary.start_s, night.summary.end_s) for night in nights]
        return [
            notice
            for notice in notices_between(self._working, -math.inf, math.inf)
            if not any(a < (notice.end_s or math.inf) and notice.start_s < b for a, b in bounds)
        ]

    def _final_stages(self) -> list[SleepStage]:
        stages = stored_stages(self._working, self.recording.id, -math.inf, math.inf)
        return [SleepStage(t_s - round(self._origin_s), stages[t_s]) for t_s in sorted(stages)]

    def _publish(
        self, target: Store, empty_reason: str | None
    ) -> tuple[StoredRecording, list[Night]]:
        with self._writing(target):
            spans = target.night_spans(self.recording.info.key)
            copy = self.recording.publish(target, empty_reason)
            for span in {*spans, *target.night_spans(copy.info.key)}:
                compare_again(target, *span, self._thresholds)
            return copy, target.nights(recording_id=copy.id)

    def _changed_since_s(self, notices_changed: bool) -> float:
        """A verdict comes minutes late, which may be after its night was summarised."""
        late_s = [e.start_s for e in self._pending if isinstance(e, Span)]
        late_s += [e.end_s - _ONGOING_LAG_S for e in self._pending if isinstance(e, Ongoing)]
        late_s += [e.t_s for e in self._pending if isinstance(e, SleepStage | Epoch)]
        if notices_changed:
            late_s.append(self._duration_s - _NOTICE_LAG_S)
        return self._origin_s + min(late_s, default=math.inf)

    def _nothing(self) -> Night:
        start_s = round(self._origin_s)
        return self._nights.night_of(
            summarise_nothing(start_s, start_s + self._duration_s, self._sensor_s)
        )


def _check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise NightbeatError(
            f"{name!r} is not a time zone. Give an IANA name, such as Europe/Helsinki."
        ) from None


def _text(name: str) -> str:
    """A file's name need not be valid UTF-8, but SQLite's text must be."""
    return name.encode(errors="backslashreplace").decode()
