"""`nightbeat report`: a night or a range of nights as one HTML file or a PDF."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.database import (
    ConfigOption,
    DbOption,
    ForceOption,
    FromOption,
    ToOption,
    existing_database,
    expanded,
    whole_file,
)
from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable

_FORMATS = {".html": "html", ".htm": "html", ".pdf": "pdf"}


def report(
    out: Annotated[
        Path,
        typer.Option(
            "--out",
            metavar="FILE",
            help="The file to write: .html or .pdf. Or a folder, for a PDF named by its dates.",
        ),
    ],
    db: DbOption = None,
    config: ConfigOption = None,
    night: Annotated[
        str | None,
        typer.Option("--night", metavar="DATE", help="The night that ended on this YYYY-MM-DD."),
    ] = None,
    first: FromOption = None,
    last: ToOption = None,
    force: ForceOption = False,
) -> None:
    """Write a report to take to an appointment. Without dates, of the newest night."""
    from gateway.present.report import choice
    from gateway.present.report.formats import render
    from storage.home.pages import open_source

    ranged = first is not None or last is not None
    if ranged and night is not None:
        raise NightbeatError("Give either --night DATE, or --from DATE and --to DATE.")
    into_folder = out.suffix.lower() not in _FORMATS and expanded(out).is_dir()
    if not into_folder and out.suffix.lower() not in _FORMATS:
        raise NightbeatError(
            printable(f"{out} names no format. End it in .html or .pdf, or name a folder.")
        )
    try:
        db = existing_database(db, config)
        with open_source(db) as source:
            if ranged:
                document = choice.of_range(source, first, last)
            elif night is not None:
                document = choice.of_date(source, night)
            else:
                document = choice.of_night(source, None)
        if into_folder:
            out /= f"{document.file_stem}.pdf"
        with whole_file(expanded(out), db, force) as file:
            file.write(render(document, _FORMATS[out.suffix.lower()]))
    except (OSError, RuntimeError) as error:
        raise NightbeatError(
            printable(f"{out} was not written: {error}. Check the paths and the free space.")
        ) from error
    typer.echo(printable(f"Wrote {out}: {document.title}."))
