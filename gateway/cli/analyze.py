"""`nightbeat analyze`: recordings to tables, to the database and to a summary on screen."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from gateway.cli.terminal import printable, progress, warn
from gateway.errors import NightbeatError
from gateway.kernel_cache import prepare_kernels
from gateway.readers.channels import parse_channels

if TYPE_CHECKING:
    from gateway.recorder import Night
    from storage import Store

_YEARS = range(1900, 2200)  # outside these, a start is a slip of the finger


@dataclass(frozen=True, slots=True)
class _Options:
    channels: dict[str, str]
    rate_hz: float | None
    start: datetime | None
    zone: ZoneInfo


def analyze(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="EDF or CSV recordings.", readable=False),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write tables here, a folder per recording.")
    ] = None,
    db: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Store the results in this database.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Sampling rate of files that state none.")
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=COLUMN",
            help="What a column or signal holds, by name or number from 1, such as bcg=2.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Start of files that state none: 2026-01-15T22:30."),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="The sleeper's time zone, such as Europe/Oslo. Default: local."
        ),
    ] = None,
) -> None:
    """Find beats, breaths and irregular rhythm in recordings, and summarise each night."""
    if rate is not None and not 0 < rate < math.inf:
        raise NightbeatError(f"--rate {rate:g} is no sampling rate. Give samples per second.")
    options = _Options(parse_channels(channel or []), rate, _parse_start(start), zone_of(timezone))
    if out is not None:
        _make_folder(out)
    prepare_kernels()
    from gateway.summary_text import describe

    results: list[dict[str, object]] = []
    with opened_store(db) as store:
        for path, name in zip(inputs, _distinct_names(inputs), strict=True):
            folder = None if out is None else out / name
            if folder and name != _name_of(path):
                warn(f"{path}: Another input has the same name, so its tables go to {folder}.")
            try:
                nights = _analyze_file(path, name, options, store, folder)
            except (NightbeatError, OSError) as error:
                cause = _cause(error, path)
                warn(f"{path}: {cause}")
                results.append(_result(path, error=cause))
                continue
            results.append(_result(path, nights=nights, folder=folder))
            if not as_json:
                print(*map(describe, nights), sep="\n\n", end="\n\n", flush=True)
    if as_json:
        print(json.dumps(results, indent=2))
    if failed := sum(result["error"] is not None for result in results):
        if len(inputs) > 1:
            warn(f"{failed} of {len(inputs)} files could not be analysed.")
        raise typer.Exit(1)


def zone_of(name: str | None) -> ZoneInfo:
    """The named time zone, or this computer's."""
    if name is None:
        import tzlocal

        try:
            return ZoneInfo(tzlocal.get_localzone_name() or "UTC")
        except (KeyError, ValueError, OSError):
            warn("This computer's time zone is not known, so times are in UTC.")
            return ZoneInfo("UTC")
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise NightbeatError(
            f"{name!r} is not a time zone. Give a name such as Europe/Oslo or UTC."
        ) from None


@contextmanager
def opened_store(path: Path | None) -> Iterator["Store | None"]:
    if path is None:
        yield None
        return
    from storage import Store

    with closing(Store.open(path, create=True)) as store:
        yield store


def _analyze_file(
    path: Path, name: str, options: _Options, store: "Store | None", folder: Path | None
) -> list["Night"]:
    from gateway.analysis import analyze_recording
    from gateway.readers.files import content_key, open_recording
    from gateway.tables import FILE_NAMES

    if folder and path.name in FILE_NAMES and folder.resolve() == path.resolve().parent:
        raise NightbeatError("One of its tables would overwrite it. Choose another --out.")
    recording = open_recording(path, name=name, channels=options.channels, rate_hz=options.rate_hz)
    if options.start and recording.start:
        recording.warnings.append("It states its own start, so --start is not used.")
    if options.rate_hz and options.rate_hz not in recording.rates_hz.values():
        recording.warnings.append("It states its own timing, so --rate is not used.")
    for warning in recording.warnings:
        warn(f"{path}: {warning}")
    recording.start = recording.start or options.start
    with progress(name, recording.duration_s) as show:
        return analyze_recording(
            recording,
            key=content_key(path),
            zone=options.zone,
            assumed_start=datetime.fromtimestamp(int(path.stat().st_mtime), UTC),
            store=store,
            folder=folder,
            on_progress=show,
        )


def _result(
    path: Path,
    *,
    nights: Sequence["Night"] = (),
    folder: Path | None = None,
    error: str | None = None,
) -> dict[str, object]:
    return {
        "input": str(path),
        "error": error,
        "tables": str(folder) if folder else None,
        "nights": [night.as_dict() for night in nights],
    }


def _cause(error: NightbeatError | OSError, path: Path) -> str:
    if not isinstance(error, OSError):
        return str(error)
    if error.filename == str(path):
        return f"It cannot be read: {error.strerror}. Check its name and permissions."
    return f"{error.strerror}: {error.filename or 'while reading it or writing its tables'}."


def _name_of(path: Path) -> str:
    name = printable(path.stem)
    return name if name.strip(".") else "recording"  # ".." would lead out of the output folder


def _distinct_names(paths: Sequence[Path]) -> Iterator[str]:
    """A repeated name gets "-2", "-3"… Case is ignored, as it is on some file systems."""
    names = [_name_of(path) for path in paths]
    reserved = {name.casefold() for name in names}
    used: set[str] = set()
    for name in names:
        if name.casefold() in used:
            numbered = (f"{name}-{number}" for number in count(2))
            name = next(other for other in numbered if other.casefold() not in reserved)
            reserved.add(name.casefold())
        used.add(name.casefold())
        yield name


def _parse_start(text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        start = None
    if start is None or start.year not in _YEARS or len(text) <= len("2026-01-15"):
        raise NightbeatError(f"--start {text} is no date and time. Write it like 2026-01-15T22:30.")
    return start


def _make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise NightbeatError(
            f"The folder {out} cannot be made: {error.strerror}. Choose another --out."
        ) from None
