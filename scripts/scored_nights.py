"""Nights with scored sleep stages: what the estimators find in them, and how well it agrees."""

import json
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from estimators import events
from estimators.monitor import Monitor
from estimators.night.figures import Evidence
from estimators.night.stage_gate import why_unstaged
from estimators.night.summary import figures_of
from estimators.sleep.night_series import EPOCH_S
from gateway.sources.readers.files import open_recording

Labels = NDArray[np.str_]  # W, N (light, or any non-REM), D, R or ? for each epoch

LETTERS = {"wake": "W", "light": "N", "deep": "D", "rem": "R", "sleep": "N", "unknown": "?"}
_Event = TypeVar("_Event")


def scored_stages(path: Path) -> Labels:
    reference = json.loads((path.parent / "reference" / f"{path.stem}.json").read_text())
    return np.array(list(reference["stages"]))


def evidence_in(path: Path) -> Evidence:
    """The recording goes through the estimators, so that a fit sees their holes and errors."""
    recording = open_recording(path, name=path.name, channels={}, rate_hz=None)
    monitor = Monitor(recording.rates_hz)
    found: list[events.Event] = []
    for block in recording.blocks():
        found += monitor.push(block.role, block.samples, t_s=block.t_s)
    found += monitor.finish()

    def all_of(kind: type[_Event]) -> list[_Event]:
        return [event for event in found if isinstance(event, kind)]

    epochs, beats = all_of(events.Epoch), all_of(events.Beat)
    return Evidence(
        0,
        epochs[-1].t_s + epochs[-1].duration_s,
        epochs=epochs,
        sensor_s=sum((Counter(epoch.sensor_s) for epoch in epochs), Counter()),
        stages={stage.t_s: stage.stage for stage in all_of(events.SleepStage)},
        intervals=[(b.t_s, b.interval_ms, b.reliability) for b in beats if b.interval_ms],
        af_episodes=all_of(events.AfEpisode),
        rhythm_judged=all_of(events.RhythmJudged),
        breathing_events=all_of(events.BreathingEvent),
        breathing_judged=all_of(events.BreathingJudged),
    )


def last_stages(
    evidence: Evidence, revise: Callable[[Evidence], Mapping[int, str]], count: int
) -> Labels:
    """Of the first `count` epochs. Only a night that passes the gate is revised."""
    stages = dict(evidence.stages)
    if why_unstaged(evidence, figures_of(evidence)) is None:
        stages |= revise(evidence)
    return np.array([LETTERS[stages.get(EPOCH_S * at, "unknown")] for at in range(count)])


def kappa(true: Labels, found: Labels, merged: str = "") -> float:
    """Cohen's kappa, with the stages in `merged` taken for N. An unknown epoch counts as wrong."""
    true, found = (np.where(np.isin(each, list(merged)), "N", each) for each in (true, found))
    chance = sum(np.mean(true == stage) * np.mean(found == stage) for stage in "WNDR")
    return float((np.mean(true == found) - chance) / (1 - chance))
