"""What waits and is no record: silence, no recent night, and a night or week unlike the others."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from estimators.night.review_marks import Mark
from estimators.night.urgency import (
    CHANGED,
    NEVER_CONNECTED,
    NO_NIGHT,
    NO_NIGHT_S,
    SILENT,
    Concern,
)
from storage.clinic import ClinicStore
from storage.clinic.known_af import KnownAf, weekly_changes
from storage.clinic.roster import Person, Use

_MARKS = """SELECT case_key, device_id, kind, subject, simulated, start_unix_s, reached_unix_s,
until_unix_s, lowest, highest FROM review_marks WHERE of_record = 0 AND until_unix_s >= ?"""


def states(
    store: ClinicStore, people: Sequence[Person], known: dict[str, KnownAf], now_s: float
) -> Iterator[tuple[Use, Concern]]:
    """Reviewed or not."""
    marks = defaultdict(list)
    for row in store.query(_MARKS, [now_s]):
        key, *mark = row.values()
        marks[key].append(Mark(*mark))
    uses = [use for person in people for use in person.current]
    found = [(use, state) for use in uses if (state := _state_of(use, now_s))]
    for use, state in [*found, *weekly_changes(store, uses, known)]:
        is_covered = any(mark.covers_state(state, now_s) for mark in marks.get(use.key, ()))
        yield use, state._replace(reviewed=True) if is_covered else state


def _state_of(use: Use, now_s: float) -> Concern | None:
    """Each rules out the next: a silent home has no night to be unlike the usual."""
    gateway, night = use.gateway, use.night
    if gateway.last_heard_s is None:
        return _since(NEVER_CONNECTED, use, gateway.first_s, now_s)
    if gateway.is_silent(now_s):
        return _since(SILENT, use, gateway.last_heard_s, now_s)
    since_s = night.end_s if night else max(gateway.first_s, use.from_s)
    if since_s < now_s - NO_NIGHT_S:
        return _since(NO_NIGHT, use, since_s, now_s)
    if night and night.changed:
        return Concern(CHANGED, gateway.device_id, night.start_s, night.end_s)
    return None


def _since(kind: str, use: Use, since_s: float, now_s: float) -> Concern:
    return Concern(kind, use.gateway.device_id, since_s, max(since_s, now_s), is_open=True)
