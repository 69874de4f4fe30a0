"""Keeps the table `notices` up to date, and reads it."""

from collections.abc import Iterable
from dataclasses import astuple
from zoneinfo import ZoneInfo

from estimators.events import Event
from estimators.night.notices import Notice, NoticeFinder, Thresholds
from storage.recording import StoredRecording
from storage.store import Store

_COLUMNS = "kind, subject, start_unix_s, end_unix_s, text"
_RECALLED_S = 24 * 3600  # of epochs at a restart: more than any threshold

_Key = tuple[int, str, str, float]


class NoticeKeeper:
    """Finds one recording's notices in events timed from `origin_s`, and holds them for `write`.

    A notice that an earlier run left open is closed at that run's last data. It opens again if
    the same event turns out to go on.
    """

    def __init__(self, recording: StoredRecording, thresholds: Thresholds, origin_s: float) -> None:
        self._recording, self._store = recording, recording.store
        zone = ZoneInfo(recording.info.timezone) if recording.info.start_known else None
        self._finder = NoticeFinder(thresholds, zone, origin_s)
        self._unsaved: dict[_Key, Notice] = {}
        if recording.info.live:
            with self._store.reading():
                self._resume(origin_s)

    def add(self, events: Iterable[Event]) -> None:
        self._hold(self._finder.add(events))

    def finish(self) -> None:
        """Close the open notices. A `write` must follow."""
        self._hold(self._finder.finish())

    @property
    def has_news(self) -> bool:
        """Whether a change is not yet committed."""
        # Only the table can tell, since a transaction may fail after `write` has returned.
        if self._unsaved and not self._store.db.conn.in_transaction:
            with self._store.reading():
                self._unsaved = {k: n for k, n in self._unsaved.items() if self._stored(k) != n}
        return bool(self._unsaved)

    def write(self) -> None:
        """Call inside `Store.writing`, and again if that fails."""
        self._store.db.conn.executemany(
            f"""INSERT INTO notices (recording_id, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)
            ON CONFLICT (recording_id, kind, subject, start_unix_s)
            DO UPDATE SET end_unix_s = excluded.end_unix_s
            WHERE end_unix_s IS NOT excluded.end_unix_s""",
            [(key[0], *astuple(notice)) for key, notice in self._unsaved.items()],
        )

    def _hold(self, notices: Iterable[Notice], recording_id: int | None = None) -> None:
        for notice in notices:
            key = (recording_id or self._recording.id, notice.kind, notice.subject, notice.start_s)
            self._unsaved[key] = notice

    def _stored(self, key: _Key) -> Notice | None:
        row = self._store.db.execute(
            f"""SELECT {_COLUMNS} FROM notices
            WHERE recording_id = ? AND kind = ? AND subject = ? AND start_unix_s = ?""",
            key,
        ).fetchone()
        return Notice(*row) if row else None

    def _resume(self, origin_s: float) -> None:
        # A change of clock or time zone begins a new recording, so look at the older ones too.
        rows = self._store.db.execute(
            """SELECT recording_id, kind, subject, n.start_unix_s, coalesce(end_unix_s, max(
                n.start_unix_s, coalesce((SELECT unix_s + duration_s FROM epochs
                WHERE recording_id = n.recording_id ORDER BY unix_s DESC LIMIT 1), 0))),
                text, end_unix_s IS NULL
            FROM notices AS n JOIN recordings ON id = recording_id
            WHERE live AND key = ? AND (end_unix_s IS NULL OR end_unix_s > ?)
            ORDER BY n.start_unix_s""",
            [self._recording.info.key, origin_s - _RECALLED_S],
        )
        own = []
        for recording_id, *values, was_open in rows:
            if was_open:
                self._hold([Notice(*values)], recording_id)
            if recording_id == self._recording.id:
                own.append(Notice(*values))
        self._finder.resume(own, self._recording.epochs(origin_s - _RECALLED_S))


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
