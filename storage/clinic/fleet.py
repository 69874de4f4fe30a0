"""Every gateway that the clinic knows, and what is wrong with each."""

from dataclasses import dataclass

from storage.clinic import ClinicStore
from storage.clinic.cases import FAR_S
from storage.clinic.engine import Row
from storage.clinic.homes import SILENT_S
from storage.clinic.nights_read import NightsRead, RecentNights
from storage.clinic.rate_limits import Excess

# The most pressing first.
TROUBLES = (
    "discarded",
    "limited",
    "silent",
    "retired_sending",
    "few_nights",
    "backlog",
    "clock",
    "never_connected",
)
_LIMITED_S = 86_400  # so that a look once a day misses none
_FEW_NIGHTS_SHARE, _FEWEST_MISSED = 0.7, 2
# A sign of life can be held up on its way, so only a long delay shows a clock that is behind.
_CLOCK_AHEAD_S, _CLOCK_BEHIND_S = 600, 2 * 86_400
_HOMES = """SELECT h.*, r.received_unix_s AS life_unix_s FROM homes AS h
LEFT JOIN revisions AS r ON r.device_id = h.device_id AND r.kind = 'life' AND r.id = 'life'"""
_PATIENTS = """SELECT a.device_id, a.patient_id, p.reference, a.from_unix_s FROM assignments AS a
JOIN patients AS p ON p.id = a.patient_id WHERE a.until_unix_s IS NULL"""
_LIMITED = "SELECT * FROM rate_limits"
_ERASED = "SELECT device_id, MAX(until_unix_s) AS until_s FROM erasures GROUP BY device_id"


@dataclass(frozen=True, slots=True)
class Limited:
    since_s: float
    last_s: float
    excess: Excess


@dataclass(slots=True)
class Gateway:
    device_id: str
    last_heard_s: float | None = None
    enrolled_s: float | None = None
    retired_s: float | None = None
    patient_id: str | None = None
    patient: str | None = None
    # From its last sign of life, which arrived at `life_s`.
    life_s: float | None = None
    version: str | None = None
    waiting: int | None = None
    clock_ahead_s: float | None = None
    nights: NightsRead | None = None  # None where none are expected
    limited: Limited | None = None
    discarded: bool = False  # its last patient was erased, and what it sends is not kept
    troubles: tuple[str, ...] = ()


def gateways(store: ClinicStore, now_s: float) -> list[Gateway]:
    """Those in trouble first. The tables are joined here, as every row is needed for the totals."""
    heard, enrolled, assigned, erased, limited = (
        {row["device_id"]: row for row in store.query(sql)}
        for sql in (_HOMES, "SELECT * FROM enrolments", _PATIENTS, _ERASED, _LIMITED)
    )
    nights, found = RecentNights(store, now_s), []
    for device_id in heard.keys() | enrolled.keys():
        gateway, began_s = Gateway(device_id), -FAR_S
        if row := enrolled.get(device_id):
            gateway.enrolled_s, gateway.retired_s = row["enrolled_unix_s"], row["retired_unix_s"]
        if row := assigned.get(device_id):
            gateway.patient_id, gateway.patient = row["patient_id"], row["reference"]
            began_s = row["from_unix_s"]
        if row := erased.get(device_id):
            gateway.discarded, began_s = row["until_s"] == FAR_S, max(began_s, row["until_s"])
        if (row := limited.get(device_id)) and row["last_unix_s"] > now_s - _LIMITED_S:
            excess = Excess(row["delayed"], row["dropped"], row["bytes"])
            gateway.limited = Limited(row["since_unix_s"], row["last_unix_s"], excess)
        if row := heard.get(device_id):
            _add_what_it_said(gateway, row)
            if gateway.retired_s is None and not gateway.discarded:
                gateway.nights = nights.of(device_id, max(began_s, row["first_heard_unix_s"]))
        gateway.troubles = _troubles(gateway, now_s)
        found.append(gateway)
    return sorted(found, key=_rank)


def _add_what_it_said(gateway: Gateway, row: Row) -> None:
    gateway.last_heard_s, gateway.life_s = row["last_heard_unix_s"], row["life_unix_s"]
    gateway.version, gateway.waiting = row["version"], row["waiting"]
    if row["sent_unix_s"] is not None and gateway.life_s is not None:
        gateway.clock_ahead_s = row["sent_unix_s"] - gateway.life_s


def _troubles(gateway: Gateway, now_s: float) -> tuple[str, ...]:
    heard_s, retired_s, nights = gateway.last_heard_s, gateway.retired_s, gateway.nights
    if heard_s is None:
        return ("never_connected",) if retired_s is None else ()
    silent = heard_s < now_s - SILENT_S
    if retired_s is not None and (silent or heard_s <= retired_s):
        return ()
    holds = {
        "discarded": gateway.discarded,
        "limited": gateway.limited is not None,
        "silent": silent,
        "retired_sending": retired_s is not None,
        "few_nights": nights is not None
        and nights.due - nights.read >= _FEWEST_MISSED
        and nights.read < _FEW_NIGHTS_SHARE * nights.due,
        "backlog": bool(gateway.waiting),
        "clock": not -_CLOCK_BEHIND_S <= (gateway.clock_ahead_s or 0) <= _CLOCK_AHEAD_S,
    }
    return tuple(trouble for trouble in TROUBLES if holds.get(trouble))


def _rank(gateway: Gateway) -> tuple[int, int, str]:
    troubles = gateway.troubles
    worst = TROUBLES.index(troubles[0]) if troubles else len(TROUBLES)
    return worst, -len(troubles), gateway.device_id
