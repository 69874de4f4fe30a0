"""`nightbeat sync`: send what waits for the clinic, once."""

import logging
import threading
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.database import gateway_config
from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable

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
) -> None:
    """Send what waits for the clinic, and what it refused before.

    Exits with 0 only if the clinic has acknowledged everything. The service may keep running.
    """
    from gateway.outbound.upstream.sender import Sender
    from gateway.recording.entry_intake import catch_up
    from storage.home import Store, outbox

    if not 0 < timeout <= _LONGEST_TIMEOUT_S:
        raise NightbeatError(f"--timeout is {timeout:g}. Give over 0, up to {_LONGEST_TIMEOUT_S}.")
    settings = gateway_config(config)
    if settings.mqtt is None:
        raise NightbeatError(f"{config} names no clinic. Add its broker as [upstream.mqtt].")
    with Store.open(settings.database, create=False) as store:
        catch_up(store, settings.thresholds)
        outbox.offer_refused_again(store)
        if resend:
            outbox.offer_everything_again(store)
    logging.getLogger("gateway").addHandler(logging.NullHandler())  # the outcome is told below
    stopping, done = threading.Event(), threading.Event()
    sender = Sender(
        settings.mqtt,
        settings.device_id,
        settings.database,
        stopping,
        longest_wait_s=_LONGEST_WAIT_S,
    )

    def send() -> None:
        if sender.send_all():
            done.set()

    # On a thread, since a name lookup or a handshake can outlast the time limit.
    thread = threading.Thread(target=send, daemon=True)
    thread.start()
    thread.join(timeout)
    stopping.set()
    thread.join(_STOP_S)
    with Store.open(settings.database, create=False) as store:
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
            else f"No acknowledgement came through {settings.mqtt}. Try a longer --timeout."
        )
        problems += [f"Still waiting after {timeout:g} s, and kept: {what}.", cause]
    if problems:
        raise NightbeatError("\n".join(map(printable, [sent, *problems])))
    typer.echo(f"{sent} Nothing is waiting.")


def _records(count: int) -> str:
    return f"{count} record{'s' * (count != 1)}"
