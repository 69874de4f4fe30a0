"""Deletes what is erased from the tables. Call these inside `Store.writing`."""

import math

from estimators.night.spans import Bounds, outside
from storage.home.erase_survey import TOUCHES, timed_tables
from storage.home.recording import StoredRecording
from storage.home.spans import grow_span
from storage.home.store import Store

_AROUND_S = 86_400  # an episode's record quotes regular beats from the hours around it
_NOT_EMPTIED = ("outbox", "outbox_changes", "device_ids", "_sqlite_migrations")


def delete_span(recording: StoredRecording, span: Bounds) -> None:
    """A span that runs across an edge keeps its part outside. No night may do so."""
    store = recording.store
    bounds = {"id": recording.id, "start": span[0], "end": span[1]}
    for table, columns in timed_tables(store).items():
        if "unix_s" in columns:
            store.db.execute(
                f"DELETE FROM {table} WHERE recording_id = :id AND unix_s >= :start "
                "AND unix_s < :end",
                bounds,
            )
        elif table != "erased":
            _cut_spans(recording, table, columns, span)


def _cut_spans(recording: StoredRecording, table: str, columns: list[str], span: Bounds) -> None:
    execute = recording.store.db.execute
    bounds = {"id": recording.id, "start": span[0], "end": span[1]}
    rows = f"FROM {table} WHERE recording_id = :id AND {TOUCHES}"
    across = execute(
        f"""SELECT {", ".join(columns)} {rows}
        AND (start_unix_s < :start OR end_unix_s IS NULL OR end_unix_s > :end)""",
        bounds,
    ).fetchall()
    execute(f"DELETE {rows}", bounds)
    if table in ("nights", "heart_pauses"):  # a part of either would be a wrong number
        return
    for row in across:
        values = dict(zip(columns, row, strict=True))
        end_s = math.inf if values["end_unix_s"] is None else values["end_unix_s"]
        for from_s, to_s in outside([span], values["start_unix_s"], end_s):
            # An open notice stays open only if something was recorded after the erased time.
            if to_s < math.inf or recording.end_s > from_s:
                part = {"start_unix_s": from_s, "end_unix_s": to_s if to_s < math.inf else None}
                execute(
                    f"""INSERT OR IGNORE INTO {table} ({", ".join(columns)})
                    VALUES (:{", :".join(columns)})""",
                    values | part,
                )


def mark_erased(recording: StoredRecording, span: Bounds) -> None:
    """So that its nights are not made anew as ones that were not measured."""
    grow_span(recording.store, "erased", recording.id, *span)


def delete_if_empty(recording: StoredRecording) -> None:
    execute = recording.store.db.execute
    if not any(
        execute(f"SELECT 1 FROM {table} WHERE recording_id = ?", [recording.id]).fetchone()
        for table in timed_tables(recording.store)
        if table != "erased"
    ):
        execute("DELETE FROM recordings WHERE id = ?", [recording.id])


def note_change(store: Store, span: Bounds) -> None:
    """Have the outbox compare all its records near a span, also those of no stored row."""
    store.db.execute(
        """INSERT INTO outbox_changes SELECT DISTINCT recording_key, :start, :end FROM outbox
        WHERE kind != 'life' AND NOT withdrawn AND start_unix_s <= :end AND end_unix_s >= :start""",
        {"start": span[0] - _AROUND_S, "end": span[1] + _AROUND_S},
    )


def delete_entries(store: Store, keys: list[tuple[str, str]]) -> None:
    """By kind and id. Unlike a removal on the page, this leaves no row."""
    store.db.executemany("DELETE FROM entries WHERE kind = ? AND id = ?", keys)


def delete_removed_entries(store: Store, span: Bounds) -> None:
    """A mark that was taken back still has the id of its notice, which begins with its time."""
    store.db.execute(
        """DELETE FROM entries WHERE kind = 'seen' AND body IS NULL
        AND CAST(id AS INTEGER) BETWEEN ? AND ?""",
        span,
    )


def delete_everything(store: Store) -> None:
    """But for the outbox, which has yet to withdraw what it sent, and the ids to do that under."""
    names = store.db.execute(
        """SELECT name, printf('"%w"', name) FROM sqlite_master
        WHERE type = 'table' AND name NOT GLOB 'sqlite_*' ORDER BY name = 'recordings'"""
    ).fetchall()
    for name, quoted in names:
        if name not in _NOT_EMPTIED:
            store.db.execute(f"DELETE FROM {quoted}")
    store.db.execute("DELETE FROM outbox_changes")
    store.db.execute("UPDATE outbox SET withdrawn = 1 WHERE kind != 'life'")
