"""`nightbeat simulate`: a made-up night, as a file or as live sensors."""

from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.common.errors import NightbeatError

if TYPE_CHECKING:
    from gateway.sources.simulator import SimulatedNight

_START_FORMATS = ["%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S"]


def simulate(
    out: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="The file to write, such as night.edf.")
    ] = None,
    *,
    bed_port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="PORT", help="Act as a live bed sensor.")
    ] = None,
    wrist_port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, metavar="PORT", help="Act as a live wrist sensor."),
    ] = None,
    speed: Annotated[
        float, typer.Option(metavar="N", help="Send this many times faster than life.")
    ] = 1.0,
    seed: Annotated[
        int, typer.Option(metavar="N", help="The same seed gives the same night within a release.")
    ] = 0,
    hours: Annotated[
        float, typer.Option(metavar="H", help="Length, up to 240. It is one stay in bed.")
    ] = 8.0,
    start: Annotated[
        datetime | None,
        typer.Option(
            formats=_START_FORMATS,
            metavar="TIME",
            help="Local clock time.  [default: 2026-01-14T23:00]",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace existing files.")] = False,
    bed_hz: Annotated[int, typer.Option(metavar="HZ", help="Bed force; 0 leaves it out.")] = 200,
    ppg_hz: Annotated[int, typer.Option(metavar="HZ", help="Wrist pulse; 0 leaves it out.")] = 100,
    acc_hz: Annotated[int, typer.Option(metavar="HZ", help="Wrist motion; 0 leaves it out.")] = 50,
    breath_height: Annotated[
        float,
        typer.Option(
            metavar="N",
            help="A breath's height in heartbeats; 0 to 20. Real load cells show 0.25 to 1.4.",
        ),
    ] = 8.0,
    sleep_cycles: Annotated[
        bool, typer.Option(help="Wake, non-REM and REM, in cycles of 90 min.")
    ] = True,
    turns: Annotated[bool, typer.Option(help="A turn about every half hour.")] = True,
    bed_exit: Annotated[bool, typer.Option(help="One trip out of bed, of 5 min.")] = True,
    premature_beats: Annotated[bool, typer.Option(help="One beat in 200 comes early.")] = True,
    af: Annotated[bool, typer.Option(help="One episode of AF, of 29 min.")] = True,
    breathing_pauses: Annotated[
        bool, typer.Option(help="48 min of pauses, each of 15 to 24 s.")
    ] = True,
    empty_edges: Annotated[bool, typer.Option(help="5 min of empty bed at both ends.")] = True,
) -> None:
    """Write a simulated night, or send it as live sensors would.

    Every event is on unless it is switched off. Their lengths are those of an 8-hour night; in a
    shorter one they shrink to fit, and some may drop out.

    FILE is EDF+. What really happened goes beside it into NAME.truth.json, in seconds from the
    start: beats_s (the R peaks, which the sensors feel about 0.25 s later), premature (those that
    came early), breaths (the start and end of inhaling and of exhaling), stages (wake, nrem or rem
    for each 30 s), and the spans in_bed, af, pauses, turns and movements.

    With a port in place of FILE, it acts as a sensor on 127.0.0.1 for `nightbeat doctor` and
    `nightbeat run`, and prints the settings that they need. The night begins at the first
    connection, and the command exits when it is over. No truth is written.
    """
    # Imported here, so that --help loads no numpy.
    from gateway.sources.simulator import Scenario, SimulatedNight
    from gateway.sources.simulator.files import save
    from gateway.sources.simulator.scenario import MAX_BREATH_HEIGHT, MAX_HOURS

    ports = {role: port for role, port in (("bed", bed_port), ("wrist", wrist_port)) if port}
    if (out is None) == (not ports):
        raise NightbeatError(
            "Give either a file to write, such as night.edf, or a port to send on, such as "
            "--bed-port 9000."
        )
    if not speed >= 1:
        raise NightbeatError(f"--speed is {speed:g}; give 1 or more.")
    if out and speed != 1:
        raise NightbeatError("--speed is only for --bed-port and --wrist-port. Leave it out.")
    if (bed_port and not bed_hz) or (wrist_port and not ppg_hz):
        raise NightbeatError("A sensor has a port, but a rate of 0. Leave out one of the two.")
    if ports and acc_hz:
        acc_hz = ppg_hz  # they share a line
    if not 0 < hours <= MAX_HOURS:
        raise NightbeatError(f"--hours is {hours:g}; give more than 0 and at most {MAX_HOURS}.")
    if not 0 <= breath_height <= MAX_BREATH_HEIGHT:
        raise NightbeatError(
            f"--breath-height is {breath_height:g}; give a number from 0 to {MAX_BREATH_HEIGHT}."
        )
    try:
        local_start = (start or Scenario.start.replace(tzinfo=None)).astimezone()
    except (ValueError, OverflowError) as error:
        raise NightbeatError("--start is out of range; give a year from 1985 to 2084.") from error
    scenario = Scenario(
        seed=seed,
        duration_s=max(round(hours * 3600), 1),
        start=local_start,
        bed_hz=bed_hz or None,
        ppg_hz=ppg_hz or None,
        acc_hz=acc_hz or None,
        breath_height=breath_height,
        sleep_cycles=sleep_cycles,
        turns=turns,
        bed_exit=bed_exit,
        premature_beats=premature_beats,
        af=af,
        breathing_pauses=breathing_pauses,
        empty_edges=empty_edges,
    )
    if out is None:
        _send(SimulatedNight(scenario), ports, speed)
        return
    truth_path = save(SimulatedNight(scenario), out, force=force)
    typer.echo(f"Wrote a simulated night of {hours:g} h to {out}, and its truth to {truth_path}.")


def _send(night: "SimulatedNight", ports: dict[str, int], speed: float) -> None:
    from gateway.sources.simulator.live import LiveSensor, play

    with ExitStack() as stack:
        sensors = [stack.enter_context(closing(LiveSensor(night, *each))) for each in ports.items()]
        typer.echo("# Simulated sensors. The night begins at the first connection; Ctrl-C ends it.")
        for sensor in sensors:
            typer.echo(sensor.settings())
        play(night, sensors, speed)
