"""All that waits for each of a few people, the most pressing first."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import TypeVar

from estimators.night.review_marks import without_episodes
from estimators.night.urgency import (
    AF_KINDS,
    CHANGED,
    EPISODE,
    Concern,
    Tally,
    Urgency,
    rank,
)
from storage.clinic import ClinicStore, known_af, waiting
from storage.clinic.cases import Case
from storage.clinic.engine import Row
from storage.clinic.known_af import KnownAf
from storage.clinic.roster import Person, Roster, Use, over_spans, spans_of
from storage.clinic.states import states
from storage.listing import CLOCK_SLACK_S

CHANGES = ("change", CHANGED)
_NEWEST_NIGHTS = """SELECT place, n.date, n.timezone, n.simulated, n.end_unix_s, n.asleep_s,
    n.heart_resting_bpm, n.breathing_events_per_hour, n.af_burden_percent, {later}
FROM spans AS s JOIN nights AS n ON n.device_id = s.device_id AND n.id = (
    SELECT id FROM nights WHERE device_id = s.device_id AND end_unix_s < ?
    AND start_unix_s >= s.from_s AND start_unix_s < s.until_s
    AND kind = 'night' AND date IS NOT NULL ORDER BY end_unix_s DESC LIMIT 1)"""

_BY_START = attrgetter("from_s")

_Found = TypeVar("_Found", Concern, Tally)


@dataclass(frozen=True, slots=True)
class Topic:
    """Concerns of one kind, the most pressing first. AF's episodes and notices are one topic."""

    urgency: Urgency
    concerns: list[Concern]


@dataclass(frozen=True, slots=True)
class Workload:
    person: Person
    topics: list[Topic]
    unresolved: list[Concern]  # reviewed, and not over
    known_af: KnownAf | None
    night: Row | None  # their newest

    @property
    def concerns(self) -> list[Concern]:
        return [each for topic in self.topics for each in topic.concerns]


def of_case(store: ClinicStore, case: Case, now_s: float) -> Workload:
    person = Roster(store, now_s, case.device_ids).whole(case.key)
    if person is None:  # a home whose every moment is some patient's
        return Workload(Person(case.key, case.patient, [], []), [], [], None, None)
    return of_people(store, [person], known_af.marked(store, case.key), now_s)[0]


def of_people(
    store: ClinicStore, people: Sequence[Person], known: dict[str, KnownAf], now_s: float
) -> list[Workload]:
    uses = [use for person in people for use in person.uses]
    found = [*waiting.records(store, uses, now_s), *states(store, people, now_s)]
    by_key = defaultdict(list)
    for use, concern in less_doubtful_changes(store, found, now_s):
        by_key[use.key].append(concern)
    nights = _newest_nights(store, people, now_s)
    return [
        Workload(
            person,
            topics_of(by_key[person.key], known_af=person.key in known),
            [c for c in by_key[person.key] if is_unresolved(c, known_af=person.key in known)],
            known.get(person.key),
            nights.get(person.key),
        )
        for person in people
    ]


def is_unresolved(concern: Concern, *, known_af: bool) -> bool:
    return concern.reviewed and concern.is_open and not (known_af and concern.kind == "af")


def less_doubtful_changes(
    store: ClinicStore, found: Iterable[tuple[Use, _Found]], now_s: float
) -> list[tuple[Use, _Found]]:
    """No change from the usual is told of a silent home, nor one from somebody else's usual."""
    kept, changes = [], []
    for use, each in found:
        if each.kind not in CHANGES:
            kept.append((use, each))
        elif not use.gateway.is_silent(now_s):
            changes.append((use, each))
    doubted = waiting.after_another(store, [(use, each.reached_s) for use, each in changes])
    return kept + [pair for place, pair in enumerate(changes) if place not in doubted]


def topics_of(concerns: Sequence[Concern], *, known_af: bool) -> list[Topic]:
    waits = [each for each in concerns if not each.reviewed]
    if any(each.kind == "change" for each in waits):  # which says more than the night's flag
        waits = [each for each in waits if each.kind != CHANGED]
    by_kind = defaultdict(list)
    for each in waits:
        by_kind[EPISODE if each.kind in AF_KINDS else each.kind].append(each)
    ranked = []
    for kind, alike in by_kind.items():
        if kind == EPISODE:
            af = [each for each in alike if each.kind == EPISODE] + without_episodes(alike)
            fast_s = sum(each.length_s for each in af if each.is_fast)
            tally = af[0].tally._replace(total_s=sum(each.length_s for each in af), fast_s=fast_s)
        else:
            alike.sort(key=lambda each: (rank(each.tally), -each.start_s))
            tally = alike[0].tally
        ranked.append((rank(tally, known_af=known_af), kind, alike))
    return [Topic(order[0], alike) for order, _, alike in sorted(ranked, key=lambda r: r[:2])]


def _newest_nights(store: ClinicStore, people: Sequence[Person], now_s: float) -> dict[str, Row]:
    """A home with no patient may have had another sleeper before its last one."""
    uses = [use for p in people for use in (p.uses if p.patient else [max(p.uses, key=_BY_START)])]
    later = ", ".join(
        f"n.{name}" if store.version > 1 else f"NULL AS {name}"
        for name in ("partial", "partial_figures")
    )
    sql = _NEWEST_NIGHTS.format(later=later)
    rows = over_spans(store, sql, spans_of(uses), [now_s + CLOCK_SLACK_S])
    return {uses[row["place"]].key: row for row in sorted(rows, key=lambda row: row["end_unix_s"])}
