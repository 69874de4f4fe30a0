"""Everybody whom the clinic's list may show: each patient, and each home's time with none."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from storage.clinic import ClinicStore
from storage.clinic.cases import FAR_S, Case, Period
from storage.clinic.engine import Row
from storage.clinic.homes import SILENT_S
from storage.listing import CLOCK_SLACK_S

_SAME_END_S = 60  # a night and a notice that end with their recording may differ by an epoch
_ROWS_AT_ONCE = 2000  # either database takes some 32,000 values in a statement
# A night's columns are packed into one number, so that each home costs one search of the index.
_NIGHT = """(SELECT (CAST(end_unix_s AS BIGINT) * 1048576
        + CAST(end_unix_s - start_unix_s AS BIGINT)) * 4 + simulated * 2 + changed
    FROM nights WHERE device_id = {home}.device_id {when}
    AND kind = 'night' AND date IS NOT NULL ORDER BY end_unix_s DESC LIMIT 1)"""
# The search is saved by the copy in `homes`, unless a wrong clock dated that night in the future.
_GATEWAYS = f"""SELECT d.device_id, d.first_s, d.last_s, d.retired_s, a.patient_id, p.reference,
    a.from_unix_s, CASE WHEN d.night < ? THEN d.night
    ELSE {_NIGHT.format(home="d", when="AND end_unix_s < ?")} END
FROM (
    SELECT h.device_id, first_heard_unix_s AS first_s, last_heard_unix_s AS last_s,
        retired_unix_s AS retired_s, CAST({{copy}} AS BIGINT) AS night
    FROM homes AS h LEFT JOIN enrolments AS e ON e.device_id = h.device_id
    UNION ALL
    SELECT device_id, enrolled_unix_s, NULL, retired_unix_s, NULL FROM enrolments AS e
    WHERE NOT EXISTS (SELECT 1 FROM homes WHERE device_id = e.device_id)) AS d
LEFT JOIN assignments AS a ON a.device_id = d.device_id AND a.until_unix_s IS NULL
LEFT JOIN patients AS p ON p.id = a.patient_id WHERE {{chosen}}"""
_ENDED = """SELECT d.device_id, d.patient_id, p.reference, d.from_unix_s, d.until_unix_s
FROM assignments AS d JOIN patients AS p ON p.id = d.patient_id
WHERE d.until_unix_s IS NOT NULL AND {chosen} ORDER BY d.from_unix_s"""


class NewestNight(NamedTuple):
    start_s: int
    end_s: int
    simulated: int
    changed: int


class Gateway(NamedTuple):
    device_id: str
    first_s: float  # when it was first heard from, or else enrolled
    last_heard_s: float | None  # None if it has never connected
    retired_s: float | None
    night: NewestNight | None  # whoever's it is

    def is_silent(self, now_s: float) -> bool:
        return self.last_heard_s is None or self.last_heard_s < now_s - SILENT_S


@dataclass(slots=True, eq=False)
class Person:
    """A case, in a form that is quick to make for thousands."""

    key: str
    patient: str | None
    uses: list["Use"]
    current: list["Use"]  # of the gateways that they have now

    @property
    def case(self) -> Case:
        periods = sorted((use.period for use in self.uses), key=lambda period: period.from_s)
        return Case(tuple(periods), self.key if self.patient else None, self.patient)

    @property
    def is_retired(self) -> bool:
        """Whether the gateway that they had last is."""
        last = max(self.uses, key=lambda use: use.until_s)
        return not self.current and last.gateway.retired_s is not None


class Use(NamedTuple):
    """The time for which a person had a gateway."""

    gateway: Gateway
    key: str
    from_s: float
    until_s: float

    @property
    def period(self) -> Period:
        return Period(self.gateway.device_id, self.from_s, self.until_s)

    @property
    def night(self) -> NewestNight | None:
        """The gateway's newest, if it is theirs."""
        night = self.gateway.night
        return night if night and self.from_s <= night.start_s < self.until_s else None

    @property
    def is_simulated(self) -> bool:
        """What is simulated counts only while the home is shown as simulated."""
        return bool(self.gateway.night and self.gateway.night.simulated)

    def has_no_night_after(self, t_s: float) -> bool:
        """False for somebody who has given the gateway back, as no night is due from them."""
        night = self.gateway.night
        return self.until_s == FAR_S and (night is None or night.end_s <= t_s + _SAME_END_S)

    def watched_until_s(self, now_s: float) -> float:
        """How far an open notice of theirs is taken to have gone on."""
        return min(now_s, self.until_s, (self.gateway.last_heard_s or now_s) + SILENT_S)


