"""`nightbeat run`: the service."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.analyze import zone_of
from gateway.kernel_cache import prepare_kernels


def run(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The configuration file (TOML).")],
) -> None:
    """Read live sensors into the database until stopped."""
    import logging
    import signal

    from gateway.config import load_config

    # A list, not an Event: a signal handler must take no lock. Set before the slow imports.
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: signals.append(number))
    logging.basicConfig(format="%(message)s")
    logging.getLogger("gateway").setLevel(logging.INFO)
    settings = load_config(config)
    prepare_kernels()

    from gateway.service.loop import run_service

    run_service(settings, zone_of(None).key, should_stop=lambda: bool(signals))
