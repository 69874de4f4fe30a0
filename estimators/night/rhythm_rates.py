"""The mean heart rate in AF, and in the rest of the time whose rhythm was judged."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from operator import attrgetter, itemgetter

from estimators.night.figures import Evidence, Figure
from estimators.night.rate_figures import LEAST_HEART_S
from estimators.night.spans import Bounds, outside

_LEAST_REGULAR_S = 60  # less may be only the edges of an episode
_TOO_FEW = "there were too few reliable heartbeats in a row"


def rhythm_rates(evidence: Evidence) -> dict[str, Figure]:
    night = evidence.start_s, evidence.end_s
    af = [(episode.start_s, episode.end_s) for episode in evidence.af_episodes]
    unjudged = list(outside(((s.start_s, s.end_s) for s in evidence.rhythm_judged), *night))
    regular = list(outside([*af, *unjudged], *night))
    why_no_af = "no irregular rhythm was found" if regular and not af else _TOO_FEW
    why_no_regular = "too little of the rhythm was regular" if af else _TOO_FEW
    return {
        "heart_af_bpm": _mean_rate(evidence, af, LEAST_HEART_S, why_no_af),
        "heart_regular_bpm": _mean_rate(evidence, regular, _LEAST_REGULAR_S, why_no_regular),
    }


def _mean_rate(evidence: Evidence, spans: Iterable[Bounds], least_s: int, reason: str) -> Figure:
    """From the epochs that lie wholly in a span, and from single intervals at its edges.

    Intervals alone would read low in AF, where a wrist or a bed doubts the short ones most.
    """
    epochs, intervals = evidence.epochs, evidence.intervals
    beats = basis_s = 0.0
    for start_s, end_s in spans:
        first, end = (bisect_left(epochs, t_s, key=attrgetter("t_s")) for t_s in (start_s, end_s))
        whole = [epoch for epoch in epochs[first:end] if epoch.t_s + epoch.duration_s <= end_s]
        beats += sum((epoch.heart_bpm or 0.0) * epoch.heart_s for epoch in whole) / 60
        basis_s += sum(epoch.heart_s for epoch in whole)
        covered = [(whole[0].t_s, whole[-1].t_s + whole[-1].duration_s)] if whole else []
        for edge in outside(covered, start_s, end_s):
            first, end = (bisect_right(intervals, t_s, key=itemgetter(0)) for t_s in edge)
            lengths_s = [ms / 1000 for _, ms, _ in intervals[first:end]]
            beats, basis_s = beats + len(lengths_s), basis_s + sum(lengths_s)
    if basis_s < least_s:
        return Figure(None, round(basis_s), reason)
    return Figure(round(60 * beats / basis_s, 1), min(round(basis_s), evidence.duration_s))
