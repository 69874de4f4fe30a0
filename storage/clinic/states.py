"""What waits and is no record: silence, no recent night, and a night or week unlike the others."""

from collections.abc import Iterator, Sequence

from estimators.night.urgency import (
    CHANGED,
    NEVER_CONNECTED,
    NO_NIGHT,
    NO_NIGHT_S,
    SILENT,
    Concern,
)
from storage.clinic import ClinicStore, changed_weeks
from storage.clinic.reviews import StateMarks
from storage.clinic.roster import Person, Use


def states(
    store: ClinicStore, people: Sequence[Person], now_s: float
) -> Iterator[tuple[Use, Concern]]:
    """Reviewed or not."""
    marks = StateMarks(store, now_s)
    uses = [use for person in people for use in person.current]
    found = [(use, state) for use in uses if (state := _state_of(use, now_s))]
    for use, state in [*found, *changed_weeks.of_uses(store, uses)]:
        yield use, state._replace(reviewed=True) if marks.cover(use.key, state) else state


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
