"""The options of `nightbeat compare`, and what it prints."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.analyze.command import check_rate, parse_start, zone_of
from gateway.cli.database import ConfigOption, DbOption, ForceOption, existing_database, whole_file
from gateway.common.errors import NightbeatError
from gateway.common.kernel_cache import prepare_kernels
from gateway.common.terminal import printable, warn
from gateway.sources.readers.channels import parse_channels

_SENSORS = ("bed", "wrist", "wrist2")


def compare(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE",
            help="The recording, unless --night names a stored one. Then the reference, unless "
            "the recording holds it: an ECG, a list of beat times, or a strap's intervals.",
            readable=False,
        ),
    ] = None,
    *,
    night: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Judge the stored night that ended on this YYYY-MM-DD."),
    ] = None,
    db: DbOption = None,
    config: ConfigOption = None,
    sensor: Annotated[
        str | None, typer.Option(metavar="NAME", help="Judge one alone: bed, wrist or wrist2.")
    ] = None,
    ecg: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The reference's ECG, by name or number from 1."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw Bland–Altman plots, as .png, .svg or .pdf."),
    ] = None,
    force: ForceOption = False,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The recording's rate, if it states none.")
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=COLUMN", help="What a column holds, such as bcg=2."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Its start, if it states none: 2026-01-15T22:30."),
    ] = None,
    reference_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Like --rate, for the reference.")
    ] = None,
    reference_channel: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=COLUMN", help="Like --channel, such as rr=3 or time=1."),
    ] = None,
    reference_start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Like --start, for the reference.")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The zone of starts that name none. Default: local."),
    ] = None,
    offset: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="For a heart too regular to line up: how long before the recording the "
            "reference began, to within 3 s.",
        ),
    ] = None,
) -> None:
    """Check a recording or a stored night against an ECG or a chest strap.

    Usually `compare RECORDING REFERENCE`, `compare RECORDING --ecg COLUMN`, or `compare REFERENCE
    --night DATE --config FILE`. A night in which a strap was connected needs no REFERENCE.

    The offset and drift between the two clocks are found from the beats. If the beats do not
    match, are too few or cannot be lined up, there are no figures and the exit status is 1.
    """
    check_rate("--rate", rate)
    check_rate("--reference-rate", reference_rate)
    if offset is not None and not math.isfinite(offset):
        raise NightbeatError("--offset takes a number of seconds.")
    if sensor is not None and sensor not in _SENSORS:
        raise NightbeatError(f"{sensor[:40]!r} is not a sensor. Use: {', '.join(_SENSORS)}.")
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise NightbeatError("--plot takes the name of a picture, such as agreement.png.")
    paths = files or []
    _check_inputs(len(paths), night, db, for_a_file=bool(rate or channel or start))
    channels, started = parse_channels(channel or []), parse_start(start)
    from gateway.service.config.settings import AnalysisSettings, load_analysis_settings

    settings = load_analysis_settings(config) if config else AnalysisSettings()
    zone = zone_of(settings.timezone if timezone is None else timezone)
    prepare_kernels()
    from gateway.cli.compare import comparing
    from gateway.cli.compare.reference import in_reference_terms
    from gateway.cli.compare.sides import Source
    from gateway.present.comparison import as_dict
    from gateway.present.comparison_text import describe, notes, verdict

    with in_reference_terms():
        their_channels = parse_channels(reference_channel or [])
        their_start = parse_start(reference_start)
    request = comparing.Request(sensor, ecg, offset, settings.options)
    reference = (
        Source(paths[-1], their_channels, reference_rate, their_start, zone) if paths else None
    )
    if night is not None:
        database = existing_database(db, config)
        result = comparing.compare_night(database, night, reference, request)
    else:
        assert reference is not None
        recording = Source(paths[0], channels, rate, started, zone)
        result = comparing.compare_files(recording, reference, request)
    if as_json:
        print(
            json.dumps(as_dict(result, verdict(result), notes(result)), indent=2, allow_nan=False)
        )
    else:
        print(describe(result))
    if plot and result.agreement and result.alignment.fit:
        from gateway.present.plot.bland_altman import draw

        try:
            with whole_file(plot, paths[0] if night is None else database, force) as file:
                draw(result, result.agreement, file, plot.suffix[1:].lower())
        except OSError as error:
            raise NightbeatError(
                printable(f"Cannot write {plot}: {error.strerror}. Name another file.")
            ) from None
        warn(f"Wrote {plot}.")
    elif plot:
        warn("There is nothing to plot.")
    if result.alignment.fit is None:
        raise typer.Exit(1)


def _check_inputs(files: int, night: str | None, db: Path | None, *, for_a_file: bool) -> None:
    if night is None and (db or not files):
        raise NightbeatError(
            "Name a recording and its reference, or a stored night with --night DATE and either "
            "--db FILE or --config FILE."
        )
    if files > (2 if night is None else 1):
        raise NightbeatError(
            "Too many files. Name one recording, or one --night, and then one reference."
        )
    if night is not None and for_a_file:
        raise NightbeatError(
            "--rate, --channel and --start describe a recording, and a stored night needs none. "
            "For the reference, use --reference-rate, --reference-channel or --reference-start."
        )
