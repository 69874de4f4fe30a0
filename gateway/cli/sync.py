"""`nightbeat sync`: send what waits for the clinic, once."""

import logging
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.database import gateway_config
from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable

if TYPE_CHECKING:
    from gateway.common.mqtt import Broker

_LONGEST_TIMEOUT_S = 86_400
_LONGEST_WAIT_S = 8.0  # somebody is waiting for the outcome
_STOP_S = 1.0
_MOST_LISTED = 10


def sync(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The service's configuration file.")],
    timeout: Annotated[
        float, typer.Option(metavar="S", help="Give up after so many seconds.")
    ] = 60,
    resend: Annotated[
        bool,
        typer.Option("--resend", help="Offer the clinic everything again, as after its restore."),
    ] = False,
    same_person: Annotated[
        bool,
        typer.Option("--same-person", help="`device_id` has changed, but the sleeper has not."),
    ] = False,
) -> None:
    """Send what waits for the clinic, and what it refused before.

    Exits with 0 only if the clinic has acknowledged everything. The service may keep running.
    """
    from gateway.outbound.upstream.mismatch import find_refusal
    from gateway.recording.entry_intake import catch_up
    from storage.home import Store, device_ids, outbox

    check_timeout(timeout)
    settings = gateway_config(config)
    database, device_id = settings.database, settings.device_id
    if same_person:
        with Store.open(database, create=False) as store:
            device_ids.adopt(store, device_id)
        typer.echo(f"All that is stored now counts as {device_id}'s.")
        if settings.mqtt is None:
            return
    if (refusal := find_refusal(database, device_id, config)) and refusal.is_changed:
        raise NightbeatError(_lines(str(refusal).splitlines()))
    if settings.mqtt is None:
        raise NightbeatError(f"{config} names no clinic. Add its broker as [upstream.mqtt].")
    with Store.open(database, create=False) as store:
        device_ids.claim(store, device_id)
        catch_up(store, settings.thresholds)
        if resend:
            outbox.offer_everything_again(store)
    sent, problems = deliver(settings.mqtt, device_id, database, timeout, resend=resend)
    if refusal := find_refusal(database, device_id, config):
        problems += str(refusal).splitlines()
    if problems:
        raise NightbeatError(_lines([sent, *problems]))
    typer.echo(f"{sent} Nothing is waiting.")


def check_timeout(timeout: float) -> None:
    if not 0 < timeout <= _LONGEST_TIMEOUT_S:
        raise NightbeatError(f"--timeout is {timeout:g}. Give over 0, up to {_LONGEST_TIMEOUT_S}.")


def deliver(
    broker: "Broker", device_id: str, database: Path, timeout: float, *, resend: bool = False
) -> tuple[str, list[str]]:
    """Sends what waits or was refused. Says how much was acknowledged, and what went wrong."""
    from gateway.outbound.upstream.sender import Sender
    from storage.home import Store, outbox

    with Store.open(database, create=False) as store:
        outbox.offer_refused_again(store)
    logging.getLogger("gateway").addHandler(logging.NullHandler())  # the outcome is told below
    stopping, done = threading.Event(), threading.Event()
    sender = Sender(broker, device_id, database, stopping, longest_wait_s=_LONGEST_WAIT_S)

    def send() -> None:
        if sender.send_all():
            done.set()

    # On a thread, since a name lookup or a handshake can outlast the time limit.
    thread = threading.Thread(target=send, daemon=True)
    thread.start()
    thread.join(timeout)
    stopping.set()
    thread.join(_STOP_S)
    with Store.open(database, create=False) as store:
        left = outbox.backlog(store)
    sent = f"The clinic acknowledged {_records(sender.acknowledged)}."
    problems = [f"Refused: {r.kind} {r.id}: {r.reason}" for r in left.refused[:_MOST_LISTED]]
    if left.refused:
        problems.insert(0, f"Set aside, and kept: {_records(len(left.refused))}.")
    if not done.is_set():
        what = _records(left.waiting) if left.waiting else "the sign of life"
        cause = sender.trouble.text or (
            f"Run it again{' without --resend' * resend}, or give a longer --timeout."
            if sender.acknowledged
            else f"No acknowledgement came through {broker}. Try a longer --timeout."
        )
        problems += [f"Still waiting after {timeout:g} s, and kept: {what}.", cause]
    return sent, problems


def _lines(lines: list[str]) -> str:
    return "\n".join(map(printable, lines))


def _records(count: int) -> str:
    return f"{count} record{'s' * (count != 1)}"
