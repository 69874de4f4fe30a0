"""`nightbeat run`: the service."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.analyze.command import zone_of
from gateway.common.kernel_cache import prepare_kernels


def run(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The configuration file (TOML).")],
) -> None:
    """Read live sensors into the database until stopped."""
    import signal

    from gateway.common.journal import start_logging
    from gateway.service.config import load_config

    # A list, not an Event: a signal handler must take no lock. Set before the slow imports.
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: signals.append(number))
    start_logging()
    settings = load_config(config)
    prepare_kernels()

    from gateway.service.lifecycle import run_service

    timezone = zone_of(settings.timezone).key
    run_service(settings, timezone, should_stop=lambda: bool(signals))
