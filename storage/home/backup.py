"""A checked copy of a database that may be in use."""

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from storage.errors import StorageError, explained
from storage.guard import full_path, sync_folder
from storage.home.entries import put_entries
from storage.home.inbox import waiting_entries
from storage.home.recovery import is_damage, is_whole
from storage.home.store import Store
from storage.home.version import stored_version


def back_up(source: Path, target: Path, *, overwrite: bool = False) -> int:
    """Copy one moment of `source` without holding up its writer. Returns the nights in the copy."""
    with explained(source):
        source = full_path(source)
        if not stored_version(source):
            raise StorageError(f"There is no Nightbeat database at {source}. Check the path.")
    with explained(target):
        target = full_path(target)
        _check_target(source, target, overwrite)
        with tempfile.TemporaryDirectory(prefix=".nightbeat-", dir=target.parent) as folder:
            copy = Path(folder) / "copy.db"
            handed_in = waiting_entries(source)  # first, as they move from there to the database
            nights = _copy(source, copy)
            if handed_in:
                with Store.open(copy) as store, store.writing():
                    put_entries(store, handed_in)
            with suppress(OSError):  # a USB stick may have no permissions
                shutil.copymode(source, copy)
            _check_target(source, target, overwrite)  # the copy may have taken minutes
            copy.replace(target)
        sync_folder(target.parent)
    return nights


def _check_target(source: Path, target: Path, overwrite: bool) -> None:
    if str(target) in (f"{source}{ending}" for ending in ("", "-wal", "-shm", ".lock")):
        raise StorageError(f"{target} belongs to the database itself. Name another file.")
    if not target.parent.is_dir():
        raise StorageError(f"There is no folder {target.parent}. Make it, or name another.")
    if target.exists() and not target.is_file():
        raise StorageError(f"{target} is not a file. Name a file, such as backup.db.")
    if target.exists() and not overwrite:
        raise StorageError(f"{target} exists. Name another file, or give --force to replace it.")
    log = Path(f"{target}-wal")
    if log.exists() and log.stat().st_size:  # SQLite would apply it to the new copy
        raise StorageError(f"{log} shows that {target} is or was in use. Name another file.")


def _copy(source: Path, copy: Path) -> int:
    damaged = StorageError(
        f"The copy of {source} failed its check, and was not kept. The database or one of the "
        "disks is damaged: keep your earlier backups, and try another disk."
    )
    with explained(source):
        reader = sqlite3.connect(f"{source.as_uri()}?mode=ro", uri=True)
    with closing(reader):
        with explained(source):
            reader.execute("SELECT count(*) FROM sqlite_master").fetchall()
        try:
            with closing(sqlite3.connect(copy)) as writer:
                reader.backup(writer)  # in one step, and so from one snapshot
        except sqlite3.DatabaseError as error:
            if is_damage(error):
                raise damaged from error
            raise
    with closing(sqlite3.connect(copy)) as connection:
        if not is_whole(connection):
            raise damaged
        return int(connection.execute("SELECT count(*) FROM nights").fetchone()[0])
