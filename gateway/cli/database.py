"""What commands that read a database share: naming it, and writing a file from it."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable

if TYPE_CHECKING:
    from gateway.service.config import Config
    from storage.home.pages import StoredNights

DbOption = Annotated[
    Path | None, typer.Option("--db", metavar="FILE", help="The database to read.")
]
ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="Or the service's settings.")
]
FromOption = Annotated[
    str | None, typer.Option("--from", metavar="DATE", help="Or the first date of a range.")
]
ToOption = Annotated[
    str | None, typer.Option("--to", metavar="DATE", help="The last date of the range.")
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")]


def expanded(path: Path) -> Path:
    """With ~ as the home folder. `Path.expanduser` would raise for an unknown ~user."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def gateway_config(path: Path) -> "Config":
    from gateway.service.config import load_config
    from gateway.service.config.clinic import is_clinic_config

    try:
        return load_config(path)
    except NightbeatError:
        if path.is_file() and is_clinic_config(path):
            raise NightbeatError(
                f"{printable(str(path))} has [mqtt] and no sensors, so it is a clinic's file. "
                "This command is for a home. Name a gateway's."
            ) from None
        raise


def named_database(db: Path | None, config: Path | None) -> Path:
    if config and not db:
        return gateway_config(config).database
    if config or not db:
        raise NightbeatError("Name the database with either --db FILE or --config FILE.")
    return db


def existing_database(db: Path | None, config: Path | None) -> Path:
    path = expanded(named_database(db, config))
    if not path.is_file():
        raise NightbeatError(printable(f"There is no database at {path}. Check the path."))
    return path


@contextmanager
def mended_source(db: Path | None, config: Path | None) -> Iterator["StoredNights"]:
    """An earlier release's database is upgraded and mended, unless it may only be read."""
    from estimators.night.notice_thresholds import Thresholds
    from gateway.recording.entry_intake import catch_up
    from storage import StorageError
    from storage.home import Store
    from storage.home.pages import StoredNights

    path = expanded(named_database(db, config))
    read_only = path.is_file() and not all(os.access(p, os.W_OK) for p in (path, path.parent))
    try:
        with Store.read_only(path) if read_only else Store.open(path, create=False) as store:
            if not read_only:
                catch_up(store, gateway_config(config).thresholds if config else Thresholds())
            yield StoredNights(store)
    except StorageError as error:
        raise NightbeatError(str(error)) from error


@contextmanager
def whole_file(out: Path, database: Path, force: bool) -> Iterator[BinaryIO]:
    """Written beside its place and then moved, so that a fault leaves no half file."""
    _check_target(out, database, force)
    with tempfile.TemporaryDirectory(prefix=".nightbeat-", dir=out.parent) as folder:
        draft = Path(folder, "draft")
        with draft.open("wb") as file:
            yield file
        _check_target(out, database, force)
        draft.replace(out)


def _check_target(out: Path, database: Path, force: bool) -> None:
    if not out.parent.is_dir():
        problem = f"There is no folder {out.parent}. Make it, or name another."
    elif not out.exists():
        return
    elif not out.is_file() or out.samefile(database):
        problem = f"{out} cannot be replaced. Name another file."
    elif not force:
        problem = f"{out} exists. Name another file, or give --force to replace it."
    else:
        return
    raise NightbeatError(printable(problem))
