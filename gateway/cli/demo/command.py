"""`nightbeat demo`: simulated nights, and their page."""

import signal
import socket
import sys
import tempfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.analyze.command import zone_of
from gateway.common.errors import NightbeatError
from gateway.common.kernel_cache import prepare_kernels
from gateway.common.terminal import progress


def demo(
    db: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Keep the nights here. A database of real ones is refused."
        ),
    ] = None,
    nights: Annotated[
        int, typer.Option(metavar="N", min=1, max=90, help="How many nights to simulate.")
    ] = 14,
    no_serve: Annotated[bool, typer.Option("--no-serve", help="Stop after the summary.")] = False,
) -> None:
    """Try Nightbeat on simulated nights, with no sensor.

    Analyses the last night's signals, prints its summary and serves the page. The nights before
    it, which are there for the trends, are summarised from the simulator's truth. The last night
    has AF, which hides its stages of sleep, so go back a night to see those.
    """
    # Left to its default, SIGTERM would leave the folder behind.
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with tempfile.TemporaryDirectory(prefix="nightbeat-demo-") as folder:
            path = db or Path(folder, "demo.db")
            _simulate(path, nights)
            if not no_serve:
                _serve(path)
    finally:
        signal.signal(signal.SIGTERM, before)


def _simulate(path: Path, count: int) -> None:
    prepare_kernels()
    from gateway.cli.demo.nights import plan, simulate
    from gateway.present.summary_text import describe
    from storage.home import Store

    zone = zone_of(None)
    with Store.open(path) as store:
        if store.holds_real_recordings():
            raise NightbeatError(
                f"{path} holds real recordings, and a simulated night would pass for the latest. "
                "Name a new file."
            )
        with progress(f"Simulating {count} night{'s' * (count > 1)}", 1) as show:
            last = simulate(store, plan(count, datetime.now(zone)), zone, show)
    print("\n\n".join(map(describe, last)), flush=True)
    if count > 1:
        print("\nEarlier nights are summarised from the simulator's truth, not from signals.")


def _serve(path: Path) -> None:
    from gateway.web import server
    from gateway.web.settings import Settings

    settings = Settings(path.absolute())
    try:
        socket.create_server((settings.host, settings.port)).close()
    except OSError:
        settings = replace(settings, port=0)
    print()
    server.serve(settings)
