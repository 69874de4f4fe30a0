"""The rows of the table `entries`. Writes belong inside `Store.writing`."""

import json
import math
import sqlite3
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from estimators.night.entered import Entered, Entry
from estimators.night.night import Night
from estimators.night.spans import Bounds
from storage.errors import StorageError
from storage.guard import look
from storage.home.inbox import waiting_entries
from storage.home.store import Store

_OF_NIGHTS = ("aside", "away")  # the kinds that change how a stored night is judged
_PIECE_S = 7 * 86_400
_AROUND_S = 86_400  # the notices and episodes of a span may lie this far from its nights


def stored_entries(store: Store) -> list[Entry]:
    with store.reading():
        return _entries_in(store.db)


def salvaged_entries(damaged: Path) -> list[Entry] | None:
    """Those of a database that was set aside as damaged. None if they cannot be read."""
    try:
        return look(damaged, _entries_in)
    except (sqlite3.Error, StorageError, OSError, UnicodeDecodeError):
        return None


def _entries_in(connection: sqlite3.Connection) -> list[Entry]:
    # A database that is only read may still be of version 1, which has none.
    if connection.execute("PRAGMA user_version").fetchone()[0] < 2:
        return []
    rows = connection.execute(
        "SELECT kind, id, body, start_unix_s, end_unix_s, revision FROM entries"
    ).fetchall()
    entries = []
    for kind, id, text, start_s, end_s, revision in rows:
        with suppress(ValueError, TypeError):  # another program has spoilt it
            span = None if start_s is None else (float(start_s), float(end_s))
            body = None if text is None else dict(json.loads(text))
            entries.append(Entry(kind, id, body, span, int(revision)))
    return entries


def read_entered(store: Store) -> Entered:
    """With what still waits in the inbox, which is read first, as entries move out of it."""
    handed_in = waiting_entries(store.path) if store.path else []
    return Entered.of([*stored_entries(store), *handed_in])


def own_nights(store: Store, after_s: float = -math.inf, until_s: float = math.inf) -> list[Night]:
    """As `Store.nights`, less those that were set aside as somebody else's."""
    entered = read_entered(store)
    return [night for night in store.nights(after_s, until_s) if not night.is_set_aside(entered)]


def put_entries(store: Store, entries: Iterable[Entry]) -> None:
    """An entry is stored unless a later revision is, so the same ones may come twice."""
    for entry in entries:
        key = [entry.kind, entry.id]
        old = store.db.execute(
            "SELECT revision, start_unix_s, end_unix_s FROM entries WHERE kind = ? AND id = ?", key
        ).fetchone()
        if old and old[0] >= entry.revision:
            continue
        body = None if entry.body is None else json.dumps(entry.body, ensure_ascii=False)
        span = entry.span if entry.span and body else (None, None)
        store.db.execute(
            "INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?, ?, ?)",
            [*key, entry.revision, *span, body],
        )
        if entry.kind in _OF_NIGHTS:
            spans = [span, old[1:]] if old else [span]
            store.db.executemany(
                # In pieces, and only as far as there are nights, so that each is a short job.
                """INSERT INTO entry_changes
                SELECT min(start_unix_s), max(end_unix_s) FROM nights
                WHERE end_unix_s >= :start AND start_unix_s <= :end
                GROUP BY end_unix_s / :piece""",
                [{"start": a, "end": b, "piece": _PIECE_S} for a, b in spans if a is not None],
            )


def changed_spans(store: Store) -> list[Bounds]:
    """Those whose nights have yet to be judged by the entries as they now stand."""
    with store.reading():
        return store.db.execute("SELECT DISTINCT * FROM entry_changes ORDER BY 1").fetchall()


def settle_span(store: Store, span: Bounds) -> None:
    """Its nights have been judged again. The outbox then looks at all that reaches into it."""
    store.db.execute("DELETE FROM entry_changes WHERE start_unix_s = ? AND end_unix_s = ?", span)
    store.db.execute(
        """INSERT INTO outbox_changes SELECT DISTINCT key, :start, :end FROM recordings
        WHERE start_known AND start_unix_s <= :end""",
        {"start": span[0] - _AROUND_S, "end": span[1] + _AROUND_S},
    )
