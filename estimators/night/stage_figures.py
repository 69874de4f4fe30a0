"""The time in light, deep and REM sleep."""

from collections import Counter

from estimators.night.figures import Evidence, Figure, absent
from estimators.night.stage_gate import why_unstaged

_STAGES = {"light_s": "light", "deep_s": "deep", "rem_s": "rem"}
_NOT_REVISED = "the stages are worked out when the night is over"


def stage_figures(evidence: Evidence) -> dict[str, Figure]:
    seconds: Counter[str] = Counter()
    for epoch in evidence.epochs:
        stage = "wake" if epoch.out_of_bed_s else evidence.stages.get(epoch.t_s, "unknown")
        seconds[stage] += epoch.duration_s
    if not seconds["light"]:
        return absent(tuple(_STAGES), 0, why_unstaged(evidence) or _NOT_REVISED)
    basis_s = sum(seconds[stage] for stage in ("wake", *_STAGES.values()))
    return {key: Figure(seconds[stage], basis_s) for key, stage in _STAGES.items()}
