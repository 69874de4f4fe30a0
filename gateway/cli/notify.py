"""`nightbeat notify --test`: can each recipient be reached?"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable

if TYPE_CHECKING:
    from gateway.outbound.messages.settings import Recipient


def notify(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The configuration file (TOML).")],
    test: Annotated[bool, typer.Option("--test", help="Send the test message.")] = False,
) -> None:
    """Send each recipient a test message, and say what failed.

    Quiet hours do not hold it back. Exits with 1 unless all were sent.
    """
    if not test:
        raise NightbeatError("Give --test to send a test message. The service sends all others.")
    from concurrent.futures import ThreadPoolExecutor

    from gateway.service.config import load_config

    settings = load_config(config)
    if not (recipients := settings.recipients):
        raise NightbeatError(
            f"{config} names no recipient. Add a section headed [[recipients]], with a 'name' and "
            "a 'url'."
        )
    with ThreadPoolExecutor(len(recipients)) as pool:
        failures = list(pool.map(lambda each: _failure(each, settings.device_id), recipients))
    for recipient, failure in zip(recipients, failures, strict=True):
        typer.echo(printable(f"{recipient.name}: {f'FAILED. {failure}' if failure else 'sent.'}"))
    if not all(failures):
        typer.echo("\nSent means that the server took it. Check that it arrived, and made a sound.")
    typer.echo("Messages are best effort. Nightbeat is no alarm and no medical device.")
    raise typer.Exit(1 if any(failures) else 0)


def _failure(recipient: "Recipient", device_id: str) -> str | None:
    from gateway.outbound.messages.delivery import DeliveryError, deliver
    from gateway.outbound.messages.wording import trial_message

    try:
        deliver(recipient.url, trial_message(device_id))
    except DeliveryError as error:
        return str(error)
    return None
