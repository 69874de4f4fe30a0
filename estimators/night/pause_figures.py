"""The pauses of the heart, and the long waits that may be pauses or missed beats."""

from collections.abc import Sequence

from estimators.night.beat_figures import unbroken_runs
from estimators.night.figures import Evidence, Figure, absent
from estimators.rhythm.pauses import GOOD_RELIABILITY

# One pause is enough to matter, so "none" must rest on more than a sample of the night.
_LEAST_SHARE = 0.5
_LEAST_BASIS_S = 120
_TOO_FEW = "too few heartbeats were clear enough to tell a pause from a missed beat"


def pause_figures(evidence: Evidence) -> dict[str, Figure]:
    sure_s = [pause.end_s - pause.start_s for pause in evidence.heart_pauses if pause.sure]
    doubtful_s = [pause.end_s - pause.start_s for pause in evidence.heart_pauses if not pause.sure]
    good_ms = sum(
        ms
        for run in unbroken_runs(evidence.intervals)
        for _, ms, reliability in run
        if reliability >= GOOD_RELIABILITY
    )
    basis_s = min(round(good_ms / 1000), evidence.duration_s)
    if sure_s:
        count, longest = Figure(len(sure_s), basis_s), Figure(round(max(sure_s), 1), basis_s)
    elif doubtful_s:
        count = longest = Figure(None, basis_s, _cannot_tell(doubtful_s))
    elif basis_s >= max(_LEAST_BASIS_S, _LEAST_SHARE * evidence.duration_s):
        count, longest = Figure(0, basis_s), Figure(None, basis_s, "no pause was seen")
    else:
        return absent(("pauses", "longest_pause_s", "doubtful_pauses"), basis_s, _TOO_FEW)
    doubtful = Figure(len(doubtful_s), basis_s)
    return {"pauses": count, "longest_pause_s": longest, "doubtful_pauses": doubtful}


def _cannot_tell(lengths_s: Sequence[float]) -> str:
    waits = "was one long wait between beats,"
    if len(lengths_s) > 1:
        waits = f"were {len(lengths_s)} long waits between beats, the longest"
    return (
        f"there {waits} of {max(lengths_s):.1f} s, and the signal cannot tell a pause from a "
        "missed beat"
    )
