"""The time in light, deep and REM sleep."""

from collections import Counter

from estimators.night.figures import Evidence, Figure, absent

_STAGES = {"light_s": "light", "deep_s": "deep", "rem_s": "rem"}
_NOT_REVISED = "the stages are worked out when the night is over"


def stage_figures(evidence: Evidence, reason: str = _NOT_REVISED) -> dict[str, Figure]:
    """`reason` is given for a night that has only sleep and wake."""
    seconds: Counter[str] = Counter()
    for epoch in evidence.epochs:
        stage = "wake" if epoch.out_of_bed_s else evidence.stages.get(epoch.t_s, "unknown")
        seconds[stage] += epoch.duration_s
    if not seconds["light"]:
        return absent(tuple(_STAGES), 0, reason)
    basis_s = sum(seconds[stage] for stage in ("wake", *_STAGES.values()))
    return {key: Figure(seconds[stage], basis_s) for key, stage in _STAGES.items()}
