"""Gives a gateway to a patient from some time on, and takes it back. Call within a transaction."""

import secrets

from storage.clinic import ClinicStore, cases, enrolments
from storage.clinic.cases import FAR_S, Assignment


def assign(store: ClinicStore, device_id: str, patient: str, from_s: float, now_s: float) -> None:
    """It lasts until the home's next assignment, and cuts short the one before.

    One from the very same time is replaced, which mends a mistyped reference.
    """
    held = _locked(store, device_id)
    store.query(
        "INSERT INTO patients (id, reference) VALUES (?, ?) ON CONFLICT (reference) DO NOTHING",
        [secrets.token_hex(8), patient],
    )
    (row,) = store.query("SELECT id FROM patients WHERE reference = ?", [patient])
    before = [_cut(each, from_s) for each in held if each.from_s < from_s]
    after = [each for each in held if each.from_s > from_s]
    within = [each for each in held if cases.period_of(each).holds(device_id, from_s)]
    until_s = within[0].until_s if within else after[0].from_s if after else None
    new = Assignment(device_id, row["id"], patient, from_s, until_s)
    _rewrite(store, device_id, held, [*before, new, *after])
    if until_s is None:
        enrolments.enter(store, device_id, now_s)


def end(store: ClinicStore, device_id: str, at_s: float) -> None:
    """The home has no patient from this time on."""
    held = _locked(store, device_id)
    _rewrite(store, device_id, held, [_cut(each, at_s) for each in held if each.from_s < at_s])


def _locked(store: ClinicStore, device_id: str) -> list[Assignment]:
    """A receiver takes the same lock, so no record arrives while its owner changes."""
    store.query("UPDATE homes SET device_id = device_id WHERE device_id = ?", [device_id])
    return cases.assignments(store, device_id)


def _cut(each: Assignment, at_s: float) -> Assignment:
    until_s = min(at_s, FAR_S if each.until_s is None else each.until_s)
    return Assignment(each.device_id, each.patient_id, each.patient, each.from_s, until_s)


def _rewrite(
    store: ClinicStore, device_id: str, old: list[Assignment], new: list[Assignment]
) -> None:
    store.query("DELETE FROM assignments WHERE device_id = ?", [device_id])
    for each in new:
        store.query(
            "INSERT INTO assignments VALUES (?, ?, ?, ?)",
            [device_id, each.patient_id, each.from_s, each.until_s],
        )
