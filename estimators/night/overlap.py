"""Two recordings of the same hours, such as a trimmed copy or a second device's, count once.

Of nights that overlap, the one with the most heartbeat read is preferred, whichever came first.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from estimators.night.night import Night
from estimators.night.notice_catalogue import NOTICES
from estimators.night.spans import Bounds, outside, overlapping_groups

_MOST_OWN_SHARE = 0.25  # two sensors find the same night's edges this differently
SAME_EDGE_S = 120  # and an episode's

_Id = TypeVar("_Id", int, str)


def overlap(one: Night, other: Night) -> bool:
    """A night with no date may be any night, and a simulated one is nobody's."""
    return (
        one.summary.start_s < other.summary.end_s
        and other.summary.start_s < one.summary.end_s
        and one.start_known
        and other.start_known
        and one.simulated == other.simulated
    )


def with_preferred(nights: Mapping[_Id, Night]) -> Iterator[tuple[_Id, list[_Id]]]:
    """Each night that is no repeat, with the nights that overlap it and are preferred to it."""

    def rank(id: _Id) -> tuple[int, int, int, _Id]:
        summary = nights[id].summary
        return -summary.figures["heart_mean_bpm"].basis_s, summary.start_s, -summary.end_s, id

    counted: list[_Id] = []
    for id in sorted(nights, key=rank):
        before = [other for other in counted if overlap(nights[id], nights[other])]
        if not (before and _repeats(nights[id], [nights[other] for other in before])):
            counted.append(id)
            yield id, before


def repeats(nights: Mapping[_Id, Night]) -> set[_Id]:
    """The nights that add next to no time, and no finding, to the others."""
    return nights.keys() - {id for id, _ in with_preferred(nights)}


def each_once(spans: Sequence[Bounds]) -> list[int]:
    """The places of those that add to the longer ones, and so tell of more than they do."""
    kept: list[int] = []
    for group in overlapping_groups(spans):
        if len(group) == 1:  # as nearly all are, and a clinic's list asks about thousands
            kept += group
            continue
        told: list[Bounds] = []
        for index in sorted(group, key=lambda index: spans[index][0] - spans[index][1]):
            if not told or _adds_to(told, *spans[index]):
                told.append(spans[index])
                kept.append(index)
    return sorted(kept)


def _adds_to(told: list[Bounds], start_s: float, end_s: float) -> bool:
    return any(b - a >= min(SAME_EDGE_S, end_s - start_s) for a, b in outside(told, start_s, end_s))


def _repeats(night: Night, preferred: list[Night]) -> bool:
    if night.kind == "empty":
        return True
    own = outside(map(_bounds, preferred), *_bounds(night))
    if sum(end_s - start_s for start_s, end_s in own) > _MOST_OWN_SHARE * night.duration_s:
        return False
    # AF is compared by its episodes, trouble with a sensor is no finding about the sleeper, and
    # what a night's figures show is told by the better recording's.
    ignored = {"af", *(kind for kind, e in NOTICES.items() if e.about_sensors or e.of_night)}
    told = {notice.kind for other in preferred for notice in other.notices}
    untold = {notice.kind for notice in night.notices} - told - ignored
    told_af = [(e.start_s, e.end_s) for other in preferred for e in other.summary.af_episodes]
    own_af = any(_adds_to(told_af, e.start_s, e.end_s) for e in night.summary.af_episodes)
    return not (untold or own_af)


def _bounds(night: Night) -> Bounds:
    return night.summary.start_s, night.summary.end_s
