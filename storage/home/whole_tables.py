"""Reads whole tables a batch at a time, and holds no lock on the database in between.

A reader that kept one moment of it for as long as a download takes would keep the writer's log
from being emptied. So a row that is stored meanwhile may or may not be among those read.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from storage.guard import until_unchanged
from storage.home.store import Store

_BATCH_ROWS = 5000

_Found = TypeVar("_Found")


def glance(database: Path, read: Callable[[Store], _Found]) -> _Found:
    """What `read` finds in one moment of the database. A missing one reads as empty."""

    def once() -> _Found:
        with Store.one_moment(database) as store:
            return read(store)

    return until_unchanged(once)


def columns_of(store: Store, table: str) -> list[str]:
    """With those that are computed. Empty if this version has no such table."""
    return [row[1] for row in store.db.execute("SELECT * FROM pragma_table_xinfo(?)", [table])]


def all_rows(
    database: Path, table: str, columns: list[str], batch_rows: int = _BATCH_ROWS
) -> Iterator[tuple[Any, ...]]:
    """In the order of the table's key, which must be among `columns`."""
    key = glance(database, partial(_key_of, table=table))
    last: list[Any] = []

    def next_batch(store: Store) -> list[tuple[Any, ...]]:
        after = f"WHERE ({', '.join(key)}) > ({', '.join('?' * len(key))})" if last else ""
        return store.db.execute(
            f"SELECT {', '.join(columns)} FROM {table} {after} ORDER BY {', '.join(key)} LIMIT ?",
            [*last, batch_rows],
        ).fetchall()

    while rows := glance(database, next_batch):
        yield from rows
        last = [rows[-1][columns.index(name)] for name in key]


def _key_of(store: Store, table: str) -> list[str]:
    query = "SELECT name FROM pragma_table_info(?) WHERE pk ORDER BY pk"
    return [name for (name,) in store.db.execute(query, [table])]
