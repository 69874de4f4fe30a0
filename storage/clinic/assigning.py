"""Gives a gateway to a patient from some time on, and takes it back. Call within a transaction."""

import secrets
import time
from dataclasses import replace
from itertools import pairwise

from storage.clinic import ClinicStore, cases, changed_weeks, enrolments, forwarding, reviews
from storage.clinic.cases import FAR_S, Assignment, Period, period_of


def assign(store: ClinicStore, device_id: str, patient: str, from_s: float, now_s: float) -> None:
    """It cuts short the assignment before it, and lasts until the next, if there is one.

    One from the very same time is replaced, which mends a mistyped reference.
    """
    held = locked(store, device_id)
    store.query(
        "INSERT INTO patients (id, reference) VALUES (?, ?) ON CONFLICT (reference) DO NOTHING",
        [secrets.token_hex(8), patient],
    )
    (row,) = store.query("SELECT id FROM patients WHERE reference = ?", [patient])
    after = [each for each in held if each.from_s > from_s]
    new = Assignment(device_id, row["id"], patient, from_s, after[0].from_s if after else None)
    if (cut := _holding(held, from_s)) and after:
        new = replace(new, until_s=cut.until_s)  # the time with no patient after it stays so
    _rewrite(store, device_id, held, [*_until(held, from_s), new, *after])
    if new.until_s is None:
        enrolments.enter(store, device_id, now_s, from_s)


def unassign(store: ClinicStore, mistaken: Assignment) -> None:
    """Its time then has no patient: handing it to the one before could be a second mistake."""
    held = locked(store, mistaken.device_id)
    _rewrite(store, mistaken.device_id, held, [each for each in held if each != mistaken])


def retire(store: ClinicStore, device_id: str, at_s: float, now_s: float) -> None:
    """The home has no patient from `at_s` on, and leaves the list."""
    held = locked(store, device_id)
    _rewrite(store, device_id, held, _until(held, at_s))
    enrolments.retire(store, device_id, now_s)


def locked(store: ClinicStore, device_id: str) -> list[Assignment]:
    """A home's assignments, which then stay as they are until the commit."""
    cases.lock(store, device_id)
    return cases.assignments(store, device_id)


def _until(held: list[Assignment], at_s: float) -> list[Assignment]:
    earlier = (each for each in held if each.from_s < at_s)
    return [replace(each, until_s=min(at_s, period_of(each).until_s)) for each in earlier]


def _holding(held: list[Assignment], at_s: float) -> Assignment | None:
    return next((each for each in held if period_of(each).holds(each.device_id, at_s)), None)


def _rewrite(
    store: ClinicStore, device_id: str, old: list[Assignment], new: list[Assignment]
) -> None:
    store.query("DELETE FROM assignments WHERE device_id = ?", [device_id])
    for each in _joined(new):
        store.query(
            """INSERT INTO assignments (device_id, patient_id, from_unix_s, until_unix_s)
            VALUES (?, ?, ?, ?)""",
            [device_id, each.patient_id, each.from_s, each.until_s],
        )
    edges_s = {t_s for each in map(period_of, old + new) for t_s in (each.from_s, each.until_s)}
    moved = []
    for from_s, until_s in pairwise(sorted(edges_s | {FAR_S})):
        was, now = (_holding(held, from_s) for held in (old, new))
        if (was and was.patient_id) != (now and now.patient_id):
            moved.append(Period(device_id, from_s, until_s))
    for period in moved:
        forwarding.offer_again(store, period)
        reviews.owner_changed(store, period)
    if moved:
        changed_weeks.start_again(store, [device_id], time.time())


def _joined(held: list[Assignment]) -> list[Assignment]:
    """One patient's assignments that follow each other without a break are one."""
    joined: list[Assignment] = []
    for each in held:
        if joined and (joined[-1].patient_id, joined[-1].until_s) == (each.patient_id, each.from_s):
            joined[-1] = replace(joined[-1], until_s=each.until_s)
        else:
            joined.append(each)
    return joined
