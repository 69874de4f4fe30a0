"""Who reviewed what, when, and with which note. Make each change within a transaction."""

import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from estimators.night.review_marks import SAME_START_S, STATES, Mark, marks_of
from estimators.night.urgency import AF_KINDS, Concern
from storage.clinic import ClinicStore, audit
from storage.clinic.cases import ID, Case, Period, finite
from storage.clinic.quiet import quiet_until

_KEYS_AT_ONCE = 2000
_REVIEWS = """SELECT id, at_unix_s, who, what, note, undone_unix_s, undone_by,
EXISTS (SELECT 1 FROM review_marks WHERE review_id = reviews.id) AS has_marks FROM reviews"""
_MARK = """INSERT INTO review_marks (review_id, case_key, of_record, device_id, kind, subject,
simulated, start_unix_s, reached_unix_s, until_unix_s, lowest, highest)
VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"""
_STATE_MARKS = """SELECT case_key, device_id, kind, subject, simulated, start_unix_s,
reached_unix_s, until_unix_s, lowest, highest FROM review_marks
WHERE of_record = 0 AND until_unix_s >= ?"""


@dataclass(frozen=True, slots=True)
class Review:
    id: str
    at_s: float
    who: str
    what: str  # in words, as it was shown
    note: str
    undone_s: float | None
    undone_by: str | None
    has_marks: bool  # not once it is undone, nor if it tells of a change to known AF


class StateMarks:
    """What the reviews still cover of that which is no record, for every home or for some."""

    def __init__(self, store: ClinicStore, now_s: float, only: Sequence[str] = ()) -> None:
        self._now_s = now_s
        self._marks: dict[str, list[Mark]] = {}
        chosen = f"AND device_id IN ({', '.join('?' * len(only))})" if only else ""
        for key, *mark in store.tuples(f"{_STATE_MARKS} {chosen}", [now_s, *only]):
            self._marks.setdefault(key, []).append(Mark(*mark))

    def cover(self, case_key: str, state: Concern) -> bool:
        return any(mark.covers_state(state, self._now_s) for mark in self._marks.get(case_key, ()))


def add(
    store: ClinicStore,
    case: Case,
    seen: Sequence[Concern],
    now_s: float,
    *,
    who: str,
    what: str = "",
    note: str = "",
) -> str:
    """Gives the review's id. Call it after `cases.lock`."""
    id = secrets.token_hex(8)
    store.query(
        """INSERT INTO reviews (id, case_key, at_unix_s, who, what, note, saw_af)
        VALUES (?, ?, ?, ?, ?, ?, ?)""",
        [id, case.key, now_s, who, what, note, int(any(each.kind in AF_KINDS for each in seen))],
    )
    for mark in marks_of(seen, now_s):
        topic = mark.device_id, mark.kind, mark.subject, int(mark.simulated)
        limits = map(
            finite, (mark.start_s, mark.reached_s, mark.until_s, mark.lowest, mark.highest)
        )
        store.query(_MARK, [id, case.key, int(mark.kind not in STATES), *topic, *limits])
    work_out_again(store, _marked(store, id))
    _audit(store, case, who, "reviewed", f"review {id}")
    return id


def undo(store: ClinicStore, case: Case, id: str, now_s: float, *, who: str) -> bool:
    """False if the case has no such review. Its note stays, as a record of what was thought."""
    found = ID.fullmatch(id) and _reviews(store, "case_key = ? AND id = ?", [case.key, id])
    if found and found[0].has_marks:
        store.query(
            "UPDATE reviews SET undone_unix_s = ?, undone_by = ? WHERE id = ?", [now_s, who, id]
        )
        _drop_marks(store, id)
        _audit(store, case, who, "undid review", f"review {id}")
    return bool(found)


def of_case(store: ClinicStore, case: Case, limit: int, offset: int = 0) -> list[Review]:
    """The newest first."""
    newest = "case_key = ? ORDER BY at_unix_s DESC, id LIMIT ? OFFSET ?"
    return _reviews(store, newest, [case.key, limit, offset])


def of_record(
    store: ClinicStore, case: Case, kind: str, subject: str, start_s: float
) -> list[Review]:
    """Those that saw the case's episode or notice which begins then, the newest first."""
    homes = [period.device_id for period in case.periods if period.holds(period.device_id, start_s)]
    saw = f"""case_key = ? AND id IN (SELECT review_id FROM review_marks
    WHERE device_id IN ({", ".join("?" * len(homes)) or "NULL"}) AND kind = ? AND subject = ?
    AND start_unix_s <= ? AND reached_unix_s >= ?) ORDER BY at_unix_s DESC"""
    return _reviews(store, saw, [case.key, *homes, kind, subject, start_s + SAME_START_S, start_s])


