"""Which nights wait for the FHIR server, whose they are, and which were set aside."""

import json
from dataclasses import dataclass

from storage import ids
from storage.clinic import ClinicStore, cases
from storage.clinic.cases import Period
from storage.clinic.engine import Row
from storage.records.record import Record

NightKey = tuple[str, str]  # the home and the night's id

_NIGHTS = """FROM revisions r LEFT JOIN nights n ON n.device_id = r.device_id AND n.id = r.id
WHERE r.kind = 'night'"""
_SET_ASIDE = "to_forward = 0 AND forward_error IS NOT NULL"
# A night that was first seen withdrawn was never offered, and is on no server.
_OFFER_AGAIN = """UPDATE revisions
SET to_forward = 1, forward_error = NULL, forward_offers = forward_offers + 1
WHERE device_id = ? AND kind = 'night' AND forward_offers > 0"""


@dataclass(frozen=True, slots=True)
class Offer:
    """A night to send, or its withdrawal. A correction or a new owner makes a new offer."""

    device_id: str
    record: Record
    start_s: float
    patient: str | None  # the clinic's reference
    number: int


@dataclass(frozen=True, slots=True)
class Unsent:
    device_id: str
    night_id: str
    date: str | None
    withdrawn: bool
    received_unix_s: float
    set_aside: bool
    reason: str | None  # of one that still waits, why the last try failed


def waiting(store: ClinicStore, limit: int) -> list[NightKey]:
    """In order of arrival."""
    rows = store.query(
        "SELECT device_id, id FROM revisions WHERE to_forward = 1 ORDER BY received_unix_s LIMIT ?",
        [limit],
    )
    return [(row["device_id"], row["id"]) for row in rows]


def offer_of(store: ClinicStore, key: NightKey) -> Offer | None:
    """The night and its owner as they are now. None if it waits no more."""
    row = _waiting_row(store, key)
    while row:
        patient = cases.at(store, row["device_id"], _start_s(row)).patient
        # An erasure between the two reads would leave a patient's night with no patient.
        if (again := _waiting_row(store, key)) == row:
            flags = bool(row["simulated"]), bool(row["withdrawn"])
            record = Record("night", row["id"], row["revision"], *flags, json.loads(row["body"]))
            return Offer(row["device_id"], record, _start_s(row), patient, row["forward_offers"])
        row = again
    return None


def mark_forwarded(store: ClinicStore, offer: Offer) -> None:
    _settle(store, offer, waits=False, reason=None)


def set_aside(store: ClinicStore, offer: Offer, reason: str) -> None:
    """Until it is corrected, changes its owner, or is offered again."""
    _settle(store, offer, waits=False, reason=reason)


def keep_waiting(store: ClinicStore, offer: Offer, reason: str) -> None:
    _settle(store, offer, waits=True, reason=reason)


def offer_again(store: ClinicStore, period: Period) -> None:
    """For time that changed its owner. Call it within that transaction, with the home locked."""
    for row in store.query(
        f"SELECT r.id, n.start_unix_s {_NIGHTS} AND r.device_id = ? AND r.simulated = 0",
        [period.device_id],
    ):
        if period.holds(period.device_id, _start_s(row)):
            store.query(f"{_OFFER_AGAIN} AND id = ?", [period.device_id, row["id"]])


def retry_set_aside(store: ClinicStore) -> int:
    """Gives their number."""
    return _offer_where(store, _SET_ASIDE)


def resend_all(store: ClinicStore) -> int:
    """Gives their number."""
    return _offer_where(store, "kind = 'night'")


def unsent(store: ClinicStore) -> list[Unsent]:
    """What waits or was set aside, in order of arrival. A version-1 database will do."""
    one = f"""SELECT r.device_id, r.id, n.date, r.withdrawn, r.received_unix_s, r.to_forward,
    r.forward_error {_NIGHTS}"""
    rows = store.query(
        f"{one} AND to_forward = 1 UNION ALL {one} AND {_SET_ASIDE} ORDER BY 5, 1, 2"
    )
    return [
        Unsent(
            row["device_id"],
            row["id"],
            row["date"],
            bool(row["withdrawn"]),
            row["received_unix_s"],
            not row["to_forward"],
            row["forward_error"],
        )
        for row in rows
    ]


def _waiting_row(store: ClinicStore, key: NightKey) -> Row | None:
    rows = store.query(
        f"""SELECT r.*, n.start_unix_s, COALESCE(n.body, '{{}}') AS body {_NIGHTS}
        AND r.device_id = ? AND r.id = ? AND r.to_forward = 1""",
        key,
    )
    return rows[0] if rows else None


def _start_s(row: Row) -> float:
    """A withdrawn night has its start only in its id."""
    start_s = row["start_unix_s"]
    return float((ids.start_of(row["id"]) or 0) if start_s is None else start_s)


def _settle(store: ClinicStore, offer: Offer, *, waits: bool, reason: str | None) -> None:
    """A later offer of the same night still waits, and one that was erased stays so."""
    reason = reason and "".join(letter if letter.isprintable() else " " for letter in reason)
    which = offer.device_id, offer.record.id, offer.record.revision, offer.number
    with store.transaction():
        store.query(
            """UPDATE revisions SET to_forward = ?, forward_error = ?
            WHERE device_id = ? AND kind = 'night' AND id = ? AND revision = ?
            AND forward_offers = ?""",
            [int(waits), reason, *which],
        )


def _offer_where(store: ClinicStore, condition: str) -> int:
    count = 0
    for row in store.query(f"SELECT DISTINCT device_id FROM revisions WHERE {condition}"):
        home = [row["device_id"]]
        with store.transaction():
            # The home is locked first, as by a receiver, so that the two cannot deadlock.
            cases.lock(store, *home)
            count += len(store.query(f"{_OFFER_AGAIN} AND {condition} RETURNING id", home))
    return count
