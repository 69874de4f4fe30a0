"""The clinic's database in one file."""

import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from storage.clinic.engine import Row, Unstorable
from storage.errors import StorageError, explained

_BUSY_S = 5.0
_RETRY_S = 0.05


class Sqlite:
    def __init__(self, path: Path, read_only: bool) -> None:
        self.name = str(path)
        with explained(path):
            if not read_only and not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))  # it holds health data
            if not path.exists():
                raise StorageError(f"{path} does not exist. Start `nightbeat clinic` first.")
            self._connection = sqlite3.connect(
                f"{path.absolute().as_uri()}?mode={'ro' if read_only else 'rw'}",
                _BUSY_S,
                isolation_level=None,
                check_same_thread=False,
                uri=True,
            )
        self._connection.row_factory = sqlite3.Row

    def query(self, sql: str, values: Sequence[Any] = ()) -> list[Row]:
        with self._explained():
            return [dict(row) for row in self._connection.execute(sql, values)]

    def each(self, sql: str, rows: Sequence[Sequence[Any]]) -> list[int]:
        with self._explained():
            return [self._connection.execute(sql, row).rowcount for row in rows]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._explained(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def lock_schema(self) -> None:
        """A transaction already holds the only write lock."""

    def tables(self) -> set[str]:
        rows = self.query("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
        return {row["name"] for row in rows}

    def prepare_to_write(self) -> None:
        # A home never sends an acknowledged record again, so it has to outlast a power cut.
        self.query("PRAGMA synchronous = FULL")
        for _ in range(round(_BUSY_S / _RETRY_S)):
            try:
                self._connection.execute("PRAGMA journal_mode = WAL").fetchall()
            except sqlite3.OperationalError:  # this statement does not wait for a lock by itself
                time.sleep(_RETRY_S)
            else:
                return
        self.query("PRAGMA journal_mode = WAL")

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        with explained(self.name):
            try:
                yield
            except (sqlite3.IntegrityError, sqlite3.DataError, OverflowError, UnicodeError):
                raise Unstorable("it holds a value that the database cannot store") from None
