"""When a heart rate speaks against rest. Beat intervals show no movement, so they need this.

A fast heart may be a run, a fever or a tachycardia in sleep. So it means unknown, and not awake.
"""

from collections.abc import Sequence

from estimators.events import Epoch

FASTEST_REST_BPM = 100  # the customary limit of tachycardia
NEVER_TOO_FAST_BPM = 80  # an athlete's heart rises by a third in REM sleep, but stays below this
_MOST_RISE = 1.3  # over the person's own calm rate; a slow walk adds about as much
_CALM_SHARE = 0.1  # the calm rate is the one that this share of the time is below


def is_too_fast(bpm: float, own_rates_bpm: Sequence[float]) -> bool:
    """`own_rates_bpm` are the same person's over some hours, sorted, and include such a rate."""
    calm_bpm = own_rates_bpm[int(_CALM_SHARE * len(own_rates_bpm))]
    return bpm > min(max(_MOST_RISE * calm_bpm, NEVER_TOO_FAST_BPM), FASTEST_REST_BPM)


def too_fast_epochs(epochs: Sequence[Epoch]) -> set[int]:
    """The starts of those that have only intervals, and a rate that speaks against rest."""
    rates_bpm = sorted(epoch.heart_bpm for epoch in epochs if epoch.heart_bpm)
    return {
        epoch.t_s
        for epoch in epochs
        if epoch.heart_bpm and is_too_fast(epoch.heart_bpm, rates_bpm) and epoch.has_only_intervals
    }
