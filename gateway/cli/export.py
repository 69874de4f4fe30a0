"""`nightbeat export`: stored nights, in a format for other programs."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from gateway.cli.database import (
    ConfigOption,
    DbOption,
    ForceOption,
    FromOption,
    ToOption,
    existing_database,
    expanded,
    gateway_config,
    whole_file,
)
from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable, warn

if TYPE_CHECKING:
    from gateway.present.export.choice import Dates
    from gateway.present.export.rows import Table
    from storage.home.detail import DetailedNights, NightDetail

_FORMATS = ("csv", "json", "edf", "fhir")
_NIGHT_TABLES = ("nights", "beats", "breaths", "episodes")
_DAY_TABLES = ("epochs", "notices", "notes")  # these also hold the time between nights
_TABLES = (*_NIGHT_TABLES, *_DAY_TABLES)
_BUNDLES = ("transaction", "batch")
_FHIR_ID = re.compile(r"(?!\.+$)[A-Za-z0-9.-]{1,64}")


def export(
    format_name: Annotated[
        str, typer.Option("--format", metavar="NAME", help=f"One of: {', '.join(_FORMATS)}.")
    ] = "csv",
    db: DbOption = None,
    config: ConfigOption = None,
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"One of: {', '.join(_TABLES)}. Default: nights; for edf, the first four. "
            "epochs has a row for each 30 s.",
        ),
    ] = None,
    night: Annotated[
        str | None, typer.Option(metavar="DATE", help="Only what ended on this YYYY-MM-DD.")
    ] = None,
    first: FromOption = None,
    last: ToOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here instead of printing.")
    ] = None,
    patient: Annotated[
        str | None, typer.Option(metavar="ID", help="The id of a Patient on the FHIR server.")
    ] = None,
    force: ForceOption = False,
    bundle: Annotated[
        str | None,
        typer.Option(metavar="TYPE", help="For FHIR: transaction (default), or batch for Medplum."),
    ] = None,
) -> None:
    """Write nights in a format for other programs. Without dates, all of them.

    Nights that were set aside as somebody else's are left out. In JSON, the table nights holds each
    whole summary.

    EDF+ holds no signals, but up to 250,000 annotations that lie over one recording: its nights,
    beats, breaths and episodes of possible AF. MNE reads them with mne.read_annotations.
    """
    from gateway.present.export import choice
    from storage.home.detail import open_detail

    format_name = _one_of(_FORMATS, format_name, "format")
    tables = _tables(table, format_name)
    _check_patient(patient, format_name)
    bundle = _bundle_type(bundle, format_name)
    dates = choice.read_dates(night, first, last)
    try:
        db, out = existing_database(db, config), out and expanded(out)
        with _output(out, db, force) as file, open_detail(db) as source:
            if tables[0] in _DAY_TABLES:
                _write_text(file, format_name, _day_table(source, tables[0], dates))
                remarks = list(_left_out(source, dates)) if tables[0] != "notes" else []
            else:
                details = choice.nights_of(source, dates)
                remarks = [*_left_out(source, dates), *_not_in(details, tables, source, dates)]
                if format_name == "edf":
                    _write_edf(file, tables, details)
                elif format_name == "fhir":
                    _write_fhir(file, details, config, patient, bundle)
                else:
                    _write_nights(file, format_name, tables[0], details)
    except BrokenPipeError:
        raise  # the reader has seen enough; typer ends quietly
    except (OSError, RuntimeError) as error:
        raise NightbeatError(
            printable(f"The export failed: {error}. Check the paths and the free space.")
        ) from error
    for remark in remarks:
        warn(remark)


def _left_out(source: "DetailedNights", dates: "Dates") -> Iterator[str]:
    from gateway.present.export.choice import set_aside

    if aside := set_aside(source, dates):
        yield f"Left out {aside} set aside as somebody else's. The page's download has them."
    if repeats := len(source.rows_with_repeats(*dates)) - len(source.rows(*dates)) - aside:
        yield f"Left out {repeats} whose hours another recording has too."


def _not_in(
    details: "list[NightDetail]", tables: tuple[str, ...], source: "DetailedNights", dates: "Dates"
) -> Iterator[str]:
    from gateway.present.export.choice import episodes_outside

    if outside := episodes_outside(source, dates, details):
        yield (
            f"Left out {outside} of the episodes, as they lie outside these nights. "
            "`nightbeat notices` lists them, and the tables notices and epochs have them."
        )
    thinned = sum(detail.thinned for detail in details)
    if thinned and not {"beats", "breaths"}.isdisjoint(tables):
        yield f"{thinned} of these nights are too old to have kept all beats and breaths."


def _day_table(source: "DetailedNights", table: str, dates: "Dates") -> "Table":
    from gateway.present.export.choice import epochs_of, listed_notices, notes_of

    return {"epochs": epochs_of, "notices": listed_notices, "notes": notes_of}[table](source, dates)


def _write_nights(
    file: BinaryIO, format_name: str, table: str, details: "list[NightDetail]"
) -> None:
    from gateway.present.export import rows, text

    if (format_name, table) == ("json", "nights"):
        text.write_summaries(file, details)
    else:
        _write_text(file, format_name, rows.table_of_nights(table, details))


def _write_text(file: BinaryIO, format_name: str, table: "Table") -> None:
    from gateway.present.export import text

    (text.write_csv if format_name == "csv" else text.write_json)(file, table)


def _one_of(names: tuple[str, ...], given: str, what: str) -> str:
    if given.lower() not in names:
        raise NightbeatError(f"{given[:40]!r} is not a {what}. Use: {', '.join(names)}.")
    return given.lower()


def _tables(table: str | None, format_name: str) -> tuple[str, ...]:
    if table is None:
        return _NIGHT_TABLES if format_name == "edf" else ("nights",)
    table = _one_of(_TABLES, table, "table")
    if format_name == "fhir" and table != "nights":
        raise NightbeatError("FHIR holds only nights. Leave out --table, or use another --format.")
    if format_name == "edf" and table in _DAY_TABLES:
        raise NightbeatError(f"EDF cannot hold {table}. Use --format csv or --format json.")
    return (table,)


def _check_patient(patient: str | None, format_name: str) -> None:
    if patient is not None and format_name != "fhir":
        raise NightbeatError("--patient is only for FHIR. Leave it out, or add --format fhir.")
    if patient is not None and not _FHIR_ID.fullmatch(patient):
        raise NightbeatError("--patient takes only the id: up to 64 of A-Z, a-z, 0-9, - and dots.")


def _bundle_type(bundle: str | None, format_name: str) -> str:
    if bundle is not None and format_name != "fhir":
        raise NightbeatError("--bundle is only for FHIR. Leave it out, or add --format fhir.")
    return _BUNDLES[0] if bundle is None else _one_of(_BUNDLES, bundle, "type of Bundle")


def _write_edf(file: BinaryIO, tables: tuple[str, ...], details: "list[NightDetail]") -> None:
    from gateway.present.export.edf import write_edf

    if file.isatty():
        raise NightbeatError("EDF is not text. Name a file with --out FILE.")
    write_edf(file, tables, details)


def _write_fhir(
    file: BinaryIO,
    details: "list[NightDetail]",
    config: Path | None,
    patient: str | None,
    bundle: str,
) -> None:
    from gateway.outbound.upstream.mismatch import find_refusal
    from gateway.present.export.fhir import NEEDS_A_DATE, write_fhir

    settings = gateway_config(config) if config else None
    refusal = settings and find_refusal(settings.database, settings.device_id, config)
    if refusal and refusal.is_changed:  # the last person's nights would go under the new name
        raise NightbeatError(str(refusal))
    write_fhir(file, details, settings.device_id if settings else None, patient, bundle)
    if patient and (simulated := sum(detail.night.simulated for detail in details)):
        warn(f"Simulated nights ({simulated}) go under Patient {patient}. Use only a test Patient.")
    if undated := sum(not detail.night.start_known for detail in details):
        warn(f"Left out {undated} with no start time: {NEEDS_A_DATE}")


@contextmanager
def _output(out: Path | None, db: Path, force: bool) -> Iterator[BinaryIO]:
    if out is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with whole_file(out, db, force) as file:
        yield file
    typer.echo(printable(f"Wrote {out}."))
