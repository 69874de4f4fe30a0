"""The files beside the database that an erasure concerns, but for the raw signal."""

import fcntl
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from storage.errors import explained
from storage.guard import full_path
from storage.home.erase_bytes import make_lock_file
from storage.home.inbox import inbox_of, waiting_changes


@contextmanager
def service_kept_out(database: Path) -> Iterator[bool]:
    """Gives False if it is recording. Otherwise it cannot start until this is left."""
    path = full_path(database)
    make_lock_file(path, ".lock")
    with explained(path):
        descriptor = os.open(make_lock_file(path, ".run"), os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_out = True
        except BlockingIOError:
            is_out = False
        yield is_out
    finally:
        os.close(descriptor)


def damaged_copies(database: Path) -> list[Path]:
    """With their logs."""
    path = full_path(database)
    return _beside(path, re.escape(path.name) + r"\.damaged-[0-9]+(-wal|-shm)?")


def remove_the_rest(database: Path) -> None:
    """For an erasure of everything. Raises OSError."""
    name = re.escape(database.name)
    # A kill can leave the draft of a small file, under a hidden name.
    small = _beside(database, rf"{name}\.(bed|status)|\.{name}\.(bed|status)\.\w+")
    inbox = inbox_of(database)
    for path in (*small, *damaged_copies(database), *(inbox.iterdir() if inbox.is_dir() else ())):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def check_inbox(database: Path) -> None:
    """A file that was taken in but could not be removed would bring its entries back."""
    inbox = inbox_of(database)
    if waiting_changes(database) and not os.access(inbox, os.W_OK):
        raise PermissionError(0, "Permission denied", str(inbox))


def _beside(database: Path, pattern: str) -> list[Path]:
    return sorted(path for path in database.parent.iterdir() if re.fullmatch(pattern, path.name))
