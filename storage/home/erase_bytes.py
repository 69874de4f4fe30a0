"""Rids the database's files of the bytes that deleted rows leave behind.

They stay in free pages, in the unused part of pages in use, and in the log. `secure_delete` would
miss the copies that SQLite leaves when it moves rows between pages, so the file is written anew.
"""

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from storage.errors import StorageError, explained
from storage.guard import write_lock
from storage.home.store import Store

READER_WAIT_S = 60.0  # a report of a year takes less
_POLL_S = 0.1
_SPARE_BYTES = 20_000_000  # a recorder that is running must not find the disk full
_UNFINISHED = "The rows are erased, but their bytes are still in the database's files."


def spare_the_log(store: Store) -> None:
    """Some builds zero each page that they free, which takes as much log as there is to erase."""
    store.db.execute("PRAGMA secure_delete = FAST")


def rewrite(store: Store) -> None:
    """Writers wait meanwhile, and readers go on. It may be cut off and repeated."""
    assert store.path
    with explained(store.path):
        _check_room(store, store.path.parent)
        # The draft is as large as the database, and the usual temporary folder may be memory.
        folder = str(store.path.parent).replace("'", "''")
        store.db.execute(f"PRAGMA temp_store_directory = '{folder}'")
        try:
            with write_lock(store.path):
                store.db.execute("VACUUM")
        finally:
            store.db.execute("PRAGMA temp_store_directory = ''")
        _empty_log(store, store.path)


def _check_room(store: Store, folder: Path) -> None:
    """What is kept is written twice before the old pages go: as a draft, and into the log."""
    (kept,) = store.db.execute(
        """SELECT (page_count - freelist_count) * page_size
        FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
    ).fetchone()
    lacking = 2 * kept + min(kept, _SPARE_BYTES) - shutil.disk_usage(folder).free
    if lacking > 0:
        raise StorageError(
            f"{_UNFINISHED} Writing those anew takes {lacking // 10**6 + 1} MB more than is free "
            f"in {folder}. Free that much, and run this command again."
        )


def _empty_log(store: Store, path: Path) -> None:
    """The old pages stay for as long as a reader may need them. The recorder writes in between."""
    store.db.execute("PRAGMA busy_timeout = 0")
    deadline_s = time.monotonic() + READER_WAIT_S
    while True:
        with write_lock(path):
            busy = store.db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
        if not busy:
            return
        if time.monotonic() >= deadline_s:
            raise StorageError(
                f"{_UNFINISHED} Another program is in the middle of reading {path}. Close it, or "
                "let it finish, and run this command again."
            )
        time.sleep(_POLL_S)


def make_lock_file(database: Path, ending: str) -> Path:
    """If root makes it, it is given to the database's owner, who could otherwise not open it."""
    path = Path(f"{database}{ending}")
    with explained(database):
        try:
            descriptor = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_EXCL, 0o640)
        except FileExistsError:
            return path
        try:
            give_to_owner(descriptor, database.stat())
        finally:
            os.close(descriptor)
    return path


def give_to_owner(descriptor: int, model: os.stat_result) -> None:
    """Give a new file the permissions of another, and its owner too if we may."""
    # Some file systems have neither, and only root may give a file away.
    with suppress(OSError):
        os.fchmod(descriptor, model.st_mode & 0o666)
    with suppress(OSError):
        os.fchown(descriptor, model.st_uid, model.st_gid)
