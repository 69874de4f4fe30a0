"""Who saw or changed what at the clinic. It outlasts an erasure, so it holds no findings."""

import time
from collections.abc import Collection
from dataclasses import astuple, dataclass, fields
from typing import Any

from storage.clinic import ClinicStore


@dataclass(frozen=True, slots=True)
class Event:
    who: str
    action: str
    what: str = ""
    patient: str | None = None  # the clinic's own reference
    device_id: str | None = None
    address: str | None = None  # of the browser or its proxy, for what the page records itself


_COLUMNS = ", ".join(["at_unix_s", *(column.name for column in fields(Event))])


def add(
    store: ClinicStore,
    who: str,
    action: str,
    what: str = "",
    *,
    patient: str | None = None,
    device_id: str | None = None,
) -> None:
    """Call it within the transaction of the change. It outlasts an erasure, so give no findings."""
    write(store, time.time(), Event(who, action, what, patient, device_id))


def write(store: ClinicStore, at_unix_s: float, event: Event) -> None:
    values = [at_unix_s, *astuple(event)]
    store.query(f"INSERT INTO audit ({_COLUMNS}) VALUES ({_marks(values)})", values)


def everyone(store: ClinicStore) -> list[str]:
    """All who appear in the trail."""
    return [row["who"] for row in store.query("SELECT DISTINCT who FROM audit")]


def events(
    store: ClinicStore,
    *,
    from_s: float | None = None,
    until_s: float | None = None,
    patient: str | None = None,
    device_id: str | None = None,
    by: Collection[str] | None = None,
) -> list[tuple[float, Event]]:
    """Each with its Unix time, oldest first."""
    asked = {
        "at_unix_s >= ?": from_s,
        "at_unix_s < ?": until_s,
        "patient = ?": patient,
        "device_id = ?": device_id,
    }
    conditions = [condition for condition, value in asked.items() if value is not None]
    values: list[Any] = [value for value in asked.values() if value is not None]
    if by is not None:
        conditions.append(f"who IN ({_marks(by) or 'NULL'})")
        values += by
    where = " AND ".join(conditions) or "1 = 1"
    rows = store.query(f"SELECT {_COLUMNS} FROM audit WHERE {where} ORDER BY at_unix_s", values)
    return [(row.pop("at_unix_s"), Event(**row)) for row in rows]


def _marks(values: Collection[Any]) -> str:
    return ", ".join("?" * len(values))
