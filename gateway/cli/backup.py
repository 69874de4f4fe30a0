"""`nightbeat backup`: a checked copy of the database."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.database import ConfigOption, DbOption, expanded, named_database
from gateway.common.terminal import printable


def backup(
    target: Annotated[Path, typer.Argument(metavar="COPY", help="The file to write.")],
    db: DbOption = None,
    config: ConfigOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace COPY if it exists.")] = False,
) -> None:
    """Copy the database and check the copy. The service may keep running."""
    from storage.home.backup import back_up

    db = named_database(db, config)
    nights = back_up(db, target, overwrite=force)
    size_mb = expanded(target).stat().st_size / 1e6
    held = f"{nights} {'summary' if nights == 1 else 'summaries'}, {size_mb:.1f} MB"
    typer.echo(printable(f"Wrote and checked {target}: {held}."))
