"""What a database holds of the time that is to be erased. These only read."""

import math
from collections.abc import Collection
from typing import NamedTuple

from estimators.night.spans import Bounds
from storage.home.event_rows import GROWING_TABLES
from storage.home.nights import STATE
from storage.home.recording import StoredRecording
from storage.home.store import Store

TOUCHES = (
    "start_unix_s < :end AND (end_unix_s IS NULL OR end_unix_s > :start OR start_unix_s >= :start)"
)


class ListedNight(NamedTuple):
    """What is known of a summary even if it cannot be read."""

    recording_id: int
    start_s: int
    end_s: int
    date: str | None
    kind: str
    state: str
    timezone: str


def recordings(store: Store) -> list[StoredRecording]:
    rows = store.db.execute("SELECT id FROM recordings ORDER BY id").fetchall()
    return [StoredRecording.numbered(store, number) for (number,) in rows]


def listed_nights(store: Store) -> list[ListedNight]:
    """All of them, in order: repeats and those set aside too."""
    rows = store.db.execute(
        f"""SELECT recording_id, start_unix_s, end_unix_s, date, kind, {STATE}, timezone
        FROM nights ORDER BY end_unix_s, recording_id"""
    )
    return [ListedNight(*row) for row in rows]


def count_nights(store: Store, but_for: Collection[int] = ()) -> int:
    """By their dates, so that naps and repeats do not count. `but_for` are recordings' numbers."""
    with store.reading():
        rows = store.db.execute("SELECT recording_id, date FROM nights WHERE in_bed_s > 0")
        return len({date or number for number, date in rows if number not in but_for})


def timed_tables(store: Store) -> dict[str, list[str]]:
    """Each table of a recording's detail or spans, with its stored columns.

    They are looked up, so that a table which is added later cannot be forgotten.
    """
    names = store.db.execute("SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY 1")
    tables = {
        name: [row[1] for row in store.db.execute("SELECT * FROM pragma_table_info(?)", [name])]
        for (name,) in names.fetchall()
    }
    return {
        name: columns
        for name, columns in tables.items()
        if columns[0] == "recording_id" and {"unix_s", "end_unix_s"} & set(columns)
    }


def count_touching(store: Store, table: str, recording_id: int, span: Bounds) -> int:
    """Of a table of spans."""
    (count,) = store.db.execute(
        f"SELECT count(*) FROM {table} WHERE recording_id = :id AND {TOUCHES}",
        {"id": recording_id, "start": span[0], "end": span[1]},
    ).fetchone()
    return int(count)


def recorded_s(store: Store, recording_id: int, span: Bounds) -> float:
    (seconds,) = store.db.execute(
        """SELECT total(duration_s) FROM epochs
        WHERE recording_id = ? AND unix_s >= ? AND unix_s < ?""",
        [recording_id, *span],
    ).fetchone()
    return float(seconds)


def first_going_on_s(store: Store, recording_id: int, since_s: float) -> float:
    """The earliest start of an episode, a stay or a notice that lasted beyond `since_s`, or ∞."""
    starts_s = [
        store.db.execute(
            f"""SELECT min(start_unix_s) FROM {table}
            WHERE recording_id = ? AND (end_unix_s IS NULL OR end_unix_s > ?)""",
            [recording_id, since_s],
        ).fetchone()[0]
        for table in {*GROWING_TABLES.values(), "notices"}
    ]
    return float(min((s for s in starts_s if s is not None), default=math.inf))
