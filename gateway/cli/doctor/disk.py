"""The room on the disk, and the database."""

import os
import shutil
from pathlib import Path

from gateway.cli.doctor.finding import Finding, failure, note, ok, problem
from storage import StorageError
from storage.errors import explained
from storage.guard import look
from storage.home.recovery import is_whole
from storage.home.version import stored_version

_LEAST_FREE_MB = 100  # about a month of nights
_AMPLE_FREE_MB = 500  # also room for an upgrade


def check_disk(database: Path) -> Finding:
    folder = database.parent
    try:
        free_mb = shutil.disk_usage(folder).free / 1e6
    except OSError as error:
        advice = "Make that folder, or correct `database` in the configuration."
        return problem("folder", f"Cannot use {folder}: {error.strerror}.", advice)
    text = f"{free_mb:,.0f} MB free in {folder}."
    advice = "Free some space, lower keep_raw_days or keep_detail_days, or use a larger card."
    if free_mb < _LEAST_FREE_MB:
        return problem("disk", f"Only {text}", advice)
    return note("disk", f"Only {text}", advice) if free_mb < _AMPLE_FREE_MB else ok("disk", text)


def check_database(database: Path, in_service: bool) -> Finding:
    """Neither makes nor upgrades it. A running service tells of damage or a refusal itself."""
    try:
        with explained(database):
            version = stored_version(database.resolve())
            if version and not in_service and not look(database.resolve(), is_whole):
                advice = "Restore a backup. Otherwise the service sets it aside and starts anew."
                return problem("database", f"{database} is damaged.", advice)
            places = [database.parent, database] if database.exists() else [database.parent]
    except StorageError as error:
        advice = "Put that right, or correct `database` in the configuration."
        return failure("database", "", error, advice)
    for place in places:
        if not in_service and not os.access(place, os.W_OK):
            advice = "Run doctor as the service's user (sudo -u nightbeat), or give it the folder."
            return problem("database", f"This user cannot write to {place}.", advice)
    if not version:
        return ok("database", f"{database} will be made when the service starts.")
    return ok("database", f"{database} opens, and takes {database.stat().st_size / 1e6:.1f} MB.")


def check_storage(database: Path, in_service: bool) -> list[Finding]:
    disk = check_disk(database)
    return [disk] if disk.check == "folder" else [disk, check_database(database, in_service)]