def latest_since(store: ClinicStore, since_s: float) -> dict[str, tuple[float, str]]:
    """When and by whom each case was last reviewed, by its key."""
    rows = store.query(
        """SELECT case_key, at_unix_s, who FROM reviews
        WHERE at_unix_s > ? AND undone_unix_s IS NULL ORDER BY at_unix_s""",
        [since_s],
    )
    return {row["case_key"]: (row["at_unix_s"], row["who"]) for row in rows}


def with_af_reviewed(store: ClinicStore, keys: Sequence[str]) -> set[str]:
    """Those of the cases for which AF is not new."""
    found = set()
    for first in range(0, len(keys), _KEYS_AT_ONCE):
        some = keys[first : first + _KEYS_AT_ONCE]
        rows = store.query(
            f"""SELECT DISTINCT case_key FROM reviews WHERE saw_af = 1 AND undone_unix_s IS NULL
            AND case_key IN ({", ".join("?" * len(some))})""",
            some,
        )
        found |= {row["case_key"] for row in rows}
    return found


def owner_changed(store: ClinicStore, period: Period) -> None:
    """A review and known AF were about one person, so these records wait for their new owner."""
    store.query(
        "UPDATE known_af SET until_unix_s = ? WHERE case_key = ? AND until_unix_s > ?",
        [period.from_s, period.device_id, period.from_s],
    )
    work_out_again(store, [Period(period.device_id, period.from_s)])


def erase_reviews(store: ClinicStore, case: Case) -> None:
    """Deletes a case's reviews, notes and known AF. Call it before its assignments are deleted.

    Those from before an assignment made the records theirs go too.
    """
    theirs, bounds = case.condition()
    for row in store.query(
        f"""SELECT id FROM reviews WHERE case_key = ?
        UNION SELECT review_id FROM review_marks WHERE of_record = 1 AND {theirs}""",
        [case.key, *bounds],
    ):
        store.query("DELETE FROM reviews WHERE id = ?", [row["id"]])
        _drop_marks(store, row["id"])
    for table in ("known_af", "changed_weeks"):
        store.query(f"DELETE FROM {table} WHERE case_key = ?", [case.key])
    for period in case.periods:
        store.query(
            """DELETE FROM reviews WHERE case_key = ? AND at_unix_s >= ? AND at_unix_s < ?
            AND NOT EXISTS (SELECT 1 FROM review_marks WHERE review_id = reviews.id)""",
            [period.device_id, period.from_s, period.until_s],
        )
        if store.query(
            """DELETE FROM known_af WHERE case_key = ? AND baseline_end_unix_s >= ?
            AND until_unix_s <= ? RETURNING case_key""",
            [period.device_id, period.from_s, period.until_s],
        ):
            work_out_again(store, [Period(period.device_id)])


def work_out_again(store: ClinicStore, periods: Iterable[Period]) -> None:
    """Sets how far the episodes and notices that begin in them are quiet."""
    for period in periods:
        for table in ("af_episodes", "notices"):
            store.query(
                f"""UPDATE {table} SET quiet_until_unix_s = {quiet_until(table, table)}
                WHERE device_id = ? AND start_unix_s >= ? AND start_unix_s < ?""",
                [period.device_id, period.from_s, period.until_s],
            )


def _audit(store: ClinicStore, case: Case, who: str, action: str, what: str = "") -> None:
    audit.add(store, who, action, what, patient=case.patient, device_id=case.device_id)


def _drop_marks(store: ClinicStore, id: str) -> None:
    periods = _marked(store, id)
    store.query("DELETE FROM review_marks WHERE review_id = ?", [id])
    work_out_again(store, periods)


def _marked(store: ClinicStore, id: str) -> list[Period]:
    """The times in which the records begin that a review may cover."""
    rows = store.query(
        """SELECT device_id, MIN(start_unix_s) AS from_s, MAX(reached_unix_s) AS until_s
        FROM review_marks WHERE review_id = ? AND of_record = 1 GROUP BY device_id""",
        [id],
    )
    return [Period(r["device_id"], r["from_s"] - SAME_START_S, r["until_s"] + 1) for r in rows]


def _reviews(store: ClinicStore, clauses: str, values: Sequence[Any]) -> list[Review]:
    return [Review(*row.values()) for row in store.query(f"{_REVIEWS} WHERE {clauses}", values)]
