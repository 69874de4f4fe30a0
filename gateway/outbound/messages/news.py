"""Sets the notices against what a recipient was told, and decides what there is to tell now.

Floods are stopped by holding back an end, never a first opening. So a reader may think for too
long that something goes on, but never that it is over when it has begun again.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from estimators.night.notice_catalogue import action_of
from estimators.night.views import NoticeRow
from gateway.outbound.messages.ledger import Ledger, Topic, as_told, topic_of
from gateway.outbound.messages.settings import PRESSING_ACTIONS
from storage.home.messages import Told

NOT_SAVING = "not_saving"  # the one thing that cannot be a stored notice: that none can be stored


class Flapping(NamedTuple):
    """When a notice counts as coming and going, and what is then told of it."""

    openings: int  # so many in a row,
    within_s: float  # each this soon after the one before
    settled_s: float  # its end is told once it has stayed away for this long
    reminder_s: float  # a further opening is told this long after the last


FLAPPING = {
    "check_now": Flapping(3, 90 * 60, 30 * 60, 3600),
    "fix_equipment": Flapping(2, 6 * 3600, 2 * 3600, 5 * 3600),
}


@dataclass(frozen=True, slots=True)
class News:
    """Of one kind and subject. "past" both began and ended untold; "gone" has left the list."""

    state: Literal["open", "ended", "past", "gone"]
    kind: str
    simulated: bool
    notices: list[NoticeRow]  # the one that it is about comes last; none if it is gone
    told: list[Told]  # to be noted once it has been delivered
    comes_and_goes: bool = False

    @property
    def action(self) -> str:
        return action_for(self.kind)

    @property
    def is_urgent(self) -> bool:
        return self.state == "open" and self.action == "check_now"


def action_for(kind: str) -> str:
    return "fix_equipment" if kind == NOT_SAVING else action_of(kind)


def find_news(
    ledger: Ledger,
    notices: list[NoticeRow],
    kinds: Collection[str],
    now_s: float,
    watched_s: float,
    *,
    is_whole_list: bool,
) -> list[News]:
    """What is not worth a message is noted in the ledger at once."""
    by_topic: dict[Topic, list[NoticeRow]] = {}
    if is_whole_list:  # so what it lacks is gone
        by_topic = {topic_of(row): [] for row in ledger.told.values()}
    for notice in notices:
        by_topic.setdefault(topic_of(notice), []).append(notice)
    found = []
    for topic, listed in sorted(by_topic.items()):
        told = {id: row for id, row in ledger.told.items() if topic_of(row) == topic}
        kind = topic[0]
        if kind in kinds and action_for(kind) in PRESSING_ACTIONS:
            news = _opening_or_end(ledger, topic, listed, told, now_s, watched_s)
        else:
            news = _opening_only(ledger, listed, told, wanted=kind in kinds)
        if news:
            found.append(news)
    return found


def _opening_only(
    ledger: Ledger, listed: list[NoticeRow], told: dict[str, Told], *, wanted: bool
) -> News | None:
    """An unwanted notice is noted once it ends, or a change of `at_once` would send a week's."""
    ids = {notice.id for notice in listed}
    ledger.drop([id for id, row in told.items() if row.end_s is None and id not in ids])
    ledger.note(
        as_told(n, told.get(n.id)) for n in listed if n.end_s and (n.id in told or not wanted)
    )
    if not wanted or not (new := [notice for notice in listed if notice.id not in told]):
        return None
    state: Literal["open", "past"] = "open" if new[-1].end_s is None else "past"
    return News(state, new[-1].kind, new[-1].simulated, new, list(map(as_told, new)))


def _opening_or_end(
    ledger: Ledger,
    topic: Topic,
    listed: list[NoticeRow],
    told: dict[str, Told],
    now_s: float,
    watched_s: float,
) -> News | None:
    kind, _, simulated = topic
    changed = [n for n in listed if n.id not in told or _is_open(told[n.id]) != _is_open(n)]
    ledger.note(as_told(n, told[n.id]) for n in listed if n not in changed)
    thought_open = [row for row in told.values() if _is_open(row)]
    ids = {notice.id for notice in listed}
    gone = [replace(row, end_s=row.start_s) for row in thought_open if row.id not in ids]
    rows = [*gone, *(as_told(n, told.get(n.id)) for n in changed)]
    if not rows:
        return None

    rule = FLAPPING[action_for(kind)]
    last = max(told.values(), key=lambda row: row.opening_told_s or 0, default=None)
    openings, since_opening_s = 0, float("inf")
    if last and last.opening_told_s is not None:
        openings, since_opening_s = last.openings, abs(now_s - last.opening_told_s)
    flapping = bool(thought_open) and openings >= rule.openings

    if current := next((n for n in reversed(listed) if _is_open(n)), None):
        if current not in changed:  # the reader is right that it goes on
            ledger.note(rows)
            return None
        if flapping and since_opening_s < rule.reminder_s:
            return None
        openings = openings + 1 if flapping or since_opening_s < rule.within_s else 1
        rows.append(replace(as_told(current), opening_told_s=now_s, openings=openings))
        untold = [n for n in changed if n.id not in told and n is not current]
        return News("open", kind, simulated, [*untold, current], rows, openings >= rule.openings)
    if not changed:
        return News("gone", kind, simulated, [], rows)
    if flapping and watched_s - max(n.end_s or 0 for n in changed) < rule.settled_s:
        return None
    return News("ended" if thought_open else "past", kind, simulated, changed, rows)


def _is_open(notice: NoticeRow | Told) -> bool:
    return notice.end_s is None
