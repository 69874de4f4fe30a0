"""When sleep began and ended, how long it was, and how broken."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from estimators.events import Epoch
from estimators.night.bed_figures import bed_figures
from estimators.night.coverage import is_measured
from estimators.night.figures import ASLEEP, Evidence, Figure, absent
from estimators.night.spans import LONGEST_RESTART_S

_LEAST_STAGED_S = 600
_LEAST_STAGED_SHARE = 0.7  # a total over less would pass for a short night
# Sleep is told against the person's own last hours. In less, sitting still looks the same.
_LEAST_INTERVALS_S = 3600
_SHORTEST_SLEEP_S = 300  # less is dozing, and dates neither falling asleep nor waking
_SHORTEST_AWAKENING_S = 120  # less is turning over, which nobody remembers
_NAMES = (
    "asleep_at_s",
    "awake_at_s",
    "asleep_s",
    "sleep_latency_s",
    "sleep_efficiency_percent",
    "awakenings",
)


class _Run(NamedTuple):
    stage: str  # "sleep", "wake" or "unknown"
    start_s: int
    end_s: int
    seen_s: int  # less than its length if it goes on across a restart


def sleep_figures(evidence: Evidence) -> dict[str, Figure]:
    start_s, bed = evidence.start_s, bed_figures(evidence)
    runs = _runs(evidence.epochs, evidence.stages)
    basis_s = sum(run.seen_s for run in runs if run.stage != "unknown")
    if basis_s < max(_LEAST_STAGED_S, _LEAST_STAGED_SHARE * evidence.duration_s):
        measured_s = sum(epoch.duration_s for epoch in evidence.epochs if is_measured(epoch))
        if measured_s < _LEAST_STAGED_SHARE * evidence.duration_s:
            return absent(_NAMES, basis_s, "too little of the night was measured")
        return absent(_NAMES, basis_s, "sleep could too seldom be told from lying awake")
    if evidence.has_only_intervals and basis_s < _LEAST_INTERVALS_S:
        return absent(_NAMES, basis_s, "under an hour of beat intervals cannot show sleep")
    asleep_s = sum(run.seen_s for run in runs if run.stage == "sleep")
    figures = absent(_NAMES, basis_s, "no lasting sleep was found")
    figures["asleep_s"] = Figure(asleep_s, basis_s)
    figures["sleep_efficiency_percent"] = (
        bed["in_bed_s"]
        if bed["in_bed_s"].value is None
        else Figure(round(100 * asleep_s / basis_s, 1), basis_s)
    )
    lasting = [run for run in runs if run.stage == "sleep" and run.seen_s >= _SHORTEST_SLEEP_S]
    if not lasting:
        return figures
    onset_s, woke_s = lasting[0].start_s, lasting[-1].end_s
    awakenings = sum(
        run.stage == "wake"
        and onset_s < run.start_s < woke_s
        and run.seen_s >= _SHORTEST_AWAKENING_S
        for run in runs
    )
    figures["awakenings"] = Figure(awakenings, basis_s)
    figures["asleep_at_s"] = Figure(onset_s - start_s, basis_s)
    figures["awake_at_s"] = Figure(woke_s - start_s, basis_s)
    if _ends_unseen(run for run in runs if run.start_s >= woke_s):
        figures["awake_at_s"] = Figure(None, basis_s, "waking was not seen")
    to_bed = bed["to_bed_at_s"]
    unknown_s = sum(run.seen_s for run in runs if run.stage == "unknown" and run.start_s < onset_s)
    if to_bed.value is None:
        latency = to_bed
    elif unknown_s > _LEAST_STAGED_S:
        latency = Figure(None, basis_s, "the start of the night was unclear")
    else:
        latency = Figure(max(onset_s - start_s - to_bed.value, 0), basis_s)
    return figures | {"sleep_latency_s": latency}


def _ends_unseen(after_sleep: Iterable[_Run]) -> bool:
    """Whether sleep gave way to nothing to read, as when the signs of life or a sensor stop."""
    unknown_s = 0
    for run in after_sleep:
        if run.stage == "wake":
            return unknown_s >= _LEAST_STAGED_S
        unknown_s += run.seen_s * (run.stage == "unknown")
    return unknown_s >= _SHORTEST_AWAKENING_S


def _runs(epochs: Sequence[Epoch], stages: Mapping[int, str]) -> list[_Run]:
    def stage_of(epoch: Epoch) -> str:
        if epoch.out_of_bed_s:
            return "wake"
        stage = stages.get(epoch.t_s, "unknown")
        return "sleep" if stage in ASLEEP else stage

    runs: list[_Run] = []
    for epoch in epochs:
        stage, first_s, seen_s = stage_of(epoch), epoch.t_s, 0
        if runs and runs[-1].stage == stage and first_s - runs[-1].end_s <= LONGEST_RESTART_S:
            _, first_s, _, seen_s = runs.pop()
        runs.append(_Run(stage, first_s, epoch.t_s + epoch.duration_s, seen_s + epoch.duration_s))
    return runs
