"""What a review covers, and what is new or worse evidence."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from estimators.night import known_af
from estimators.night.notice_catalogue import action_of
from estimators.night.urgency import (
    AF_BURDEN,
    AF_KINDS,
    AF_RATE,
    CHANGED,
    DAY_S,
    EPISODE,
    HOUR_S,
    NEVER_CONNECTED,
    NO_NIGHT,
    NO_NIGHT_S,
    SILENT,
    Concern,
)

SAME_START_S = 60  # a record that is worked out again may begin a little earlier
STATES = (AF_BURDEN, AF_RATE, CHANGED, NEVER_CONNECTED, NO_NIGHT, SILENT)

_MOST_MORE_S = 7 * DAY_S
_LEAST_MORE_S = {"check_now": HOUR_S, "tell_doctor": HOUR_S}  # for the others, a day


class Mark(NamedTuple):
    """It covers what begins within the span that was seen, whatever its id, up to the limits."""

    device_id: str
    kind: str
    subject: str
    simulated: bool
    start_s: float
    reached_s: float
    until_s: float
    lowest: float  # of the severity
    highest: float

    def covers_state(self, state: Concern, now_s: float) -> bool:
        """Records are matched in the database."""
        is_weekly = state.kind in (AF_BURDEN, AF_RATE)
        return (
            (self.device_id, self.kind) == (state.device_id, state.kind)
            and now_s <= self.until_s
            and (is_weekly or (self.start_s <= state.reached_s and state.start_s <= self.reached_s))
            and (state.severity is None or self.lowest <= state.severity <= self.highest)
        )


def marks_of(seen: Sequence[Concern], now_s: float) -> Iterator[Mark]:
    # The other record of the same thing may still be on its way.
    for notice in without_episodes(seen):
        yield _mark(notice._replace(kind=EPISODE), now_s)
    for each in seen:
        yield _mark(each, now_s)
        if each.kind == EPISODE:
            yield _mark(each._replace(kind="af"), now_s)
        elif each.kind == "change":
            yield _mark(each._replace(kind=CHANGED, subject=""), now_s)


def without_episodes(concerns: Sequence[Concern]) -> list[Concern]:
    """The AF notices that none of the episodes among these reaches into."""
    spans = sorted((each.start_s, each.reached_s) for each in concerns if each.kind == EPISODE)
    starts_s = [start_s for start_s, _ in spans]
    furthest_s = [-math.inf, *accumulate((end_s for _, end_s in spans), max)]
    return [
        each
        for each in concerns
        if each.kind == "af" and furthest_s[bisect_right(starts_s, each.reached_s)] < each.start_s
    ]


def _mark(seen: Concern, now_s: float) -> Mark:
    topic = seen.device_id, seen.kind, seen.subject, seen.simulated
    # A silence that begins after the one that was seen is another.
    reached_s = seen.start_s if seen.kind in (SILENT, NO_NIGHT) else seen.reached_s
    return Mark(*topic, seen.start_s, reached_s, _until_s(seen, now_s), *_severities(seen))


def _until_s(seen: Concern, now_s: float) -> float:
    """What goes on returns when it has lasted twice as long, and at least weekly."""
    if seen.kind in (AF_BURDEN, AF_RATE):
        return now_s + known_af.WEEKS * known_af.WEEK_S
    if seen.kind == CHANGED:
        return seen.reached_s + NO_NIGHT_S
    action = "tell_doctor" if seen.kind in AF_KINDS else action_of(seen.kind, seen.action)
    if action == "check_now" and not seen.is_open:
        return seen.reached_s + SAME_START_S  # if it opens again, that is news
    more_s = min(seen.length_s, _MOST_MORE_S)
    if seen.kind in AF_KINDS and seen.length_s < DAY_S:
        more_s = min(more_s, DAY_S - seen.length_s)
    return seen.reached_s + max(more_s, _LEAST_MORE_S.get(action, DAY_S))


def _severities(seen: Concern) -> tuple[float, float]:
    if seen.kind == EPISODE:
        return -math.inf, known_af.rate_limits(seen.severity)[1]
    if seen.kind == AF_RATE:
        return known_af.rate_limits(seen.severity)
    if seen.kind == AF_BURDEN:
        return known_af.burden_limits(seen.severity or 0.0, seen.severity or 0.0)
    return -math.inf, seen.severity or 0.0
