"""The clinic's database in one file."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from storage.clinic.engine import Row, Unstorable
from storage.errors import StorageError, explained
from storage.guard import LOCK_WAIT_S, SMALLEST_DATABASE_BYTES, write_lock

_LARGEST_REWRITTEN_BYTES = 100_000_000  # a larger file would keep the homes waiting too long
_READER_WAIT_MS = 1000


def _make(path: Path, mode: int, *, like: Path) -> None:
    """Unless it exists. Under sudo it gets the owner of `like`, or the service could not open it.

    SQLite does the same for its -wal and -shm files.
    """
    with suppress(FileExistsError):
        descriptor = os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, mode)
        try:
            if os.geteuid() == 0:
                with suppress(PermissionError):  # not every file system has owners
                    os.fchown(descriptor, like.stat().st_uid, like.stat().st_gid)
        finally:
            os.close(descriptor)


class Sqlite:
    def __init__(self, path: Path, read_only: bool, *, create: bool) -> None:
        self.name = str(path)
        with explained(path):
            self._path = path.resolve()  # so that every name for the file has the same lock
            if create and not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                _make(self._path, 0o600, like=self._path.parent)  # it holds health data
            if not path.exists():
                raise StorageError(f"{path} does not exist. Start `nightbeat clinic` first.")
            if 0 < path.stat().st_size < SMALLEST_DATABASE_BYTES:
                raise StorageError(f"{path} is not a database, and is unchanged. Name another.")
            self._connection = sqlite3.connect(
                f"{self._path.as_uri()}?mode={'ro' if read_only else 'rw'}",
                LOCK_WAIT_S,
                isolation_level=None,
                check_same_thread=False,
                uri=True,
            )
        if read_only:  # it may have no folder to write to
            self.query("PRAGMA temp_store = MEMORY")

    def query(self, sql: str, values: Sequence[Any] = ()) -> list[Row]:
        with self._explained():
            cursor = self._connection.execute(sql, values)
            names = [column[0] for column in cursor.description or ()]
            return [dict(zip(names, row, strict=False)) for row in cursor]

    def tuples(self, sql: str, values: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        with self._explained():
            return self._connection.execute(sql, values).fetchall()

    def each(self, sql: str, rows: Sequence[Sequence[Any]]) -> list[int]:
        with self._explained():
            return [self._connection.execute(sql, row).rowcount for row in rows]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._explained(), write_lock(self._path), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def lock_schema(self) -> None:
        """A transaction already holds the only write lock."""

    def tables(self) -> set[str]:
        rows = self.query("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
        return {row["name"] for row in rows}

    def prepare_to_read(self) -> None:
        self.query("PRAGMA query_only = ON")

    def prepare_to_write(self) -> None:
        with self._explained():
            _make(Path(f"{self._path}.lock"), 0o644, like=self._path)
        # A home takes an acknowledged record for safe, so it has to outlast a power cut.
        self.query("PRAGMA synchronous = FULL")
        self.query("PRAGMA secure_delete = ON")  # only some builds zero what is deleted by default
        if self.query("PRAGMA journal_mode")[0]["journal_mode"] == "wal":
            return  # with no wait for the lock, as the page connects for each write
        # Of two that switch at the same moment, SQLite fails one at once rather than let it wait.
        with self._explained(), write_lock(self._path):
            self.query("PRAGMA journal_mode = WAL")

    def wipe_deleted(self, *, however_long: bool = False) -> bool:
        """Zeroing misses the copies that SQLite leaves when it moves rows, and the log's pages."""
        try:
            with self._explained(), write_lock(self._path):
                if however_long or self._path.stat().st_size <= _LARGEST_REWRITTEN_BYTES:
                    self.query("VACUUM")
                self.query(f"PRAGMA busy_timeout = {_READER_WAIT_MS}")
                try:
                    return not self.query("PRAGMA wal_checkpoint(TRUNCATE)")[0]["busy"]
                finally:
                    self.query(f"PRAGMA busy_timeout = {1000 * LOCK_WAIT_S:.0f}")
        except StorageError:  # a disk with no room for this must not stop the receiving
            return False

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        with explained(self.name):
            try:
                yield
            except (sqlite3.IntegrityError, sqlite3.DataError, OverflowError, UnicodeError):
                raise Unstorable from None
