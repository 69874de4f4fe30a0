"""Whether a night is of the kind in which light, deep and REM sleep were shown to hold."""

from estimators.night.figures import Evidence
from estimators.night.rate_figures import af_burden, disturbed_breathing

_SHORTEST_S = 3 * 3600
_LEAST_READ_SHARE = 0.8
_MOST_EVENTS_PER_HOUR = 15


def why_unstaged(evidence: Evidence) -> str | None:
    """The reason for giving no stages, or None if they may be given."""
    lying_s = evidence.duration_s - sum(epoch.out_of_bed_s for epoch in evidence.epochs)
    if lying_s < _SHORTEST_S:
        return "the stages need a night of three hours or more"
    if sum(epoch.heart_s for epoch in evidence.epochs) < _LEAST_READ_SHARE * lying_s:
        return "the heartbeat was read for too little of the night"
    if af_burden(evidence).value != 0:
        return "the heart rhythm was irregular, which hides the stages"
    per_hour = disturbed_breathing(evidence).value
    if per_hour is None or per_hour >= _MOST_EVENTS_PER_HOUR:
        return "breathing seemed disturbed, which hides the stages"
    return None
