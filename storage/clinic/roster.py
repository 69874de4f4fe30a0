"""Everybody whom the clinic's list may show: each patient, and each home's time with none."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from storage.clinic import ClinicStore
from storage.clinic.cases import FAR_S, Case, Period
from storage.clinic.engine import Row
from storage.clinic.homes import SILENT_S
from storage.listing import CLOCK_SLACK_S

_ROWS_AT_ONCE = 2000  # either database takes some 32,000 values in a statement
# The night's columns are joined into one, so that each home costs one search of the index.
_GATEWAYS = """SELECT d.device_id, h.first_heard_unix_s, h.last_heard_unix_s,
    e.enrolled_unix_s, e.retired_unix_s,
    (SELECT CAST(start_unix_s AS BIGINT) || ' ' || CAST(end_unix_s AS BIGINT) || ' ' || simulated
        || ' ' || changed FROM nights WHERE device_id = d.device_id AND end_unix_s < ?
        AND kind = 'night' AND date IS NOT NULL ORDER BY end_unix_s DESC LIMIT 1) AS night
FROM (SELECT device_id FROM homes UNION SELECT device_id FROM enrolments) AS d
LEFT JOIN homes AS h ON h.device_id = d.device_id
LEFT JOIN enrolments AS e ON e.device_id = d.device_id WHERE {chosen}"""
_ASSIGNMENTS = """SELECT d.device_id, d.patient_id, p.reference, d.from_unix_s, d.until_unix_s
FROM assignments AS d JOIN patients AS p ON p.id = d.patient_id WHERE {chosen}"""


class NewestNight(NamedTuple):
    start_s: int
    end_s: int
    simulated: int
    changed: int


class Gateway(NamedTuple):
    device_id: str
    first_heard_s: float | None
    last_heard_s: float | None  # None if it has never connected
    enrolled_s: float | None
    retired_s: float | None
    night: NewestNight | None  # whoever's it is

    def is_silent(self, now_s: float) -> bool:
        return self.last_heard_s is None or self.last_heard_s < now_s - SILENT_S


@dataclass(slots=True, eq=False)
class Person:
    """A case, in a form that is quick to make for thousands."""

    key: str
    patient: str | None
    uses: list["Use"] = field(default_factory=list)
    current: list["Use"] = field(default_factory=list)  # of the gateways that they have now

    @property
    def case(self) -> Case:
        periods = sorted((use.period for use in self.uses), key=lambda period: period.from_s)
        return Case(tuple(periods), self.key if self.patient else None, self.patient)

    @property
    def is_retired(self) -> bool:
        return not self.patient and self.uses[0].gateway.retired_s is not None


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

    def watched_until_s(self, now_s: float) -> float:
        """How far an open notice of theirs is taken to have gone on."""
        return min(now_s, self.until_s, (self.gateway.last_heard_s or now_s) + SILENT_S)


class Roster:
    """Of every home, or of some."""

    def __init__(self, store: ClinicStore, now_s: float, only: Sequence[str] | None = None) -> None:
        self.people: dict[str, Person] = {}
        self._uses: dict[str, list[Use]] = {}  # by device, oldest first, and with no gap
        chosen = f"d.device_id IN ({', '.join('?' * len(only))})" if only else "1 = 1"
        held = defaultdict(list)
        for row in store.query(_ASSIGNMENTS.format(chosen=chosen), only or []):
            device_id, patient_id, reference, from_s, until_s = row.values()
            held[device_id].append((from_s, until_s, patient_id, reference))
        latest_s = now_s + CLOCK_SLACK_S
        for row in store.query(_GATEWAYS.format(chosen=chosen), [latest_s, *(only or [])]):
            device_id, first_s, last_s, enrolled_s, retired_s, packed = row.values()
            night = NewestNight(*map(int, packed.split())) if packed else None
            gateway = Gateway(device_id, first_s, last_s, enrolled_s, retired_s, night)
            self._uses[device_id], edge_s = [], -FAR_S
            for from_s, until_s, patient_id, reference in sorted(held.get(device_id, ())):
                if edge_s < from_s:
                    self._add(Use(gateway, device_id, edge_s, from_s), None)
                edge_s = FAR_S if until_s is None else until_s
                self._add(Use(gateway, patient_id, from_s, edge_s), reference)
            if edge_s < FAR_S:
                self._add(Use(gateway, device_id, edge_s, FAR_S), None)

    def use_at(self, device_id: str, start_s: float) -> Use | None:
        """None for a home that was first heard from a moment ago."""
        for use in self._uses.get(device_id, ()):
            if start_s < use.until_s:
                return use
        return None

    def uses_of(self, device_id: str) -> list[Use]:
        return self._uses.get(device_id, [])

    def _add(self, use: Use, patient: str | None) -> None:
        self._uses[use.gateway.device_id].append(use)
        if (person := self.people.get(use.key)) is None:
            person = self.people[use.key] = Person(use.key, patient)
        person.uses.append(use)
        if use.until_s == FAR_S and use.gateway.retired_s is None:
            person.current.append(use)


def over_spans(
    store: ClinicStore,
    sql: str,
    spans: Sequence[tuple[str, float, float]],
    values: Sequence[Any] = (),
) -> Iterator[Row]:
    """Runs a query of the table `spans (place, device_id, from_s, until_s)`.

    `place` is the span's index.
    """
    real = "CAST(? AS DOUBLE PRECISION)"
    for first in range(0, len(spans), _ROWS_AT_ONCE):
        some = spans[first : first + _ROWS_AT_ONCE]
        rows = ", ".join(f"({first + n}, ?, {real}, {real})" for n in range(len(some)))
        given = [v for device_id, a, b in some for v in (device_id, float(a), float(b))]
        table = f"WITH spans (place, device_id, from_s, until_s) AS (VALUES {rows})"
        yield from store.query(f"{table} {sql}", [*given, *values])


def spans_of(uses: Sequence[Use]) -> list[tuple[str, float, float]]:
    return [(use.gateway.device_id, use.from_s, use.until_s) for use in uses]
