"""Finds a recording's notices as its events come, and keeps the stored ones up to date."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

from estimators.events import Epoch, Event
from estimators.night.notice_finder import NoticeFinder
from estimators.night.notice_thresholds import Thresholds
from estimators.night.notice_watches import SAME_EVENT_S
from estimators.night.notices import Notice
from storage.home.notices import NoticeKey, notices_to_resume, put_notices, stored_notice
from storage.home.recording import StoredRecording, recorded_until_s

_RECALLED_S = 24 * 3600  # of epochs at a restart: more than any threshold
# A run with no date joins the recording before it when NTP answers, and goes on with its notices.
_DATE_WAIT_S = 3600


class NoticeKeeper:
    """Finds one recording's notices in events timed from `origin_s`, and holds them for `write`.

    A notice that an earlier run left open stays open until this run sees that it is over.
    """

    def __init__(self, recording: StoredRecording, thresholds: Thresholds, origin_s: float) -> None:
        self._recording, self._store = recording, recording.store
        zone = ZoneInfo(recording.info.timezone) if recording.info.start_known else None
        self._finder = NoticeFinder(thresholds, zone, origin_s)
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

    def _resume(self) -> None:
        recording = self._recording
        since_s = recording.last_s("epochs") - _RECALLED_S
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
