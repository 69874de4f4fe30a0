"""`nightbeat analyze`: recordings to tables, to the database and to a summary on screen."""

import json
import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from gateway.common.errors import NightbeatError
from gateway.common.kernel_cache import prepare_kernels
from gateway.common.release import running_version
from gateway.common.terminal import clear_progress, printable, warn
from gateway.common.time_zones import own_zone
from gateway.sources.readers.channels import parse_channels

_YEARS = range(1900, 2200)  # outside these, a start is a slip of the finger


def analyze(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Recordings, or folders of them.", readable=False),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write tables here, a folder per recording.")
    ] = None,
    db: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Store the results in this database.")
    ] = None,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw the signal and what was found, beside the tables.")
    ] = False,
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
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Use this configuration's thresholds, stages and time zone, but not its database.",
        ),
    ] = None,
) -> None:
    """Find beats, breaths and irregular rhythm in recordings, and summarise each night."""
    check_rate("--rate", rate)
    if plot and out is None:
        raise NightbeatError("--plot draws beside the tables. Add --out DIR.")
    channels, start_time = parse_channels(channel or []), parse_start(start)
    from gateway.service.config.settings import AnalysisSettings, load_analysis_settings

    settings = load_analysis_settings(config) if config else AnalysisSettings()
    zone = zone_of(settings.timezone if timezone is None else timezone)
    if out is not None:
        _make_folder(out)
    prepare_kernels()
    from gateway.cli.analyze.batch import Options, Outcome, Task, analyze_all
    from gateway.sources.readers.files import recordings_in

    paths = [recording for path in inputs for recording in recordings_in(path)]
    tasks = [
        Task(path, name, None if out is None else out / name)
        for path, name in zip(paths, _distinct_names(paths), strict=True)
    ]
    results: list[dict[str, object]] = []

    def show(task: Task, outcome: Outcome) -> None:
        if task.folder and task.name != _name_of(task.path):
            warn(
                f"{task.path}: Another input has the same name, so its tables go to {task.folder}."
            )
        clear_progress()
        for note in outcome.notes:
            line = printable(f"{task.path}: {note}")
            print(line, file=sys.stderr if as_json else sys.stdout, flush=True)
        for message in filter(None, (*outcome.warnings, outcome.error)):
            warn(f"{task.path}: {message}")
        if outcome.text and not as_json:
            print(outcome.text, end="\n\n", flush=True)
        results.append(
            {
                "input": str(task.path),
                "error": outcome.error,
                "tables": str(task.folder) if task.folder and not outcome.error else None,
                "nights": outcome.nights,
                "notices_outside": outcome.outside,
                "nightbeat_version": running_version(),
            }
        )

    analyze_all(tasks, Options(channels, rate, start_time, zone, db, plot, settings), show)
    if as_json:
        print(json.dumps(results, indent=2))
    if failed := sum(result["error"] is not None for result in results):
        if len(tasks) > 1:
            warn(f"{failed} of {len(tasks)} files could not be analysed.")
        raise typer.Exit(1)


def zone_of(name: str | None) -> ZoneInfo:
    """The named time zone, or this computer's."""
    if name is None:
        if (own := own_zone()) is None:
            warn("This computer's time zone is not known, so times are in UTC.")
        return own or ZoneInfo("UTC")
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise NightbeatError(
            f"{name!r} is not a time zone. Give a name such as Europe/Oslo or UTC."
        ) from None


def _name_of(path: Path) -> str:
    name = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    with suppress(OSError):
        if path.is_dir():
            name = path.resolve().name
    name = printable(name)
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


def check_rate(option: str, hz: float | None) -> None:
    if hz is not None and not 0 < hz < math.inf:
        raise NightbeatError(f"{option} {hz:g} is no sampling rate. Give samples per second.")


def parse_start(text: str | None) -> datetime | None:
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
