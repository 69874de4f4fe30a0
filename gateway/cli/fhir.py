"""`nightbeat fhir`: what has not reached the FHIR server, and sending it again."""

import json
from dataclasses import asdict
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.clinic_database import ClinicOption, clinic_store
from gateway.common.errors import NightbeatError
from gateway.common.terminal import columns, printable, warn
from gateway.common.toml_table import Table

if TYPE_CHECKING:
    from storage.clinic.forwarding import Unsent

_MOST_LISTED = 20  # of those that wait, and of those set aside


def fhir(
    config: ClinicOption,
    retry: Annotated[bool, typer.Option("--retry", help="Offer again what was set aside.")] = False,
    resend: Annotated[
        bool, typer.Option("--resend", help="Offer every night again, as for a new server.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every such night as JSON.")
    ] = False,
) -> None:
    """Show what waits for the FHIR server, and what was set aside and why."""
    from storage.clinic import forwarding

    if retry and resend:
        raise NightbeatError("Give either --retry or --resend, which includes it.")
    # Opened to read first, so that a mistyped path makes no database.
    with clinic_store(config, read_only=True) as store:
        unsent = forwarding.unsent(store)
    if retry or resend:
        # The upgrade of a version-1 database offers them itself, so they are counted before it.
        count = sum(night.set_aside for night in unsent)
        with clinic_store(config) as store:
            if resend:
                count = forwarding.resend_all(store)
            else:
                forwarding.retry_set_aside(store)
            unsent = forwarding.unsent(store)
        if not as_json:
            typer.echo(f"Offered {_nights(count)} again. `nightbeat clinic` does the sending.")
    if as_json:
        typer.echo(json.dumps([asdict(night) for night in unsent], indent=1))
    else:
        _show(unsent)
    if "fhir" not in Table.read(config):
        warn(f"{config} has no [fhir] section, so a receiver that uses it sends nothing on.")


def _show(unsent: "list[Unsent]") -> None:
    waiting = [night for night in unsent if not night.set_aside]
    aside = [night for night in unsent if night.set_aside]
    if not unsent:
        typer.echo("Nothing waits for the FHIR server, and nothing was set aside.")
    if waiting:
        typer.echo(f"Waiting: {_nights(len(waiting))}.\n{_table(waiting)}")
    if waiting and aside:
        typer.echo()
    if aside:
        typer.echo(f"Set aside: {_nights(len(aside))}.\n{_table(aside)}")
        typer.echo("When the cause is mended, run this again with --retry.")


def _table(nights: "list[Unsent]") -> str:
    """The oldest, but one of each reason before any repeats."""
    firsts = {night.reason: night for night in reversed(nights)}.values()
    chosen = list(dict.fromkeys([*firsts, *nights]))[:_MOST_LISTED]
    rows = [_row(night) for night in sorted(chosen, key=lambda night: night.received_unix_s)]
    table = columns([("Home", "Night", "Received", "Why"), *rows])
    more = len(nights) - len(rows)
    return f"{table}\nand {more:,} more, which --json lists." if more else table


def _row(night: "Unsent") -> list[str]:
    which = f"{night.night_id} (withdrawn)" if night.withdrawn else night.date or night.night_id
    received = datetime.fromtimestamp(night.received_unix_s).astimezone()
    why = night.reason or "Not tried yet."
    return [printable(cell) for cell in (night.device_id, which, f"{received:%F %R %Z}", why)]


def _nights(count: int) -> str:
    return f"{count:,} night{'' if count == 1 else 's'}"
