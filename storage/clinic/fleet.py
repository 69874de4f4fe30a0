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
_GATEWAYS = """SELECT k.device_id, k.last_heard_unix_s, e.enrolled_unix_s, e.retired_unix_s,
    a.patient_id, p.reference, r.received_unix_s, k.version, k.waiting,
    k.sent_unix_s - r.received_unix_s AS clock_ahead_s,
    CASE WHEN a.from_unix_s > k.first_heard_unix_s THEN a.from_unix_s
        ELSE k.first_heard_unix_s END AS began_s
FROM (
    SELECT device_id, first_heard_unix_s, last_heard_unix_s, sent_unix_s, version, waiting
    FROM homes UNION ALL SELECT device_id, NULL, NULL, NULL, NULL, NULL FROM enrolments
    WHERE NOT EXISTS (SELECT 1 FROM homes WHERE device_id = enrolments.device_id)) AS k
LEFT JOIN enrolments AS e ON e.device_id = k.device_id
LEFT JOIN assignments AS a ON a.device_id = k.device_id AND a.until_unix_s IS NULL
LEFT JOIN patients AS p ON p.id = a.patient_id
LEFT JOIN revisions AS r ON r.device_id = k.device_id AND r.kind = 'life' AND r.id = 'life'"""
_LIMITED = "SELECT * FROM rate_limits WHERE last_unix_s > ?"
_ERASED = "SELECT device_id, MAX(until_unix_s) AS until_s FROM erasures GROUP BY device_id"


@dataclass(frozen=True, slots=True)
class Limited:
    since_s: float
    last_s: float
    excess: Excess


@dataclass(slots=True)
class Gateway:
    """The fields with no default are in the order of `_GATEWAYS`."""

    device_id: str
    last_heard_s: float | None
    enrolled_s: float | None
    retired_s: float | None
    patient_id: str | None
    patient: str | None
    # From its last sign of life, which arrived at `life_s`.
    life_s: float | None
    version: str | None
    waiting: int | None
    clock_ahead_s: float | None
    nights: NightsRead | None = None  # None where none are expected
    limited: Limited | None = None
    discarded: bool = False  # its last patient was erased, and what it sends is not kept
    troubles: tuple[str, ...] = ()


def gateways(store: ClinicStore, now_s: float) -> list[Gateway]:
    """Those in trouble first."""
    limited = {r["device_id"]: _limited(r) for r in store.query(_LIMITED, [now_s - _LIMITED_S])}
    erased_until_s = {row["device_id"]: row["until_s"] for row in store.query(_ERASED)}
    nights, found = RecentNights(store, now_s), []
    for *columns, began_s in store.tuples(_GATEWAYS):
        gateway = Gateway(*columns)
        erased_s = erased_until_s.get(gateway.device_id, -FAR_S)
        gateway.discarded, gateway.limited = erased_s == FAR_S, limited.get(gateway.device_id)
        if began_s is not None and gateway.retired_s is None and not gateway.discarded:
            gateway.nights = nights.of(gateway.device_id, max(began_s, erased_s))
        gateway.troubles = _troubles(gateway, now_s)
        found.append(gateway)
    return sorted(found, key=_rank)


def _limited(row: Row) -> Limited:
    excess = Excess(row["delayed"], row["dropped"], row["bytes"])
    return Limited(row["since_unix_s"], row["last_unix_s"], excess)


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
    return tuple(filter(holds.get, TROUBLES))


def _rank(gateway: Gateway) -> tuple[int, int, str]:
    troubles = gateway.troubles
    worst = TROUBLES.index(troubles[0]) if troubles else len(TROUBLES)
    return worst, -len(troubles), gateway.device_id
