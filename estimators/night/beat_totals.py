"""Pauses and premature beats over many nights."""

from collections.abc import Mapping
from dataclasses import dataclass

from estimators.events import HeartPause
from estimators.night.clock import Clock
from estimators.night.night import Night
from estimators.night.overlap import with_preferred

_RATES_OUTSIDE_AF = ("heart_regular_bpm", "heart_resting_bpm", "heart_mean_bpm")  # the best first
_SHARED_BEAT_S = 0.1  # two pauses in a row meet at a beat; more overlap is one pause, seen twice


@dataclass(frozen=True, slots=True)
class Pauses:
    """The sure ones, or the doubtful ones. A night keeps the times of only its longest few."""

    count: int
    longest: list[tuple[HeartPause, Clock]]  # the longest first
    untimed: int  # counted by nights that kept no times at all, as the first release's did


@dataclass(frozen=True, slots=True)
class BeatTotals:
    sure: Pauses
    doubtful: Pauses
    searched_s: int  # in which a pause could be told from a missed beat
    premature: int
    premature_percent: float | None  # of the beats outside AF
    premature_basis_s: int


def beat_totals(nights: Mapping[str, Night]) -> BeatTotals:
    """Of nights that overlap only the preferred one is counted, but any may have the longest."""
    ranked = list(with_preferred(nights))
    every = [nights[id] for id, _ in ranked]
    counted = [nights[id] for id, preferred in ranked if not preferred]
    searched_s = premature = premature_s = 0
    beats = 0.0
    for night in counted:
        figures = night.summary.figures
        if figures["pauses"].value is not None or figures["doubtful_pauses"].value is not None:
            searched_s += figures["pauses"].basis_s
        if (count := figures["premature_beats"].value) is not None and (seen := _beats(night)):
            premature, beats = premature + round(count), beats + seen
            premature_s += figures["premature_beats"].basis_s
    return BeatTotals(
        _pauses(every, counted, "pauses", sure=True),
        _pauses(every, counted, "doubtful_pauses", sure=False),
        searched_s,
        premature,
        min(100 * premature / beats, 100) if beats else None,
        premature_s,
    )


def _beats(night: Night) -> float:
    """How many were examined. That is not stored, but follows from the share or the rate."""
    figures = night.summary.figures
    count, share = figures["premature_beats"], figures["premature_percent"]
    if count.value and share.value:
        return 100 * count.value / share.value
    bpm = next(filter(None, (figures[key].value for key in _RATES_OUTSIDE_AF)), 0)
    return bpm * count.basis_s / 60


def _pauses(every: list[Night], counted: list[Night], key: str, *, sure: bool) -> Pauses:
    timed = [(p, n.clock) for n in every for p in n.summary.heart_pauses if p.sure == sure]
    once: list[tuple[HeartPause, Clock]] = []
    for pause, clock in sorted(timed, key=lambda each: each[0].start_s):
        if not once or pause.start_s >= once[-1][0].end_s - _SHARED_BEAT_S:
            once.append((pause, clock))
    counts = [(round(n.summary.figures[key].value or 0), n.summary.heart_pauses) for n in counted]
    return Pauses(
        max(sum(count for count, _ in counts), len(once)),
        sorted(once, key=lambda each: each[0].start_s - each[0].end_s),
        sum(count for count, kept in counts if not kept),
    )
