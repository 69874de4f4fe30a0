"""Moves the last sleeper's data to an archive, and leaves the next one none of it.

Each step may be cut off and repeated. Call them with the service kept out. They raise OSError.
"""

import itertools
import os
import shutil
import time
from pathlib import Path

from estimators.night.notice_thresholds import Thresholds
from gateway.common.errors import NightbeatError
from gateway.recording.erasure_files import damaged_copies, remove_the_rest
from gateway.recording.live_files import in_memory_paths, is_believed
from gateway.recording.placing import remove_reading
from gateway.recording.raw_folder import NAME, raw_files, raw_folder
from gateway.recording.summaries import compare_again
from storage.guard import full_path, sync_folder
from storage.home import Store, handing_on
from storage.home.backup import back_up
from storage.home.erase_bytes import rewrite, spare_the_log
from storage.home.inbox import inbox_of
from storage.home.outbox_changes import queue_changes
from storage.home.recording import StoredRecording

_UNFINISHED = ".unfinished"  # marks an archive that a second run may add to


def check_archive(archive: Path, database: Path) -> None:
    """Two people's data must not meet in one folder."""
    place = full_path(archive)
    if any(
        place.is_relative_to(full_path(own)) for own in (raw_folder(database), inbox_of(database))
    ):
        problem = f"{archive} is in the gateway's own data."
    elif not place.parent.is_dir():
        problem = f"There is no folder {place.parent}."
    elif place.exists() and not place.is_dir():
        problem = f"{archive} is not a folder."
    elif place.exists() and any(place.iterdir()) and not (place / _UNFINISHED).exists():
        problem = f"{archive} is not empty."
    else:
        return
    raise NightbeatError(f"Nothing was changed. {problem} Give --archive a new or an empty folder.")


def copy_to(archive: Path, database: Path) -> None:
    """The database, its damaged copies and the raw signal. Nothing there is overwritten."""
    archive.mkdir(0o700, exist_ok=True)
    (archive / _UNFINISHED).touch()
    names = (f"{database.stem}-{n}{database.suffix}" for n in itertools.count(2))
    free = next(n for n in itertools.chain([database.name], names) if not (archive / n).exists())
    back_up(database, archive / free)
    for path in damaged_copies(database):
        _copy(path, archive)
    for path in raw_files(raw_folder(database)):
        _copy(path, raw_folder(archive / database.name))
    sync_folder(archive)
    sync_folder(archive.parent)


def _copy(path: Path, folder: Path) -> None:
    folder.mkdir(0o700, exist_ok=True)
    if (target := folder / path.name).exists():
        return
    with path.open("rb") as source, (draft := folder / ".draft").open("wb") as copy:
        shutil.copyfileobj(source, copy)
        copy.flush()
        os.fsync(copy.fileno())
    draft.replace(target)
    sync_folder(folder)


def remove_files(database: Path) -> None:
    """The raw signal, the bed's memory, the inbox, the damaged copies and the live status."""
    if (raw := raw_folder(database)).is_dir():
        for path in raw.iterdir():
            if NAME.fullmatch(path.name.removesuffix(".part")):
                path.unlink()
        sync_folder(raw)
    remove_the_rest(database)
    remove_reading(database)
    for path in in_memory_paths(database, ".json"):
        if os.path.lexists(path) and is_believed(path, database):
            path.unlink()
    sync_folder(database.parent)


def forget(store: Store, kept: list[StoredRecording], device_id: str, limits: Thresholds) -> None:
    """In one transaction, after which the gateway is the newcomer's."""
    spare_the_log(store)
    with store.writing():
        handing_on.forget_sleeper(store, kept, device_id, time.time())
        if nights := store.nights():  # they were compared with the last sleeper's
            compare_again(store, nights[0].summary.start_s, nights[-1].summary.end_s, limits)
        queue_changes(store)


def finish(store: Store, archive: Path | None) -> None:
    rewrite(store)
    if archive:
        (archive / _UNFINISHED).unlink(missing_ok=True)
    handing_on.mark_finished(store)
