"""`nightbeat demo`: a simulated night through the same path as a real one."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.analyze import opened_store, zone_of
from gateway.cli.terminal import progress
from gateway.kernel_cache import prepare_kernels

_SEED = 1


def demo(
    db: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Store the night in this database.")
    ] = None,
    no_serve: Annotated[bool, typer.Option("--no-serve", help="Stop after the summary.")] = False,
) -> None:
    """Simulate a night, analyse it and print its summary. Needs no sensor."""
    prepare_kernels()
    from gateway.analysis import analyze_recording
    from gateway.simulator import Scenario, SimulatedNight
    from gateway.summary_text import describe

    zone = zone_of(None)
    recording = SimulatedNight(Scenario(seed=_SEED)).recording()
    with opened_store(db) as store, progress("Simulated night", recording.duration_s) as show:
        nights = analyze_recording(
            recording,
            key="demo",
            zone=zone,
            assumed_start=datetime.now(zone),
            store=store,
            on_progress=show,
        )
    print("\n\n".join(map(describe, nights)))
