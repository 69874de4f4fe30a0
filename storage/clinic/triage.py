"""The clinic's list: everybody in order of urgency, with its filters and its search."""

import gc
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from heapq import nsmallest
from itertools import compress
from typing import get_args

from estimators.night.notice_catalogue import Action
from estimators.night.urgency import (
    AF_BURDEN,
    AF_KINDS,
    AF_RATE,
    DAY_S,
    EPISODE,
    Rank,
    Tally,
    Urgency,
    rank,
)
from storage.clinic import ClinicStore, known_af, reviews, waiting, workload
from storage.clinic.known_af import KnownAf
from storage.clinic.roster import Person, Roster, Use
from storage.clinic.states import states
from storage.clinic.workload import Workload

NEEDS: tuple[str, ...] = get_args(Action)
RETIRED_UNREVIEWED = "retired_unreviewed"  # counts those with something for the doctor
_REVIEWED_S = 7 * DAY_S
_OF_AF = {*AF_KINDS, AF_BURDEN, AF_RATE}
_NEED_OF = {urgency: urgency.need for urgency in Urgency}
_UNRESOLVED, _QUIET = (len(Urgency) + 1, 0.0, 0.0), (len(Urgency) + 2, 0.0, 0.0)

_Order = tuple[int, float, float]
_Entry = tuple[
    _Order, str, str, tuple[str, ...]
]  # with a name, a key, and the filters that show it


@dataclass(frozen=True, slots=True)
class ListPage:
    rows: list[Workload]
    counts: Counter[str]  # by filter, of those who match the search
    reviewed: dict[str, tuple[float, str]]  # when and by whom, by key; of the last week


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The list makes many small objects and no cycles. Searching them took a third of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def list_page(
    store: ClinicStore,
    now_s: float,
    *,
    search: str = "",
    show: str = "all",
    limit: int = 50,
    offset: int = 0,
) -> ListPage:
    """`search` is a part of a reference or of a device's id, in any case."""
    known, reviewed = known_af.marked(store), reviews.latest_since(store, now_s - _REVIEWED_S)
    roster = Roster(store, now_s)
    entries = _entries(store, roster, known, set(reviewed), now_s)
    if wanted := _folded(search):
        found = {key for key, person in roster.people.items() if _matches(person, wanted)}
        entries = [entry for entry in entries if entry[2] in found]
    shown = nsmallest(offset + limit, [entry for entry in entries if show in entry[3]])[offset:]
    people = [roster.whole(key) or roster.people[key] for _, _, key, _ in shown]
    counts: Counter[str] = Counter()
    for filters, count in Counter(entry[3] for entry in entries).items():
        counts.update(dict.fromkeys(filters, count))
    return ListPage(workload.of_people(store, people, known, now_s), counts, reviewed)


def waiting_counts(store: ClinicStore, now_s: float) -> dict[str, int]:
    """The number of rows whose most pressing need is each of `NEEDS`."""
    entries = _entries(store, Roster(store, now_s), known_af.marked(store), set(), now_s)
    return {need: sum(need in entry[3] for entry in entries) for need in NEEDS}


def _entries(
    store: ClinicStore, roster: Roster, known: dict[str, KnownAf], reviewed: set[str], now_s: float
) -> list[_Entry]:
    waits, unresolved = _waiting(store, roster, known, now_s)
    with_af = {key for key, found in waits.items() for each in found if each.kind in _OF_AF}
    af_before = reviews.with_af_reviewed(store, list(with_af - known.keys()))
    entries: list[_Entry] = []
    for key, person in roster.people.items():
        order: _Order = _UNRESOLVED if key in unresolved else _QUIET
        need = None
        if tallies := waits.get(key):
            most = _most_pressing(tallies, known_af=key in known, af_before=key in af_before)
            order, need = most, _NEED_OF[most[0]]
        is_reviewed = key in reviewed or (key in unresolved and bool(person.current))
        if person.current or (need and not person.is_retired):
            filters = _listed(need, key in with_af, key in known, is_reviewed)
        elif person.is_retired and (need or not person.patient):
            filters = ("retired", RETIRED_UNREVIEWED) if need == "tell_doctor" else ("retired",)
        else:
            filters = ("reviewed",) * is_reviewed
        if person.patient and not person.current:
            filters += ("former",)
        entries.append((order, (person.patient or key).casefold(), key, filters))
    return entries


@cache
def _listed(need: str | None, *facts: bool) -> tuple[str, ...]:
    """The filters of somebody who is on the list."""
    needs = ("attention", need) if need else ()
    return "all", *needs, *compress(("af", "known_af", "reviewed"), facts)


def _waiting(
    store: ClinicStore, roster: Roster, known: dict[str, KnownAf], now_s: float
) -> tuple[dict[str, list[Tally]], set[str]]:
    """What waits, by key; and the keys of those with something reviewed that is not over."""
    found: list[tuple[Use, Tally]] = list(waiting.tallies(store, roster, now_s))
    unresolved = set()
    everybody = list(roster.people.values())
    for use, concern in (
        *waiting.all_open(store, roster, now_s),
        *states(store, everybody, now_s),
    ):
        if not concern.reviewed:
            found.append((use, concern.tally))
        elif workload.is_unresolved(concern, known_af=use.key in known):
            unresolved.add(use.key)
    waits = defaultdict(list)
    for use, tally in workload.less_doubtful_changes(store, found, now_s):
        waits[use.key].append(tally)
    return waits, unresolved


def _most_pressing(tallies: Sequence[Tally], *, known_af: bool, af_before: bool) -> Rank:
    """An AF notice spans the breaks between its episodes, so it counts only beyond them."""
    if len(tallies) == 1:
        return rank(tallies[0], known_af=known_af, af_before=af_before)
    if episodes := [each for each in tallies if each.kind == EPISODE]:
        told_s = max(each.reached_s for each in episodes)
        tallies = [t for t in tallies if t.kind != "af" or t.reached_s - t.total_s > told_s]
        total_s, fast_s = sum(e.total_s for e in episodes), sum(e.fast_s for e in episodes)
        tallies.append(episodes[0]._replace(total_s=total_s, fast_s=fast_s))  # of all gateways
    return min(rank(tally, known_af=known_af, af_before=af_before) for tally in tallies)


def _matches(person: Person, wanted: str) -> bool:
    if person.patient and wanted in _folded(person.patient):
        return True
    return any(wanted in use.gateway.device_id.lower() for use in person.uses)


def _folded(text: str) -> str:
    """Done here, as the two databases fold only ASCII alike."""
    if text.isascii():
        return text.lower()
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
