"""The rates of the heart, of breathing and of disturbed breathing, and the AF burden."""

from collections.abc import Sequence
from statistics import median

from estimators.events import PAUSE_ONLY, BreathingJudged, Epoch
from estimators.night.breathing_bands import OFTEN_PER_HOUR
from estimators.night.figures import LEAST_SHARE, Evidence, Figure, main_gap
from estimators.night.too_fast import too_fast_epochs

LEAST_HEART_S = 10  # a little more than the span of one rate
_LEAST_BREATHS = 3
_LEAST_RESTING_S = 300
_LEAST_EVENT_BASIS_S = 3600  # events come in clusters, so less cannot be scaled up to an hour
_LOWEST_EPOCHS = 10  # five minutes, so that no brief dip or misreading is the night's lowest
_LEAST_READ_SHARE = 0.8  # of a window or an epoch that has a heart rate
_ROUNDING_BPM = 0.05
_LEAST_JUDGED_S = 30  # the shortest AF episode


def _mean_bpm(epochs: Sequence[Epoch]) -> float:
    total = sum((epoch.heart_bpm or 0.0) * epoch.heart_s for epoch in epochs)
    return total / sum(epoch.heart_s for epoch in epochs)


def mean_heart_rate(evidence: Evidence) -> Figure:
    epochs, duration_s = evidence.epochs, evidence.duration_s
    heart_s = sum(epoch.heart_s for epoch in epochs)
    if heart_s < max(LEAST_HEART_S, LEAST_SHARE * duration_s):
        return Figure(None, heart_s, f"for most of the time {main_gap(evidence.sensor_s)}")
    return Figure(round(_mean_bpm(epochs), 1), heart_s)


def lowest_heart_rate(evidence: Evidence) -> Figure:
    epochs, duration_s = evidence.epochs, evidence.duration_s
    rates: list[float] = []
    read: dict[int, int] = {}
    for first in range(len(epochs) - _LOWEST_EPOCHS + 1):
        window = epochs[first : first + _LOWEST_EPOCHS]
        span_s = window[-1].t_s + window[-1].duration_s - window[0].t_s
        if sum(epoch.heart_s for epoch in window) >= _LEAST_READ_SHARE * span_s:
            rates.append(_mean_bpm(window))
            read.update((epoch.t_s, epoch.heart_s) for epoch in window)
    basis_s = sum(read.values())
    if not rates:
        return Figure(None, 0, "it needs five minutes of steady readings")
    if basis_s < LEAST_SHARE * duration_s:
        return Figure(None, basis_s, "the readings were steady for too little of the time")
    if min(rates) > _mean_bpm(epochs) + _ROUNDING_BPM:
        return Figure(None, basis_s, "the slowest stretches were too broken to measure")
    return Figure(round(min(*rates, _mean_bpm(epochs)), 1), basis_s)


def resting_heart_rate(evidence: Evidence) -> Figure:
    """The median over still epochs outside AF. With intervals alone, the rate must show rest."""
    epochs, duration_s, af = evidence.epochs, evidence.duration_s, evidence.af_episodes
    still = [
        e
        for e in epochs
        if e.heart_s >= _LEAST_READ_SHARE * e.duration_s
        and not e.moving_s
        and not e.out_of_bed_s
        and not any(a.start_s < e.t_s + e.duration_s and e.t_s < a.end_s for a in af)
    ]
    too_fast = too_fast_epochs(still)
    calm = [epoch for epoch in still if epoch.t_s not in too_fast]
    basis_s = sum(epoch.heart_s for epoch in calm)
    # The calm part of a mostly fast night would pass for an ordinary one.
    if len(too_fast) > len(calm):
        return Figure(None, basis_s, "beat intervals do not show rest, and the heart was fast")
    if basis_s < max(_LEAST_RESTING_S, LEAST_SHARE * duration_s):
        return Figure(None, basis_s, "there was too little still time with a regular rhythm")
    return Figure(round(median(epoch.heart_bpm or 0.0 for epoch in calm), 1), basis_s)


def breathing_rate(evidence: Evidence) -> Figure:
    epochs, duration_s = evidence.epochs, evidence.duration_s
    if evidence.has_only_intervals:
        return Figure(None, 0, "beat intervals do not show breaths")
    breaths = sum(epoch.breaths for epoch in epochs)
    breathing_s = sum(epoch.breathing_s for epoch in epochs)
    basis_s = min(round(breathing_s), duration_s)
    if breaths < _LEAST_BREATHS or breathing_s < LEAST_SHARE * duration_s:
        return Figure(None, basis_s, "too few breaths could be made out")
    return Figure(round(60 * breaths / breathing_s, 1), basis_s)


def af_burden(evidence: Evidence) -> Figure:
    """An episode may bridge an unreadable stretch, which counts on neither side of the share."""
    start_s, end_s, episodes = evidence.start_s, evidence.end_s, evidence.af_episodes
    judged_s = af_s = 0.0
    for span in evidence.rhythm_judged:
        first_s, last_s = max(span.start_s, start_s), min(span.end_s, end_s)
        judged_s += max(last_s - first_s, 0.0)
        af_s += sum(max(min(last_s, e.end_s) - max(first_s, e.start_s), 0.0) for e in episodes)
    if judged_s < max(_LEAST_JUDGED_S, LEAST_SHARE * (end_s - start_s)):
        return Figure(None, round(judged_s), "there were too few reliable heartbeats in a row")
    return Figure(round(100 * af_s / judged_s, 2), round(judged_s))


def disturbed_breathing(evidence: Evidence) -> Figure:
    """Events an hour of the time in which the heart was judged.

    In the rest, as in AF, only the bed's pauses are seen. All events over all the time that was
    read are then a lower bound, which is given if it is both high and the higher of the two. A low
    bound would pass for a quiet night.
    """
    judged = evidence.breathing_judged
    count, judged_s = _events_in([span for span in judged if span.basis != PAUSE_ONLY], evidence)
    all_count, all_s = _events_in(judged, evidence)
    read_s = max(all_s, sum(epoch.heart_s for epoch in evidence.epochs))
    least_s = max(_LEAST_EVENT_BASIS_S, LEAST_SHARE * evidence.duration_s)
    per_hour = 3600 * count / judged_s if judged_s >= least_s else None
    bound = 3600 * all_count / read_s if read_s >= least_s else 0.0
    if bound >= OFTEN_PER_HOUR and bound > (per_hour or 0.0):
        return Figure(round(bound, 1), round(read_s))
    if per_hour is not None:
        return Figure(round(per_hour, 1), round(judged_s))
    if read_s >= least_s:
        reason = "the heartbeat was too irregular, even, fast or broken to judge breathing by"
        return Figure(None, round(judged_s), reason)
    return Figure(None, round(judged_s), "too little of the breathing could be judged")


def _events_in(judged: Sequence[BreathingJudged], evidence: Evidence) -> tuple[int, float]:
    """How many events have their middle in these spans, and the spans' seconds within the stay."""
    spans = [(max(s.start_s, evidence.start_s), min(s.end_s, evidence.end_s)) for s in judged]
    middles_s = ((event.start_s + event.end_s) / 2 for event in evidence.breathing_events)
    count = sum(any(a <= t_s < b for a, b in spans) for t_s in middles_s)
    return count, sum(max(last_s - first_s, 0.0) for first_s, last_s in spans)
