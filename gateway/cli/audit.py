"""`nightbeat audit`: prints the clinic's audit trail."""

import json
import re
import unicodedata
from dataclasses import asdict
from datetime import UTC, date, datetime, time, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.clinic_database import ClinicOption, clinic_store
from gateway.common.errors import NightbeatError
from gateway.common.terminal import columns, printable

if TYPE_CHECKING:
    from storage.clinic import ClinicStore
    from storage.clinic.audit import Event

_DATE = re.compile(r"(19[7-9][0-9]|2[0-9]{3})-[0-9]{2}-[0-9]{2}")
_HEADINGS = ("When", "Who", "Did", "What", "Patient", "Gateway", "From")


def audit(
    config: ClinicOption,
    patient: Annotated[str | None, typer.Option(metavar="REF", help="Only this patient.")] = None,
    device: Annotated[str | None, typer.Option(metavar="ID", help="Only this gateway.")] = None,
    user: Annotated[str | None, typer.Option(metavar="NAME", help="Only what they did.")] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first date.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last date.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Print who viewed, downloaded, reviewed and erased what at a clinic.

    Oldest first. Dates and times are this computer's. Repeated views of one page make one row in
    10 minutes. A row of --json has at_utc, who, action, what, patient, device_id and address.

    The clinic's page does not show the trail, as every account could then watch the others.
    """
    from storage.clinic.audit import events

    from_s, until_s = _midnight_s(first), _midnight_s(last, days_later=1)
    if from_s is not None and until_s is not None and from_s >= until_s:
        raise NightbeatError("--from is after --to. Swap them.")
    with clinic_store(config, read_only=True) as store:
        found = events(
            store,
            from_s=from_s,
            until_s=until_s,
            patient=_as_stored(patient),
            device_id=_as_stored(device),
            by=None if user is None else _known_as(store, user),
        )
        is_too_old = store.version == 1
    if as_json:
        typer.echo(json.dumps([_fields(*each) for each in found], indent=2))
    elif found:
        typer.echo(columns([_HEADINGS, *(_cells(*each) for each in found)]))
    elif is_too_old:
        typer.echo("No trail is kept until `nightbeat clinic` has upgraded this database.")
    else:
        typer.echo("The trail holds nothing of that.")


def _midnight_s(text: str | None, days_later: int = 0) -> float | None:
    if text is None:
        return None
    try:
        if _DATE.fullmatch(text.strip()):
            day = date.fromisoformat(text.strip()) + timedelta(days_later)
            return datetime.combine(day, time()).timestamp()
    except ValueError:
        pass
    raise NightbeatError(f"{text[:40]!r} is not a date. Write it as 2026-02-10.")


def _as_stored(text: str | None) -> str | None:
    return text and printable(unicodedata.normalize("NFC", " ".join(text.split())))


def _known_as(store: "ClinicStore", user: str) -> list[str]:
    """`root` also finds "root (command line)", and `single password` needs no brackets."""
    from storage.clinic.accounts import folded
    from storage.clinic.audit import everyone

    return [
        who
        for who in everyone(store)
        if folded(user) in map(folded, (who, who.partition(" (")[0], who.strip("()")))
    ]


def _fields(at_unix_s: float, event: "Event") -> dict[str, str | None]:
    at = datetime.fromtimestamp(at_unix_s, UTC)
    return {"at_utc": f"{at:%Y-%m-%dT%H:%M:%SZ}", **asdict(event)}


def _cells(at_unix_s: float, event: "Event") -> list[str]:
    at = datetime.fromtimestamp(at_unix_s, UTC).astimezone()
    texts = event.who, event.action, event.what, event.patient, event.device_id, event.address
    return [f"{at:%Y-%m-%d %H:%M:%S %Z}", *(printable(text or "-") for text in texts)]
