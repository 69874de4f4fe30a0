"""Finds a recording's notices as its events come, and keeps the stored ones up to date."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from estimators.events import Epoch, Event
from estimators.night.clock import Clock
from estimators.night.deadlines import SeenNight, seen_nights
from estimators.night.entered import Entered
from estimators.night.hours import HISTORY_S, LEAST_NIGHTS
from estimators.night.night import Night
from estimators.night.notice_catalogue import NOTICES
from estimators.night.notice_finder import RECALLED_S, NoticeFinder
from estimators.night.notice_thresholds import Thresholds
from estimators.night.notice_watches import SAME_EVENT_S
from estimators.night.notices import Notice
from estimators.night.schedule import Schedule
from storage.home.entries import own_nights
from storage.home.notices import (
    NoticeKey,
    notices_between,
    notices_to_resume,
    put_notices,
    stored_notice,
)
from storage.home.recording import StoredRecording, recorded_until_s

_LEARN_EVERY_S = 6 * 3600  # so last night is known well before the next begins
_TAUGHT_BY_S = HISTORY_S + 2 * RECALLED_S  # the nights before those whose epochs are recalled
# A run with no date joins the recording before it when NTP answers, and goes on with its notices.
_DATE_WAIT_S = 3600


class NoticeKeeper:
    """Finds one recording's notices in events timed from `origin_s`, and holds them for `write`.

    A notice that an earlier run left open stays open until this run sees that it is over.
    `add` never touches the database, so a failing disk loses none of its events.
    """

    def __init__(
        self, recording: StoredRecording, thresholds: Thresholds, origin_s: float, entered: Entered
    ) -> None:
        self._recording, self._store, self._origin_s = recording, recording.store, origin_s
        self._thresholds, self._learned_s = thresholds, -math.inf
        info = recording.info
        self._schedule = self._schedule_for(thresholds, entered)
        live_since_s = info.start_unix_s if info.live else None
        self._finder = NoticeFinder(thresholds, self._schedule, origin_s, live_since_s)
        self._unsaved: dict[NoticeKey, Notice | None] = {}  # None for one that is to go
        self._left_behind: list[tuple[int, Notice]] = []  # in other recordings; closed
        self._joins_until_s = 0 if recording.info.start_known else _DATE_WAIT_S
        if recording.info.live:
            with self._store.reading():
                self._resume()

    def add(self, events: Sequence[Event]) -> None:
        self._hold(self._finder.add(events))
        if self._left_behind and any(
            type(event) is Epoch and event.t_s >= self._joins_until_s for event in events
        ):
            for recording_id, notice in self._left_behind:
                self._hold([notice], recording_id)
            self._left_behind = []

    def finish(self) -> None:
        """Close the open notices. A `write` must follow."""
        self._hold(self._finder.finish())

    def learn(self) -> None:
        """Keep a live recording's usual hours up to date. Call it once its nights are stored."""
        now_s = self._finder.known_until_s
        if self._schedule and now_s >= self._learned_s + _LEARN_EVERY_S:
            self._schedule.learn(self._seen_before(now_s))
            self._learned_s = now_s

    def judge_by(self, thresholds: Thresholds, entered: Entered, unstored: Iterable[Event]) -> None:
        """Go on with a live recording by other limits. `unstored` were added, but not written."""
        until_s = self._finder.known_until_s
        with self._store.reading():
            schedule = self._schedule_for(thresholds, entered)
            if schedule:
                schedule.learn(self._seen_before(max(until_s, self._origin_s)))
            epochs = {e.t_s: e for e in self._recording.epochs(until_s - RECALLED_S, until_s)}
        for event in unstored:
            if type(event) is Epoch:
                t_s = round(self._origin_s) + event.t_s
                epochs[t_s] = replace(event, t_s=t_s)
        in_order = [epochs[t_s] for t_s in sorted(epochs)]
        self._thresholds, self._schedule = thresholds, schedule
        self._hold(self._finder.judge_by(thresholds, schedule, in_order))

    def judge_file_by(self, nights: Iterable[Night], entered: Entered) -> float:
        """Find again, for a finished file, the notices that depend on the sleeper's hours.

        Those hours are known only now, from `nights`. Gives the start of the first that changed,
        or ∞ if none did. A `write` must follow.
        """
        recording, origin_s = self._recording, self._origin_s
        seen = seen_nights(nights, simulated=recording.info.simulated)
        schedule = self._schedule_for(self._thresholds, entered)
        if schedule is None or (len(seen) < LEAST_NIGHTS and not entered.spans("away")):
            return math.inf
        schedule.learn(seen)
        finder = NoticeFinder(self._thresholds, schedule, origin_s)
        with self._store.reading():
            stored = notices_between(self._store, -math.inf, math.inf, recording.id)
            found = finder.add(replace(e, t_s=e.t_s - round(origin_s)) for e in recording.epochs())
        before, after = self._by_schedule(stored), self._by_schedule([*found, *finder.finish()])
        changed = {
            key: after.get(key) for key in before | after if before.get(key) != after.get(key)
        }
        self._unsaved |= changed
        return min((start_s for *_, start_s in changed), default=math.inf)

    @property
    def has_news(self) -> bool:
        """Whether a change is not yet committed."""
        # Only the table can tell, since a transaction may fail after `write` has returned.
        if self._unsaved and not self._store.is_writing:
            with self._store.reading():
                self._unsaved = {
                    key: notice
                    for key, notice in self._unsaved.items()
                    if stored_notice(self._store, key) != notice
                }
        return bool(self._unsaved)

    def write(self) -> None:
        """Call inside `Store.writing`, and again if that fails."""
        put_notices(self._store, self._unsaved)

    def _hold(self, notices: Iterable[Notice], recording_id: int | None = None) -> None:
        for notice in notices:
            key = (recording_id or self._recording.id, notice.kind, notice.subject, notice.start_s)
            self._unsaved[key] = notice

    def _by_schedule(self, notices: Iterable[Notice]) -> dict[NoticeKey, Notice]:
        """The last version of each of those that depend on the sleeper's hours."""
        return {
            (self._recording.id, n.kind, n.subject, n.start_s): n
            for n in notices
            if (condition := NOTICES[n.kind].condition) and condition.by_schedule
        }

    def _schedule_for(self, thresholds: Thresholds, entered: Entered) -> Schedule | None:
        info = self._recording.info
        if not info.start_known:
            return None
        return Schedule(thresholds, Clock(info.timezone), entered.spans("away"))

    def _seen_before(self, unix_s: float) -> list[SeenNight]:
        nights = own_nights(self._store, unix_s - _TAUGHT_BY_S, unix_s)
        return seen_nights(nights, simulated=self._recording.info.simulated)

    def _resume(self) -> None:
        recording = self._recording
        if self._schedule:
            self._schedule.learn(self._seen_before(max(recording.end_s, self._origin_s)))
        since_s = recording.last_s("epochs") - RECALLED_S
        own: dict[tuple[str, str], Notice] = {}
        for recording_id, notice in notices_to_resume(recording, since_s):
            if recording_id == recording.id:
                earlier = own.get((notice.kind, notice.subject))
                if earlier and earlier.end_s is None:
                    notice = self._after_open(earlier, notice)
                own[notice.kind, notice.subject] = notice
            else:
                self._left_behind.append((recording_id, self._closed(recording_id, notice)))
        self._hold(self._finder.resume(own.values(), list(recording.epochs(since_s))))

    def _after_open(self, earlier: Notice, later: Notice) -> Notice:
        """A run had no date when it opened `later`. Gives the notice that now stands last."""
        closed = self._closed(self._recording.id, earlier, later.start_s)
        if later.start_s - (closed.end_s or 0) > SAME_EVENT_S:
            self._hold([closed])
            return later
        self._unsaved[self._recording.id, later.kind, later.subject, later.start_s] = None
        self._hold([joined := replace(earlier, end_s=later.end_s)])
        return joined

    def _closed(self, recording_id: int, notice: Notice, before_s: float = math.inf) -> Notice:
        """The notice, ended with the last data before `before_s`."""
        seen_s = recorded_until_s(self._store, recording_id, before_s)
        return replace(notice, end_s=max(notice.start_s, seen_s))
