"""Whether a night is of the kind in which light, deep and REM sleep were shown to hold."""

from collections.abc import Mapping
from statistics import quantiles

from estimators.night.breathing_bands import OFTEN_PER_HOUR
from estimators.night.figures import Evidence, Figure

LEAST_RELIABILITY = 0.5  # of a beat that the stages are told from

_SHORTEST_S = 3 * 3600  # two sleep cycles, since each stage is judged against the others
_LONGEST_S = 14 * 3600
_LEAST_READ_SHARE = 0.7
_MOST_AF_S = 120  # in all; so little is no worse than a hole in the beats
_MOST_PREMATURE_PERCENT = 5
_LEAST_SPREAD_BPM = 1.5  # between the quartiles; the steadiest real night had 2.8


def why_unstaged(evidence: Evidence, figures: Mapping[str, Figure]) -> str | None:
    """The reason for giving no stages, or None if they may be given."""
    lying = [epoch for epoch in evidence.epochs if not epoch.out_of_bed_s]
    up_s = sum(epoch.duration_s for epoch in evidence.epochs if epoch.out_of_bed_s)
    lying_s = evidence.duration_s - up_s  # so time in which nothing was recorded counts as unread
    if not _SHORTEST_S <= lying_s <= _LONGEST_S:
        return "the stages need a night of 3 to 14 hours"
    # Before the share that was read, as a sensor finds fewer beats in AF.
    if sum(episode.end_s - episode.start_s for episode in evidence.af_episodes) >= _MOST_AF_S:
        return "the heart rhythm was irregular, which hides the stages"
    read_s = sum(ms for _, ms, sure in evidence.intervals if sure >= LEAST_RELIABILITY) / 1000
    rates = [epoch.heart_bpm for epoch in lying if epoch.heart_bpm]
    premature = figures["premature_percent"].value
    judged_s = figures["af_burden_percent"].basis_s
    if min(read_s, judged_s) < _LEAST_READ_SHARE * lying_s or len(rates) < 2 or premature is None:
        return "the heartbeat was clear for too little of the night"
    if premature >= _MOST_PREMATURE_PERCENT:
        return "there were many premature beats, which hide the stages"
    low, _, high = quantiles(rates)
    if high - low < _LEAST_SPREAD_BPM:
        return "the heart rate hardly varied, as with a pacemaker, so it shows no stages"
    per_hour = figures["breathing_events_per_hour"].value
    if per_hour is None:
        return "the stages need undisturbed breathing, and too little of it could be judged"
    if per_hour >= OFTEN_PER_HOUR:
        return "breathing seemed disturbed, which hides the stages"
    return None
