"""`nightbeat export`: stored nights, in a format for other programs."""

import json
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from gateway.cli.terminal import printable, warn
from gateway.errors import NightbeatError

if TYPE_CHECKING:
    from estimators.night.views import NightRow, NightSource
    from storage.detail import NightDetail

_FHIR_ID = re.compile(r"(?!\.+$)[A-Za-z0-9.-]{1,64}")
_TABLES = ("nights", "beats", "breaths", "episodes")


@dataclass(frozen=True)
class _Request:
    details: "list[NightDetail]"
    tables: tuple[str, ...]
    device_id: str | None
    patient: str | None


def _csv(request: _Request, file: BinaryIO) -> None:
    from gateway.export.text import write_csv

    write_csv(file, request.tables[0], request.details)


def _json(request: _Request, file: BinaryIO) -> None:
    from gateway.export.text import write_json

    write_json(file, request.tables[0], request.details)


def _edf(request: _Request, file: BinaryIO) -> None:
    from gateway.export.edf import write_edf

    if file.isatty():
        raise NightbeatError("EDF is not text. Name a file with --out FILE.")
    write_edf(file, request.tables, request.details)


def _fhir(request: _Request, file: BinaryIO) -> None:
    from gateway.fhir.bundle import Subject, night_entries, transaction

    entries = []
    for detail in request.details:
        if (night := detail.night).date:
            home = request.device_id or night.name
            subject = Subject(home, night.simulated, bool(request.device_id), request.patient)
            entries += night_entries(subject, detail.id, night)
    why = "FHIR needs a date. Analyse the recording again with --start."
    if not entries:
        raise NightbeatError(f"No stored night has a start time, and {why}")
    if undated := sum(detail.night.date is None for detail in request.details):
        typer.echo(f"Left out {undated} with no start time: {why}", err=True)
    file.write(json.dumps(transaction(entries), indent=1).encode() + b"\n")


_FORMATS: dict[str, Callable[[_Request, BinaryIO], None]] = {
    "csv": _csv,
    "json": _json,
    "edf": _edf,
    "fhir": _fhir,
}


def export(
    format_name: Annotated[
        str, typer.Option("--format", metavar="NAME", help=f"One of: {', '.join(_FORMATS)}.")
    ] = "csv",
    db: Annotated[
        Path | None, typer.Option("--db", metavar="FILE", help="The database to read.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option("--config", metavar="FILE", help="Or the service's settings.")
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(
            "--table",
            metavar="NAME",
            help=f"One of: {', '.join(_TABLES)}. Default: nights; for edf, all.",
        ),
    ] = None,
    night: Annotated[
        str | None,
        typer.Option("--night", metavar="DATE", help="Only what ended on this YYYY-MM-DD."),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Or the first date of a range.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The last date of the range.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write here instead of printing.")
    ] = None,
    patient: Annotated[
        str | None,
        typer.Option("--patient", metavar="ID", help="The id of a Patient on the FHIR server."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write nights in a format for other programs. Without dates, all of them."""
    from storage.detail import open_detail

    if (write := _FORMATS.get(format_name.lower())) is None:
        raise NightbeatError(f"{format_name[:40]!r} is not a format. Use: {', '.join(_FORMATS)}.")
    tables = _tables(table, format_name.lower())
    if patient is not None and write is not _fhir:
        raise NightbeatError("--patient is only for FHIR. Leave it out, or add --format fhir.")
    if patient is not None and not _FHIR_ID.fullmatch(patient):
        raise NightbeatError("--patient takes only the id: up to 64 of A-Z, a-z, 0-9, - and dots.")
    dates = _dates(night, first, last)
    device_id = None
    if config and not db:
        from gateway.config import load_config

        settings = load_config(config)
        db, device_id = settings.database, settings.device_id
    elif config or not db:
        raise NightbeatError("Name the database with either --db FILE or --config FILE.")
    try:
        db = db.expanduser()
        if not db.is_file():
            raise NightbeatError(printable(f"There is no database at {db}. Check the path."))
        with open_detail(db) as source:
            details = [found for row in _rows(source, *dates) if (found := source.detail(row.id))]
            with _output(out and out.expanduser(), db, force) as file:
                write(_Request(details, tables, device_id, patient), file)
        thinned = sum(detail.thinned for detail in details)
        if thinned and not {"beats", "breaths"}.isdisjoint(tables):
            warn(f"{thinned} of these nights are too old to have kept all beats and breaths.")
    except BrokenPipeError:
        raise  # the reader has seen enough; typer ends quietly
    except (OSError, RuntimeError) as error:
        raise NightbeatError(
            printable(f"The export failed: {error}. Check the paths and the free space.")
        ) from error


def _tables(table: str | None, format_name: str) -> tuple[str, ...]:
    if table is None:
        return _TABLES if format_name == "edf" else ("nights",)
    if table.lower() not in _TABLES:
        raise NightbeatError(f"{table[:40]!r} is not a table. Use: {', '.join(_TABLES)}.")
    if format_name == "fhir" and table.lower() != "nights":
        raise NightbeatError("FHIR holds only nights. Leave out --table, or use another --format.")
    return (table.lower(),)


def _dates(night: str | None, first: str | None, last: str | None) -> tuple[str | None, str | None]:
    if night is not None:
        if first is not None or last is not None:
            raise NightbeatError("Give either --night DATE, or --from DATE and --to DATE.")
        first = last = night
    first, last = _date(first), _date(last)
    if first and last and first > last:
        raise NightbeatError(f"The range ends ({last}) before it begins ({first}). Swap the dates.")
    return first, last


def _date(text: str | None) -> str | None:
    try:
        return None if text is None else date.fromisoformat(text).isoformat()
    except ValueError:
        raise NightbeatError(
            f"{text!r:.40} is not a date. Write it as YYYY-MM-DD, such as 2026-02-11."
        ) from None


def _rows(source: "NightSource", first: str | None, last: str | None) -> "list[NightRow]":
    if rows := source.rows(first, last):
        return rows
    if source.newest() is None:
        raise NightbeatError("No nights are stored yet. Try again after the first night.")
    raise NightbeatError("No stored night ended on those dates. `nightbeat nights` lists them.")


@contextmanager
def _output(out: Path | None, db: Path, force: bool) -> Iterator[BinaryIO]:
    if out is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if not out.parent.is_dir():
        raise NightbeatError(printable(f"There is no folder {out.parent}. Make it first."))
    if out.exists() and (not out.is_file() or out.samefile(db)):
        raise NightbeatError(printable(f"{out} cannot be replaced. Name another file."))
    if out.exists() and not force:
        raise NightbeatError(printable(f"{out} exists. Name another file, or give --force."))
    # Written beside its place and then moved, so that a full disk leaves no half file.
    with tempfile.TemporaryDirectory(prefix=".nightbeat-", dir=out.parent) as folder:
        whole = Path(folder) / "export"
        with whole.open("wb") as file:
            yield file
        whole.replace(out)
    typer.echo(printable(f"Wrote {out}."))
