"""Reads what the `homes` commands are given: a gateway, a patient's reference and a date."""

import re
import unicodedata
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.common.errors import NightbeatError

if TYPE_CHECKING:
    from estimators.night.clock import Clock
    from storage.clinic import ClinicStore

DeviceArgument = Annotated[str, typer.Argument(metavar="DEVICE", help="The gateway's device_id.")]
PatientOption = Annotated[
    str, typer.Option("--patient", metavar="REF", help="The clinic's own reference for them.")
]

_LONGEST_REFERENCE = 64
_DATE = re.compile(r"(19[7-9][0-9]|20[0-9]{2})-[0-9]{2}-[0-9]{2}([T ][0-9]{2}:[0-9]{2})?")
_NOON = timedelta(hours=12)
_DAY_S = 86_400


def read_device(text: str) -> str:
    from gateway.service.config.settings import DEVICE_ID

    if not DEVICE_ID.fullmatch(text):
        raise NightbeatError(
            f"{text[:80]!r} is not a device_id. One has up to 64 letters, digits, - and _."
        )
    return text


def known_device(store: "ClinicStore", text: str) -> str:
    from storage.clinic.cases import is_known

    if not is_known(store, read_device(text)):
        raise NightbeatError(f"No home is called {text}. `nightbeat homes list --all` names them.")
    return text


def read_reference(text: str) -> str:
    """Accented letters are stored in one form, so that two keyboards give one patient."""
    reference = unicodedata.normalize("NFC", " ".join(text.split()))
    if not (0 < len(reference) <= _LONGEST_REFERENCE and reference.isprintable()):
        raise NightbeatError(
            f"{text[:80]!r} cannot be a patient's reference. Give --patient the clinic's own "
            f"number for them, in 1 to {_LONGEST_REFERENCE} printable characters."
        )
    return reference


def read_date(text: str) -> date | datetime:
    try:
        if match := _DATE.fullmatch(text.strip()):
            return datetime.fromisoformat(match[0]) if match[2] else date.fromisoformat(match[0])
    except ValueError:
        pass
    raise NightbeatError(
        f"{text[:40]!r} is not a date. Write it as 2026-02-10, or with a time as 2026-02-10T09:30."
    )


def clock_of(store: "ClinicStore", device_id: str) -> "Clock":
    """The home's, or this computer's until the home has told its time zone."""
    from estimators.night.clock import Clock
    from gateway.common.time_zones import zone_or_own
    from storage.clinic.homes import timezone_of

    return Clock(zone_or_own(timezone_of(store, device_id)))


def changeover_s(store: "ClinicStore", device_id: str, asked: date | datetime) -> float:
    """A date means noon, since the night that ends on that morning is still the last person's.

    If the gateway is known to have been idle on the day before, it means the whole date.
    """
    from storage.clinic.cases import assignments

    clock = clock_of(store, device_id)
    if isinstance(asked, datetime):
        since_midnight = asked - datetime.combine(asked.date(), time())
        return float(clock.midnight_s(asked.date(), since_midnight))
    midnight_s, end_s = map(float, clock.days(asked, asked))
    held = assignments(store, device_id)
    if same_day := [each.from_s for each in held if midnight_s <= each.from_s < end_s]:
        return same_day[-1]  # so that giving a command again changes nothing
    noon_s = float(clock.midnight_s(asked, _NOON))
    is_first = not any(each.from_s < midnight_s for each in held)
    return midnight_s if _was_idle(store, device_id, midnight_s, is_first=is_first) else noon_s


def _was_idle(store: "ClinicStore", device_id: str, midnight_s: float, *, is_first: bool) -> bool:
    from storage.clinic.holdings import begun_before
    from storage.clinic.homes import erased_until_s, find_home

    if (heard_s := find_home(store, midnight_s, device_id).last_heard_unix_s) is None:
        return is_first
    eve_s = midnight_s - _DAY_S
    used = begun_before(store, device_id, midnight_s, lasting_to_s=eve_s)
    erased = erased_until_s(store, device_id, midnight_s) > eve_s
    # A gateway that has not been heard since may yet send that night.
    return not (used or erased) and heard_s > midnight_s + _NOON.total_seconds()
