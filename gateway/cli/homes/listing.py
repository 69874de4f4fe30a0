"""`nightbeat homes list`: the assignments, and what is stored of each."""

import json
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gateway.cli.clinic_database import ClinicOption, clinic_store
from gateway.cli.homes.arguments import clock_of
from gateway.common.terminal import columns

if TYPE_CHECKING:
    from estimators.night.clock import Clock
    from storage.clinic import ClinicStore
    from storage.clinic.holdings import Holding

_HEADINGS = ("Gateway", "Patient", "From", "Until", "Nights", "AF episodes", "Last night", "State")


def listing(
    config: ClinicOption,
    everything: Annotated[
        bool, typer.Option("--all", help="Also past assignments and retired homes.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List each gateway with its current patient.

    Each row of --json has these fields. A time is null where there is none.

    \b
    device_id, patient            patient is null for a time with none
    from_utc, until_utc           the assignment's bounds
    timezone                      the home's, once it has sent it
    current, state                state is heard, silent or never_connected
                                  while current, and then ended or retired
    last_heard_utc                of the gateway, whoever had it
    nights, af_episodes, notices  counts, which include simulated ones
    last_night                    its date

    A count of no episodes is good news only if there are nights.
    """
    from storage.clinic.holdings import holdings

    with clinic_store(config, read_only=True) as store:
        found = holdings(store, everything=everything)
        if as_json:
            typer.echo(json.dumps([_fields(store, each) for each in found], indent=2))
        elif found:
            typer.echo(f"{_table(store, found)}\n\nTimes are each home's own.")
        else:
            typer.echo("No homes are listed. Add one with `nightbeat homes enrol`.")


def history(store: "ClinicStore", device_id: str) -> str:
    """All who have had one gateway."""
    from storage.clinic.holdings import holdings

    return _table(store, holdings(store, everything=True, only=device_id))


def moment(clock: "Clock", unix_s: float) -> str:
    return f"{clock.local(unix_s):%Y-%m-%d %H:%M}"


def _table(store: "ClinicStore", found: list["Holding"]) -> str:
    return columns([_HEADINGS, *(_cells(store, each) for each in found)])


def _cells(store: "ClinicStore", holding: "Holding") -> tuple[str, ...]:
    device_id, stored = holding.period.device_id, holding.stored
    clock = clock_of(store, device_id)
    return (
        device_id,
        holding.patient or "(none)",
        *("-" if t_s is None else moment(clock, t_s) for t_s in holding.period.bounds_s),
        str(stored.nights),
        "-" if stored.first_start_s is None else str(stored.af_episodes),
        stored.last_night or "-",
        _state(holding).replace("_", " "),
    )


def _fields(store: "ClinicStore", holding: "Holding") -> dict[str, Any]:
    from storage.clinic.homes import timezone_of

    from_s, until_s = holding.period.bounds_s
    return {
        "device_id": holding.period.device_id,
        "patient": holding.patient,
        "from_utc": _utc(from_s),
        "until_utc": _utc(until_s),
        "timezone": timezone_of(store, holding.period.device_id),
        "current": holding.is_current,
        "state": _state(holding),
        "last_heard_utc": _utc(holding.home.last_heard_unix_s),
        "nights": holding.stored.nights,
        "last_night": holding.stored.last_night,
        "af_episodes": holding.stored.af_episodes,
        "notices": holding.stored.notices,
    }


def _state(holding: "Holding") -> str:
    if not holding.is_current:
        return "ended" if holding.home.retired_unix_s is None else "retired"
    if holding.home.last_heard_unix_s is None:
        return "never_connected"
    return "silent" if holding.home.silent else "heard"


def _utc(unix_s: float | None) -> str | None:
    return None if unix_s is None else f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
