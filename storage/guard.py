"""What is checked before a database is touched, and the lock that is held while it is written."""

import fcntl
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from storage.errors import ChangedWhileReadError, StorageError

SMALLEST_DATABASE_BYTES = 512  # SQLite would take a one-byte file for empty and overwrite it
LOCK_WAIT_S = 30.0  # far longer than any write of ours
_LOCK_POLL_S = 0.02
_LOOKS = 10  # each is spoilt only by a writer that starts or ends within it

_Found = TypeVar("_Found")


def full_path(path: str | Path) -> Path:
    """Unlike `Path`'s own methods, these raise nothing for an unknown ~user or a loop of links."""
    return Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111


def sync_folder(folder: Path) -> None:
    """So that a file's new name, or its removal, outlasts a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # not every file system can sync a folder
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


class ReadOnly:
    """A connection that leaves no files behind, and needs no right to write.

    With no log beside the file, SQLite can only do that by taking no locks, and so it would not
    notice a writer that starts meanwhile. `unchanged` does.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamp = _stamp(path)
        self._locks = _has_log(path)
        mode = "mode=ro" if self._locks else "immutable=1"
        self.connection = sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Refuses what was read inside, result or fault, if it may mix two states of the file."""
        try:
            yield
        except sqlite3.DatabaseError:
            if self._locks and not _has_log(self._path):  # the writer left before we were in
                raise ChangedWhileReadError(self._path) from None
            self._check()
            raise
        self._check()

    def _check(self) -> None:
        if not self._locks and _stamp(self._path) != self._stamp:
            raise ChangedWhileReadError(self._path) from None


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _has_log(path: Path) -> bool:
    return Path(f"{path}-wal").exists()


def look(path: Path, read: Callable[[sqlite3.Connection], _Found]) -> _Found:
    """What `read` finds in one state of the file."""

    def once() -> _Found:
        reader = ReadOnly(path)
        with closing(reader.connection), reader.unchanged():
            return read(reader.connection)

    return until_unchanged(once)


def until_unchanged(read: Callable[[], _Found]) -> _Found:
    """Reads again if the file was written to meanwhile."""
    for _ in range(_LOOKS - 1):
        with suppress(ChangedWhileReadError):
            return read()
    return read()


@contextmanager
def write_lock(path: Path) -> Iterator[None]:
    """One writer at a time: before SQLite 3.51.3, a checkpoint beside a write can corrupt."""
    descriptor = os.open(f"{path}.lock", os.O_RDONLY | os.O_CREAT, 0o644)
    try:
        deadline_s = time.monotonic() + LOCK_WAIT_S
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline_s:
                    raise StorageError(
                        f"Another Nightbeat process has been writing to {path} for "
                        f"{LOCK_WAIT_S:g} s. Let it finish, or stop it, and try again."
                    ) from None
                time.sleep(_LOCK_POLL_S)
        yield
    finally:
        os.close(descriptor)
