"""Tables of spans. Within one recording, the spans of a table never overlap."""

from typing import Any

from estimators.night.spans import Bounds
from storage.home.store import Store

_DAY_S = 86_400
_BOUNDS = "start_unix_s, end_unix_s"


def stored_spans(
    store: Store, table: str, recording_id: int, within: Bounds, columns: str = _BOUNDS
) -> list[Any]:
    """Spans follow one another, so the search can skip the years before `within`."""
    return store.db.execute(
        f"""SELECT {columns} FROM {table}
        WHERE recording_id = :id AND end_unix_s > :from AND start_unix_s < :to
        AND start_unix_s >= coalesce((SELECT max(start_unix_s) FROM {table}
            WHERE recording_id = :id AND start_unix_s <= :from - {_DAY_S}), -1e18) ORDER BY 1""",
        {"id": recording_id, "from": within[0], "to": within[1]},
    ).fetchall()


def grow_span(
    store: Store,
    table: str,
    recording_id: int,
    start_s: float,
    end_s: float,
    likelihood: float | None = None,
) -> None:
    """Store a span as one row with those that it overlaps. Only episodes have a `likelihood`."""
    names = ["start_unix_s", "end_unix_s", *([] if likelihood is None else ["likelihood"])]
    columns = ", ".join(names)
    rows = stored_spans(store, table, recording_id, (start_s, end_s), columns)
    row = [start_s, end_s, *([] if likelihood is None else [likelihood])]
    if rows:
        row[:2] = min(rows[0][0], start_s), max(rows[-1][1], end_s)
        if likelihood is not None and row[:2] != [start_s, end_s]:
            # The new likelihood speaks for only a part, and so counts for the time that it adds.
            known_s, known = sum(b - a for a, b, _ in rows), sum((b - a) * x for a, b, x in rows)
            length_s = row[1] - row[0]
            row[2] = round((known + likelihood * (length_s - known_s)) / length_s, 3)
    store.db.executemany(
        f"DELETE FROM {table} WHERE recording_id = ? AND start_unix_s = ?",
        [(recording_id, old[0]) for old in rows if old[0] != row[0]],
    )
    store.db.execute(
        f"""INSERT INTO {table} (recording_id, {columns}) VALUES (?{", ?" * len(row)})
        ON CONFLICT (recording_id, start_unix_s)
        DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in names[1:])}""",
        [recording_id, *row],
    )


def split_spans(store: Store, table: str, recording_id: int, at_s: float) -> None:
    """Make two of the span that runs across `at_s`, if there is one."""
    columns = _BOUNDS + (", likelihood" if table == "af_episodes" else "")
    for start_s, *rest in stored_spans(store, table, recording_id, (at_s, at_s), columns):
        store.db.execute(
            f"UPDATE {table} SET end_unix_s = ? WHERE recording_id = ? AND start_unix_s = ?",
            [at_s, recording_id, start_s],
        )
        grow_span(store, table, recording_id, at_s, *rest)