class Roster:
    """Of every home, or of some.

    Nearly every home has a time before its first patient, with nothing in it. So a past time with
    no patient is added only when its home's uses are asked for.
    """

    def __init__(self, store: ClinicStore, now_s: float, only: Sequence[str] = ()) -> None:
        self.people: dict[str, Person] = {}
        self._latest: dict[str, Use] = {}
        self._ended: dict[str, list[Use]] = {}
        self._whole: dict[str, list[Use]] = {}
        chosen = f"d.device_id IN ({', '.join('?' * len(only))})" if only else "1 = 1"
        asked = _GATEWAYS.format(
            chosen=chosen, copy="newest_night" if store.version > 1 else "NULL"
        )
        latest_s = now_s + CLOCK_SLACK_S
        gateways = store.tuples(asked, [int(latest_s) << 22, latest_s, *only])
        ended = defaultdict(list)
        for device_id, *assignment in store.tuples(_ENDED.format(chosen=chosen), only):
            ended[device_id].append(assignment)
        for device_id, first_s, last_s, retired_s, key, patient, from_s, packed in gateways:
            night = None if packed is None else _unpacked(packed)
            gateway, edge_s = Gateway(device_id, first_s, last_s, retired_s, night), -FAR_S
            for former, reference, began_s, edge_s in ended.get(device_id, ()):
                use = self._add(Use(gateway, former, began_s, edge_s), reference)
                self._ended.setdefault(device_id, []).append(use)
            use = Use(gateway, key or device_id, from_s if key else edge_s, FAR_S)
            self._latest[device_id] = self._add(use, patient)

    def use_at(self, device_id: str, start_s: float) -> Use | None:
        """None for a home that was first heard from a moment ago."""
        if (latest := self._latest.get(device_id)) is None or start_s >= latest.from_s:
            return latest
        return next(use for use in self.uses_of(device_id) if start_s < use.until_s)

    def uses_of(self, device_id: str) -> list[Use]:
        """Oldest first, and with no gap."""
        if device_id not in self._whole and device_id in self._latest:
            self._whole[device_id], edge_s = [], -FAR_S
            for use in (*self._ended.get(device_id, ()), self._latest[device_id]):
                if edge_s < use.from_s:
                    between = Use(use.gateway, device_id, edge_s, use.from_s)
                    self._whole[device_id].append(self._add(between, None))
                self._whole[device_id].append(use)
                edge_s = use.until_s
        return self._whole.get(device_id, [])

    def whole(self, key: str) -> Person | None:
        """With all their uses."""
        self.uses_of(key)  # a home with no patient has its device's id as its key
        return self.people.get(key)

    def _add(self, use: Use, patient: str | None) -> Use:
        current = [use] if use.until_s == FAR_S and use.gateway.retired_s is None else []
        if person := self.people.get(use.key):
            person.uses.append(use)
            person.current += current
        else:
            self.people[use.key] = Person(use.key, patient, [use], current)
        return use


def copy_newest_nights(store: ClinicStore, device_ids: Sequence[str]) -> None:
    """Call it within the transaction that changes these homes' nights."""
    if device_ids:
        store.query(
            f"""UPDATE homes SET newest_night = {_NIGHT.format(home="homes", when="")}
            WHERE device_id IN ({", ".join("?" * len(device_ids))})""",
            device_ids,
        )


def _unpacked(night: int) -> NewestNight:
    """A night lasts at most a week, which fits in 20 bits."""
    end_s, length_s = divmod(night >> 2, 1 << 20)
    return NewestNight(end_s - length_s, end_s, night >> 1 & 1, night & 1)


def over_spans(
    store: ClinicStore,
    sql: str,
    spans: Sequence[tuple[str, float, float]],
    values: Sequence[Any] = (),
) -> Iterator[Row]:
    """Runs a query of the table `spans (place, device_id, from_s, until_s)`.

    `place` is the span's index. Numbers are written out, as thousands of values are slow to send.
    """
    for first in range(0, len(spans), _ROWS_AT_ONCE):
        some = spans[first : first + _ROWS_AT_ONCE]
        rows = ", ".join(
            f"({place}, ?, {float(from_s)!r}, {float(until_s)!r})"
            for place, (_, from_s, until_s) in enumerate(some, first)
        )
        table = f"""WITH spans (place, device_id, from_s, until_s) AS (
        SELECT column1, column2, CAST(column3 AS DOUBLE PRECISION),
        CAST(column4 AS DOUBLE PRECISION) FROM (VALUES {rows}) AS given)"""
        yield from store.query(f"{table} {sql}", [*(span[0] for span in some), *values])


def spans_of(uses: Sequence[Use]) -> list[tuple[str, float, float]]:
    return [(use.gateway.device_id, use.from_s, use.until_s) for use in uses]
