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

    sender, recipients, remarks = _read(config)
    if not recipients:
        raise NightbeatError(
            f"{config} names no recipient. Add a section headed [[recipients]], with a 'name' and "
            "a 'url'."
        )
    with ThreadPoolExecutor(len(recipients)) as pool:
        failures = list(pool.map(lambda each: _failure(each, sender), recipients))
    for recipient, failure in zip(recipients, failures, strict=True):
        typer.echo(printable(f"{recipient.name}: {f'FAILED. {failure}' if failure else 'sent.'}"))
    if not all(failures):
        typer.echo("\nSent means that the server took it. Check that it arrived, and made a sound.")
    for remark in remarks:
        typer.echo(printable(remark))
    typer.echo("Messages are best effort. Nightbeat is no alarm and no medical device.")
    raise typer.Exit(1 if any(failures) else 0)


def _read(config: Path) -> "tuple[str, tuple[Recipient, ...], list[str]]":
    """Whom a gateway's or a clinic's messages come from, their recipients, and what else to say."""
    from gateway.service.config import load_config
    from gateway.service.config.clinic import is_clinic_config, load_clinic_config

    if not is_clinic_config(config):
        settings = load_config(config)
        return settings.device_id, settings.recipients, []
    from gateway.outbound.messages.daily_count import clinic_clock, describe_schedule
    from gateway.outbound.messages.daily_wording import SENDER

    clinic = load_clinic_config(config)
    clock = clinic_clock(clinic.timezone)
    return SENDER, clinic.recipients, [describe_schedule(r, clock) for r in clinic.recipients]


def _failure(recipient: "Recipient", sender: str) -> str | None:
    from gateway.outbound.messages.delivery import DeliveryError, deliver
    from gateway.outbound.messages.wording import trial_message

    try:
        deliver(recipient.url, trial_message(sender))
    except DeliveryError as error:
        return str(error)
    return None
