"""The rows of the table `notices`."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple

from estimators.night.notices import Notice
from storage.home.nights import STATE
from storage.home.recording import StoredRecording, live_until_s
from storage.home.store import Store

_COLUMNS = "kind, subject, start_unix_s, end_unix_s, text"
_IS_KEY = "recording_id = ? AND kind = ? AND subject = ? AND start_unix_s = ?"

NoticeKey = tuple[int, str, str, float]  # the recording's number, kind, subject and start


def put_notices(store: Store, notices: Mapping[NoticeKey, Notice | None]) -> None:
    """Call inside `Store.writing`. None removes one; a stored one's end and text may change."""
    store.db.executemany(
        f"""INSERT INTO notices (recording_id, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)
        ON CONFLICT (recording_id, kind, subject, start_unix_s)
        DO UPDATE SET end_unix_s = excluded.end_unix_s, text = excluded.text
        WHERE end_unix_s IS NOT excluded.end_unix_s OR text != excluded.text""",
        [(key[0], *astuple(notice)) for key, notice in notices.items() if notice],
    )
    store.db.executemany(
        f"DELETE FROM notices WHERE {_IS_KEY}",
        [key for key, notice in notices.items() if notice is None],
    )


def keys_of(store: Store, kinds: Sequence[str], after_s: float, until_s: float) -> list[NoticeKey]:
    """Of the notices of these kinds that end in a span."""
    return store.db.execute(
        f"""SELECT recording_id, kind, subject, start_unix_s FROM notices
        WHERE end_unix_s > ? AND end_unix_s <= ? AND kind IN ({", ".join("?" * len(kinds))})""",
        [after_s, until_s, *kinds],
    ).fetchall()


def stored_notice(store: Store, key: NoticeKey) -> Notice | None:
    row = store.db.execute(f"SELECT {_COLUMNS} FROM notices WHERE {_IS_KEY}", key).fetchone()
    return Notice(*row) if row else None


def notices_to_resume(recording: StoredRecording, since_s: float) -> list[tuple[int, Notice]]:
    """Its own that end after `since_s`, and all that are open; each after its recording's number.

    A change of clock or time zone begins a new recording, so the open ones may be an older one's.
    """
    rows = recording.store.db.execute(
        """SELECT recording_id, kind, subject, n.start_unix_s, end_unix_s, text
        FROM notices AS n JOIN recordings ON id = recording_id
        WHERE live AND key = ? AND (end_unix_s IS NULL OR (id = ? AND end_unix_s > ?))
        ORDER BY n.start_unix_s""",
        [recording.info.key, recording.id, since_s],
    )
    return [(recording_id, Notice(*values)) for recording_id, *values in rows]


def left_open(store: Store) -> list[StoredRecording]:
    """The live recordings in which a notice or a night is still going on."""
    rows = store.db.execute(
        f"""SELECT id FROM recordings WHERE live AND id IN (
            SELECT recording_id FROM notices WHERE end_unix_s IS NULL
            UNION SELECT recording_id FROM nights WHERE {STATE} = 'ongoing')"""
    ).fetchall()
    return [StoredRecording.numbered(store, recording_id) for (recording_id,) in rows]


def close_notices(recording: StoredRecording) -> None:
    """Call inside `Store.writing`. As in a file, they end where the recording does."""
    recording.store.db.execute(
        """UPDATE notices SET end_unix_s = max(start_unix_s, ?)
        WHERE recording_id = ? AND end_unix_s IS NULL""",
        [live_until_s(recording.store, recording.info.key), recording.id],
    )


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
