"""Whose a record is. It belongs to the patient who had its gateway when the record began."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from storage.clinic import ClinicStore

ID = re.compile(r"[A-Za-z0-9_.~-]{0,64}")  # other text is in no id, and PostgreSQL refuses some
FAR_S = 1e12  # stands for no limit

_ASSIGNMENTS = """SELECT a.device_id, a.patient_id, p.reference, a.from_unix_s, a.until_unix_s
FROM assignments AS a JOIN patients AS p ON p.id = a.patient_id"""


@dataclass(frozen=True, slots=True)
class Assignment:
    """The one with no end is its home's current one, also if its date is still to come."""

    device_id: str
    patient_id: str  # random, so that no address holds the clinic's reference
    patient: str  # the clinic's own reference
    from_s: float
    until_s: float | None


@dataclass(frozen=True, slots=True)
class Period:
    device_id: str
    from_s: float = -FAR_S
    until_s: float = FAR_S

    @property
    def bounds_s(self) -> tuple[float | None, float | None]:
        """None where it has no limit."""
        from_s, until_s = (t_s if abs(t_s) < FAR_S else None for t_s in (self.from_s, self.until_s))
        return from_s, until_s

    def holds(self, device_id: str, start_s: float) -> bool:
        return device_id == self.device_id and self.from_s <= start_s < self.until_s


@dataclass(frozen=True, slots=True)
class Case:
    """A patient with all their gateways, or a home for the time in which it had no patient."""

    periods: tuple[Period, ...]  # oldest first
    patient_id: str | None = None
    patient: str | None = None

    @property
    def last_period(self) -> Period:
        return max(self.periods, key=lambda period: (period.until_s, period.from_s))

    @property
    def device_id(self) -> str:
        """That of the gateway which they have, or had last."""
        return self.last_period.device_id

    @property
    def device_ids(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(period.device_id for period in self.periods))

    @property
    def current_device_ids(self) -> list[str]:
        """Those of the gateways that they have now, in alphabetical order."""
        return sorted(period.device_id for period in self.periods if period.until_s == FAR_S)

    @property
    def key(self) -> str:
        """In SQL, this is `COALESCE(assignments.patient_id, device_id)`."""
        return self.patient_id or self.device_id

    @property
    def name(self) -> str:
        return self.patient or self.device_id

    @property
    def is_current(self) -> bool:
        """Whether what a gateway sends next is theirs."""
        return bool(self.current_device_ids)

    def condition(self) -> tuple[str, list[Any]]:
        """SQL and its values, which choose their rows from a table of records."""
        one = "device_id = ? AND start_unix_s >= ? AND start_unix_s < ?"
        values = [v for p in self.periods for v in (p.device_id, p.from_s, p.until_s)]
        return f"({' OR '.join([one] * len(self.periods)) or '1 = 0'})", values


def finite(value: float) -> float:
    return float(min(max(value, -FAR_S), FAR_S))


def assignments(store: ClinicStore, device_id: str) -> list[Assignment]:
    """Oldest first."""
    return _assignments(store, "WHERE a.device_id = ?", [device_id])


def lock(store: ClinicStore, *device_ids: str) -> None:
    """Until the commit, no record of these homes is stored or reviewed, or changes its owner."""
    for device_id in sorted(device_ids):
        for table in ("homes", "enrolments"):
            store.query(
                f"UPDATE {table} SET device_id = device_id WHERE device_id = ?", [device_id]
            )


def is_known(store: ClinicStore, device_id: str) -> bool:
    """Whether the home has been heard from, enrolled or assigned."""
    asked = (f"SELECT 1 FROM {table} WHERE device_id = ?" for table in ("homes", "enrolments"))
    return bool(ID.fullmatch(device_id) and store.query(" UNION ".join(asked), [device_id] * 2))


def of_patient_id(store: ClinicStore, patient_id: str) -> Case | None:
    if not ID.fullmatch(patient_id):
        return None
    return _patients_case(_assignments(store, "WHERE p.id = ?", [patient_id]))


def of_patient(store: ClinicStore, reference: str) -> Case | None:
    if not reference.isprintable():
        return None
    return _patients_case(_assignments(store, "WHERE p.reference = ?", [reference]))


def once_assigned(store: ClinicStore, reference: str) -> Case | None:
    """Also a patient whose assignments were all taken back, and who so has no period."""
    rows = store.query("SELECT id FROM patients WHERE reference = ?", [reference])
    return of_patient(store, reference) or (Case((), rows[0]["id"], reference) if rows else None)


def unassigned(store: ClinicStore, device_id: str) -> Case:
    return Case(periods_between(device_id, assignments(store, device_id)))


def at(store: ClinicStore, device_id: str, start_s: float) -> Case:
    """The owner of the home's record that begins at this time."""
    for each in assignments(store, device_id):
        if period_of(each).holds(device_id, start_s):
            return of_patient_id(store, each.patient_id) or unassigned(store, device_id)
    return unassigned(store, device_id)


def latest(store: ClinicStore, device_id: str) -> Case:
    """The home's current patient, or else its time with none."""
    return at(store, device_id, FAR_S - 1)


def period_of(assignment: Assignment) -> Period:
    until_s = FAR_S if assignment.until_s is None else assignment.until_s
    return Period(assignment.device_id, assignment.from_s, until_s)


def periods_between(device_id: str, held: Iterable[Assignment]) -> tuple[Period, ...]:
    """The time that a home's assignments, oldest first, leave over."""
    periods, from_s = [], -FAR_S
    for period in [*map(period_of, held), Period(device_id, FAR_S)]:
        if from_s < period.from_s:
            periods.append(Period(device_id, from_s, period.from_s))
        from_s = period.until_s
    return tuple(periods)


def _patients_case(held: list[Assignment]) -> Case | None:
    return Case(tuple(map(period_of, held)), held[0].patient_id, held[0].patient) if held else None


def _assignments(store: ClinicStore, condition: str, values: list[Any]) -> list[Assignment]:
    rows = store.query(f"{_ASSIGNMENTS} {condition} ORDER BY a.from_unix_s, a.device_id", values)
    return [Assignment(*row.values()) for row in rows]
