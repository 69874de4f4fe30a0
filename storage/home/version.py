"""Whether a file is a home's database, and of which version."""

import sqlite3
from pathlib import Path

from storage.errors import StorageError
from storage.guard import SMALLEST_DATABASE_BYTES, look
from storage.home.schema import APPLICATION_ID, VERSION


def _marks(connection: sqlite3.Connection) -> tuple[int, int, int]:
    owner, version, tables = connection.execute(
        """SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
        FROM pragma_application_id, pragma_user_version"""
    ).fetchone()
    return owner, version, tables


def stored_version(path: Path) -> int:
    """The schema's version, 0 if there is none yet. Refuses what is not ours, writing nothing."""
    if not path.exists():
        return 0
    if not path.is_file():
        raise StorageError(f"{path} is not a file. Name a file, such as night.db.")
    foreign = StorageError(
        f"{path} is not a Nightbeat database, or is a clinic's, and is unchanged. "
        "Name another file."
    )
    size = path.stat().st_size
    if size == 0:
        return 0
    if size < SMALLEST_DATABASE_BYTES:
        raise foreign
    owner, version, tables = look(path, _marks)
    if owner != APPLICATION_ID and (owner or version or tables):
        raise foreign
    if version > VERSION:
        raise StorageError(
            f"{path} comes from a newer release of Nightbeat (database version {version}; this "
            f"release knows {VERSION}), and is unchanged. Upgrade Nightbeat, or name another file."
        )
    return version
