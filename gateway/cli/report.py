"""`nightbeat report`: a night or a range of nights as one HTML file or a PDF."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.database import named_database
from gateway.cli.terminal import printable
from gateway.errors import NightbeatError

_FORMATS = {".html": "html", ".htm": "html", ".pdf": "pdf"}


def report(
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="The file to write: .html or .pdf.")
    ],
    db: Annotated[
        Path | None, typer.Option("--db", metavar="FILE", help="The database to read.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option("--config", metavar="FILE", help="Or the service's settings.")
    ] = None,
    night: Annotated[
        str | None,
        typer.Option("--night", metavar="DATE", help="The night that ended on this YYYY-MM-DD."),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Or the first date of a range.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The last date of the range.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a report to take to an appointment. Without dates, of the newest night."""
    from gateway.report import choice
    from gateway.report.formats import render
    from storage.pages import open_source

    db = named_database(db, config)
    ranged = first is not None or last is not None
    if ranged and night is not None:
        raise NightbeatError("Give either --night DATE, or --from DATE and --to DATE.")
    if out.suffix.lower() not in _FORMATS:
        raise NightbeatError(printable(f"{out} names no format. End it in .html or .pdf."))
    try:
        db, out = db.expanduser(), out.expanduser()
        if not db.is_file():
            raise NightbeatError(printable(f"There is no database at {db}. Check the path."))
        _check_target(out, db, force)
        with open_source(db) as source:
            if ranged:
                document = choice.of_range(source, first, last)
            elif night is not None:
                document = choice.of_date(source, night)
            else:
                document = choice.of_night(source, None)
        content = render(document, _FORMATS[out.suffix.lower()])
        # Written beside its place and then moved, so that a full disk leaves no half report.
        with tempfile.TemporaryDirectory(prefix=".nightbeat-", dir=out.parent) as folder:
            whole = Path(folder) / "report"
            whole.write_bytes(content)
            _check_target(out, db, force)
            whole.replace(out)
    except (OSError, RuntimeError) as error:
        raise NightbeatError(
            printable(f"{out} was not written: {error}. Check the paths and the free space.")
        ) from error
    typer.echo(printable(f"Wrote {out}: {document.title}."))


def _check_target(out: Path, db: Path, force: bool) -> None:
    if not out.parent.is_dir():
        problem = f"There is no folder {out.parent}. Make it, or name another."
    elif not out.exists():
        return
    elif not out.is_file() or out.samefile(db):
        problem = f"{out} cannot be replaced by a report. Name another file."
    elif not force:
        problem = f"{out} exists. Name another file, or give --force to replace it."
    else:
        return
    raise NightbeatError(printable(problem))
