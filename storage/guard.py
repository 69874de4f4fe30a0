"""What is checked before a database is touched, and the lock that is held while it is written."""

import fcntl
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from storage.errors import StorageError
from storage.schema import APPLICATION_ID, VERSION

SMALLEST_DATABASE_BYTES = 512  # SQLite would take a one-byte file for empty and overwrite it
LOCK_WAIT_S = 30.0  # far longer than any write of ours
_LOCK_POLL_S = 0.02


def connect_read_only(path: Path) -> sqlite3.Connection:
    # "immutable" leaves no files behind, but would miss what is still in the log.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    return sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)


def stored_version(path: Path) -> int:
    """The schema's version, 0 if there is none yet. Refuses what is not ours, writing nothing."""
    if not path.exists():
        return 0
    if not path.is_file():
        raise StorageError(f"{path} is not a file. Name a file, such as night.db.")
    foreign = StorageError(
        f"{path} is not a Nightbeat database, and is unchanged. Name another file."
    )
    size = path.stat().st_size
    if size == 0:
        return 0
    if size < SMALLEST_DATABASE_BYTES:
        raise foreign
    with closing(connect_read_only(path)) as connection:
        owner, version, tables = connection.execute(
            """SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
            FROM pragma_application_id, pragma_user_version"""
        ).fetchone()
    if owner != APPLICATION_ID and (owner or version or tables):
        raise foreign
    if version > VERSION:
        raise StorageError(
            f"{path} comes from a newer release of Nightbeat (database version {version}; this "
            f"release knows {VERSION}), and is unchanged. Upgrade Nightbeat, or name another file."
        )
    return int(version)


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
