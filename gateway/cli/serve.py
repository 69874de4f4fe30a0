"""`nightbeat serve`: the caregiver's page, or the clinic's."""

import errno
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.database import expanded
from gateway.common.errors import NightbeatError
from gateway.common.terminal import warn

_WRONG_PATH = (errno.EISDIR, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG)


def serve(
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A home's or a clinic's configuration.")
    ] = None,
    db: Annotated[Path | None, typer.Option("--db", metavar="FILE", help="Or a database.")] = None,
    host: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Where to listen. Any but loopback needs a password or an account.  "
            "[default: 127.0.0.1]",
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.  [default: 8080]"),
    ] = None,
) -> None:
    """Serve the caregiver's or the clinic's page until stopped.

    A home's page never writes the database. A clinic's writes reviews and the audit trail.
    """
    from gateway.web import server
    from gateway.web.settings import Settings

    if config is not None and db is None:
        from gateway.service.config.page import load_page_settings

        settings = load_page_settings(config)
    elif db is not None and config is None:
        settings = Settings(expanded(db).absolute())
    else:
        raise NightbeatError("Say which nights: give either --config FILE or --db FILE.")
    if host is not None:
        settings = replace(settings, host=host)
    if port is not None:
        settings = replace(settings, port=port)
    if settings.clinic is None:
        _check_database(settings.database)
    else:
        _check_clinic(settings.clinic)
    server.serve(settings)


def _check_database(path: Path) -> None:
    """Mostly warns: Now needs no database, and the recorder may yet make or replace the file."""
    from gateway.common.journal import describe_fault
    from storage import StorageError
    from storage.home.pages import open_source

    try:
        path.open("rb").close()
        with open_source(path) as source:
            source.newest()
    except FileNotFoundError:
        warn(f"{path} does not exist yet, so there are no nights.")
    except StorageError as error:
        warn(f"No nights can be shown. {error}")
    except OSError as error:
        problem = f"Cannot read {path}: {error.strerror}."
        if error.errno in _WRONG_PATH:
            raise NightbeatError(f"{problem} Name the database's file.") from None
        warn(f"{problem} No nights can be shown. Run as its owner, or check the disk.")
    except Exception as error:  # damage that SQLite does not notice can raise anything
        warn(f"No nights can be shown, and {path} may be damaged. {describe_fault(error)}.")


def _check_clinic(database: Path | str) -> None:
    """Only warns, since the page may start before the receiver or the database's server."""
    from storage import StorageError
    from storage.clinic import open_clinic

    try:
        open_clinic(database, read_only=True).close()
    except StorageError as error:
        warn(f"No homes can be shown yet. {error}")
