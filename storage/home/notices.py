"""Keeps the table `notices` up to date, and reads it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from zoneinfo import ZoneInfo

from estimators.events import Epoch, Event
from estimators.night.notice_watches import SAME_EVENT_S
from estimators.night.notices import Notice, NoticeFinder, Thresholds
from storage.home.recording import StoredRecording
from storage.home.store import Store

_COLUMNS = "kind, subject, start_unix_s, end_unix_s, text"
_IS_KEY = "recording_id = ? AND kind = ? AND subject = ? AND start_unix_s = ?"
_RECALLED_S = 24 * 3600  # of epochs at a restart: more than any threshold
# A run with no date joins the recording before it when NTP answers, and goes on with its notices.
_DATE_WAIT_S = 3600

_Key = tuple[int, str, str, float]


class NoticeKeeper:
    """Finds one recording's notices in events timed from `origin_s`, and holds them for `write`.

    A notice that an earlier run left open stays open until this run sees that it is over.
    """

    def __init__(self, recording: StoredRecording, thresholds: Thresholds, origin_s: float) -> None:
        self._recording, self._store = recording, recording.store
        zone = ZoneInfo(recording.info.timezone) if recording.info.start_known else None
        self._finder = NoticeFinder(thresholds, zone, origin_s)
        self._unsaved: dict[_Key, Notice | None] = {}  # None for one that is to go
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
        if self._unsaved and not self._store.db.in_transaction:
            with self._store.reading():
                self._unsaved = {k: n for k, n in self._unsaved.items() if self._stored(k) != n}
        return bool(self._unsaved)

    def write(self) -> None:
        """Call inside `Store.writing`, and again if that fails."""
        self._store.db.executemany(
            f"""INSERT INTO notices (recording_id, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)
            ON CONFLICT (recording_id, kind, subject, start_unix_s)
            DO UPDATE SET end_unix_s = excluded.end_unix_s
            WHERE end_unix_s IS NOT excluded.end_unix_s""",
            [(key[0], *astuple(notice)) for key, notice in self._unsaved.items() if notice],
        )
        self._store.db.executemany(
            f"DELETE FROM notices WHERE {_IS_KEY}",
            [key for key, notice in self._unsaved.items() if notice is None],
        )

    def _hold(self, notices: Iterable[Notice], recording_id: int | None = None) -> None:
        for notice in notices:
            key = (recording_id or self._recording.id, notice.kind, notice.subject, notice.start_s)
            self._unsaved[key] = notice

    def _stored(self, key: _Key) -> Notice | None:
        row = self._store.db.execute(
            f"SELECT {_COLUMNS} FROM notices WHERE {_IS_KEY}", key
        ).fetchone()
        return Notice(*row) if row else None

    def _resume(self) -> None:
        recording = self._recording
        since_s = recording.last_s("epochs") - _RECALLED_S
        # A change of clock or time zone begins a new recording, so look at the older ones too.
        rows = self._store.db.execute(
            """SELECT recording_id, kind, subject, n.start_unix_s, end_unix_s, text
            FROM notices AS n JOIN recordings ON id = recording_id
            WHERE live AND key = ? AND (end_unix_s IS NULL OR (id = ? AND end_unix_s > ?))
            ORDER BY n.start_unix_s""",
            [recording.info.key, recording.id, since_s],
        ).fetchall()
        own: dict[tuple[str, str], Notice] = {}
        for recording_id, *values in rows:
            notice = Notice(*values)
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
        row = self._store.db.execute(
            """SELECT unix_s + duration_s FROM epochs WHERE recording_id = ? AND unix_s < ?
            ORDER BY unix_s DESC LIMIT 1""",
            [recording_id, before_s],
        ).fetchone()
        return replace(notice, end_s=max(notice.start_s, min(row[0], before_s) if row else 0))


def notices_between(
    store: Store, start_s: float, end_s: float, recording_id: int | None = None
) -> list[Notice]:
    """The notices that overlap a span of Unix seconds, oldest first. An open one has no end."""
    with store.reading():
        rows = store.db.execute(
            f"""SELECT {_COLUMNS} FROM notices
            WHERE start_unix_s < :end_s AND (end_unix_s IS NULL OR end_unix_s > :start_s)
            AND (:id IS NULL OR recording_id = :id) ORDER BY start_unix_s, kind, subject""",
            {"start_s": start_s, "end_s": end_s, "id": recording_id},
        )
        return [Notice(*row) for row in rows]
