"""Two recordings of the same hours, such as a trimmed copy or a second device's, count once.

Of nights that overlap, the one with the most heartbeat read is preferred, whichever came first.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

from estimators.events import AfEpisode
from estimators.night.night import Night
from estimators.night.notice_catalogue import NOTICES
from estimators.night.spans import Bounds, outside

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


def own_episodes(night: Night, preferred: list[Night]) -> list[tuple[int, AfEpisode]]:
    """The parts of its episodes that none of `preferred` has, each after its episode's index."""
    told = [(e.start_s, e.end_s) for other in preferred for e in other.summary.af_episodes]
    return [
        (index, replace(episode, start_s=start_s, end_s=end_s))
        for index, episode in enumerate(night.summary.af_episodes)
        for start_s, end_s in outside(told, episode.start_s, episode.end_s)
        if end_s - start_s >= min(SAME_EDGE_S, episode.end_s - episode.start_s)
    ]


def _repeats(night: Night, preferred: list[Night]) -> bool:
    own = outside(map(_bounds, preferred), *_bounds(night))
    if sum(end_s - start_s for start_s, end_s in own) > _MOST_OWN_SHARE * night.duration_s:
        return False
    # AF is compared by its episodes, and trouble with a sensor is no finding about the sleeper.
    ignored = {kind for kind, e in NOTICES.items() if e.told_by_summary or e.about_sensors}
    told = {notice.kind for other in preferred for notice in other.notices}
    untold = {notice.kind for notice in night.notices} - told - ignored
    return not (untold or own_episodes(night, preferred))


def _bounds(night: Night) -> Bounds:
    return night.summary.start_s, night.summary.end_s
