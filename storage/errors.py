"""Turns what SQLite and the disk report into a cause and a cure."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager


class StorageError(Exception):
    """Its message names the cause and the cure."""


class UnreadableNightError(StorageError):
    """One summary is at fault, and the rest of the database can be used."""


class ChangedWhileReadError(StorageError):
    def __init__(self, what: object) -> None:
        super().__init__(f"{what} was written to while it was being read. Try again.")


_FULL = "the disk is full. Free some space and try again; what was stored is safe."
_DENIED = "it cannot be opened or written. Check your permissions on the file and its folder."
_BUSY = "another program is writing to it. Wait for that to finish, or close it, and try again."
_EXPLANATIONS = {
    sqlite3.SQLITE_FULL: _FULL,
    sqlite3.SQLITE_BUSY: _BUSY,
    sqlite3.SQLITE_LOCKED: _BUSY,
    sqlite3.SQLITE_CANTOPEN: _DENIED,
    sqlite3.SQLITE_PERM: _DENIED,
    sqlite3.SQLITE_READONLY: _DENIED,
    sqlite3.SQLITE_IOERR: "the disk failed to read or write. Check its free space and its health.",
    sqlite3.SQLITE_CORRUPT: "it is damaged. Keep it, and restore a backup or name a new file.",
    sqlite3.SQLITE_NOTADB: "it is not a Nightbeat database, and is unchanged. Name another file.",
}


@contextmanager
def explained(what: object) -> Iterator[None]:
    """Raise faults of the database called `what` as `StorageError`."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", None)
        if code is None and str(error).startswith("Could not decode"):
            code = sqlite3.SQLITE_CORRUPT  # the module finds this damage, not SQLite
        if code is None:  # a misuse of the module, not a fault of the file
            raise
        why = _EXPLANATIONS.get(code & 0xFF) or (
            f"{error}. If another program changed its tables, restore a backup or name a new file."
        )
        raise StorageError(f"Cannot use {what}: {why}") from error
    except OSError as error:
        why = _FULL if error.errno == errno.ENOSPC else f"{error.strerror}. Check the path."
        if isinstance(error, PermissionError):
            why = _DENIED
        raise StorageError(f"Cannot use {what}: {why}") from error
