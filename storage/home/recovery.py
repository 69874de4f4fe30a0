"""Lets an unattended service go on after its database was damaged, and keeps the damaged one."""

import itertools
import os
import sqlite3
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from storage.errors import StorageError, explained
from storage.guard import SMALLEST_DATABASE_BYTES, full_path, look, write_lock
from storage.home.schema import APPLICATION_ID, VERSION
from storage.home.store import Store
from storage.home.version import stored_version

_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_SPACE_CODES = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
_SIGNATURE = b"SQLite format 3\0"
_USER_VERSION = slice(60, 64)
_APPLICATION_ID = slice(68, 72)
_ENDINGS = ("-wal", "-shm", "")  # the log goes first: SQLite deletes one that has no database


def is_damage(error: BaseException) -> bool:
    """Whether the file itself is at fault, rather than the disk's space, a lock or a permission."""
    code = getattr(error.__cause__ or error, "sqlite_errorcode", 0)
    return code & 0xFF in _DAMAGE_CODES


def is_out_of_space(error: BaseException, path: Path) -> bool:
    """Whether a write failed for want of room. SQLite calls some of those faults of the disk."""
    cause = error.__cause__ or error
    if getattr(cause, "sqlite_errorcode", 0) & 0xFF in _SPACE_CODES:
        return True
    with suppress(OSError):
        disk = os.statvfs(path.parent)
        no_files = disk.f_files and not disk.f_favail
        return isinstance(cause, OSError | sqlite3.Error) and (not disk.f_bavail or bool(no_files))
    return False


def is_whole(connection: sqlite3.Connection) -> bool:
    """Reads every page."""
    try:
        return bool(connection.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",))
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            return False
        raise
    except UnicodeDecodeError:  # SQLite's message quotes the damaged bytes
        return False


def open_or_set_aside(path: str | Path) -> tuple[Store, Path | None]:
    """Open a database, and say where a damaged one was moved to. Close any `Store` of it first."""
    aside = None
    with explained(path):
        path = full_path(path)
        if path.is_file() and _is_damaged(path):
            with write_lock(path):
                # Another process may have set it aside meanwhile.
                if _is_damaged(path):
                    aside = _set_aside(path)
        if stored_version(path) < VERSION and "sqlite_utils" not in sys.modules:
            _migrate_apart(path)
    return Store.open(path), aside


def _migrate_apart(path: Path) -> None:
    """A migration loads up to 50 MB of libraries, which a service would keep for months.

    If it fails there, `Store.open` tries it again and says why.
    """
    code = "import sys; from storage.home import Store; Store.open(sys.argv[1]).close()"
    with suppress(OSError):
        subprocess.run([sys.executable, "-P", "-c", code, path], capture_output=True, check=False)


def _is_damaged(path: Path) -> bool:
    try:
        if not stored_version(path):
            return False
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        if isinstance(error, sqlite3.DatabaseError) and not is_damage(error):
            raise
        return _was_ours(path)
    except StorageError:
        return path.stat().st_size < SMALLEST_DATABASE_BYTES and _was_ours(path)
    return not look(path, is_whole)


def _was_ours(path: Path) -> bool:
    """Judge a file that SQLite cannot read by its header or, if that is gone, by our lock file."""
    with path.open("rb") as file:
        header = file.read(100)
    owner = int.from_bytes(header[_APPLICATION_ID])
    if owner == APPLICATION_ID:
        return int.from_bytes(header[_USER_VERSION]) <= VERSION
    return not (owner and header.startswith(_SIGNATURE)) and Path(f"{path}.lock").exists()


def _set_aside(path: Path) -> Path:
    # Numbered rather than dated, as the clock may be wrong so soon after a power cut.
    names = (f"{path}.damaged-{number}" for number in itertools.count(1))
    aside = next(n for n in names if not any(Path(n + end).exists() for end in _ENDINGS))
    for ending in _ENDINGS:
        if (part := Path(f"{path}{ending}")).exists():
            part.rename(aside + ending)
    return Path(aside)
