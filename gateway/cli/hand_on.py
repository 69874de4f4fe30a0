"""`nightbeat hand-on`: readies a gateway for another person."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.database import existing_database, expanded, gateway_config
from gateway.cli.sync import check_timeout
from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable


def hand_on(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The service's configuration file.")],
    archive: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Move the last person's data to this folder.")
    ] = None,
    erase: Annotated[bool, typer.Option("--erase", help="Or erase it from the gateway.")] = False,
    device_id: Annotated[
        str | None, typer.Option(metavar="NAME", help="A new name for the gateway.")
    ] = None,
    enrolment: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Or the clinic's new enrolment file.")
    ] = None,
    undelivered: Annotated[
        bool,
        typer.Option("--leave-undelivered", help="Go on even if the clinic lacks some records."),
    ] = False,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="How long to try to deliver them.")
    ] = 60,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Ready this gateway for another person.

    Delivers what waits for the clinic, and then leaves nothing of the last person here. The clinic
    keeps their records. Stop the service first.
    """
    from gateway.cli.hand_on_steps import HandingOn
    from gateway.common.enrolment import read_enrolment
    from gateway.service.config.settings import DEVICE_ID

    check_timeout(timeout)
    settings = gateway_config(config)
    if (archive is None) != erase:
        raise NightbeatError(
            "Say what becomes of the last person's data: either --archive DIR, to move it to that "
            "folder, or --erase."
        )
    if device_id is not None and enrolment:
        raise NightbeatError("The enrolment file names the gateway. Omit --device-id.")
    if device_id is not None and not DEVICE_ID.fullmatch(device_id):
        raise NightbeatError(
            f"--device-id is {device_id!r}. Use up to 64 of A-Z, a-z, 0-9, - and _."
        )
    joined = read_enrolment(expanded(enrolment)) if enrolment else None
    existing_database(settings.database, None)
    steps = HandingOn(
        config,
        settings,
        joined.device_id if joined else device_id or settings.device_id,
        joined,
        archive and expanded(archive),
    )
    try:
        steps.run(must_ask=not yes, must_deliver=not undelivered, timeout=timeout)
    except OSError as error:
        raise NightbeatError(
            printable(
                f"The gateway is NOT ready: {error.filename or settings.database}: "
                f"{error.strerror}. Check the free space, or use sudo, and run this command again."
            )
        ) from error
