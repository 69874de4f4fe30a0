"""`nightbeat clinic`: the receiving end."""

from pathlib import Path
from typing import Annotated

import typer


def clinic(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The clinic's configuration file.")],
) -> None:
    """Receive and store the homes' records until stopped."""
    import signal

    # A list, not an Event: a signal handler must take no lock. Set before the slow imports.
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: signals.append(number))

    from gateway.common.journal import start_logging
    from gateway.service.clinic import run_clinic
    from gateway.service.config.clinic import load_clinic_config

    start_logging()
    run_clinic(load_clinic_config(config), should_stop=lambda: bool(signals))
