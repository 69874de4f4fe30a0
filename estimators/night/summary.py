"""A night's figures: a pure function of what was found in it. Loads neither numpy nor numba."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from estimators.events import (
    AfEpisode,
    BreathingEvent,
    BreathingJudged,
    Disagreement,
    Epoch,
    HeartPause,
    RhythmJudged,
    State,
)
from estimators.night.bed_figures import without_false_empty_bed
from estimators.night.coverage import Coverage
from estimators.night.figure_catalogue import FIGURES
from estimators.night.figures import Evidence, Figure, Interval, main_gap
from estimators.night.minutes import coverage_of
from estimators.night.night import Summary
from estimators.night.rate_figures import LEAST_HEART_S
from estimators.night.sleep_figures import sleep_figures
from estimators.night.stage_figures import stage_figures
from estimators.night.stage_gate import why_unstaged

Reviser = Callable[[Evidence], Mapping[int, str]]  # gives stages by the epoch's start

SHORTEST_RECORDING_S = 10
_MOST_PAUSES = 5  # of those that are sure, and of the others


def summarise(
    start_s: int,
    end_s: int,
    epochs: Sequence[Epoch],
    af_episodes: Iterable[AfEpisode] = (),
    judged: Sequence[RhythmJudged] = (),
    *,
    around: Sequence[Epoch] = (),
    stages: Mapping[int, str] | None = None,
    intervals: Sequence[Interval] = (),
    heart_pauses: Iterable[HeartPause] = (),
    breathing_events: Sequence[BreathingEvent] = (),
    breathing_judged: Sequence[BreathingJudged] = (),
    disagreements: Iterable[Disagreement] = (),
    revise: Reviser | None = None,
) -> Summary:
    """Summarise the epochs of one night. Spans may reach beyond it.

    `revise` is for a night that is over. It is called only if the night's stages can be told.
    """
    sensor_s: Counter[tuple[str, State]] = Counter()
    for epoch in epochs:
        sensor_s.update(epoch.sensor_s)
    duration_s, coverage = end_s - start_s, coverage_of(start_s, end_s, epochs)
    in_bed_s = sum(epoch.in_bed_s for epoch in epochs)
    heart_s = sum(epoch.heart_s for epoch in epochs)
    if duration_s < SHORTEST_RECORDING_S or max(in_bed_s, heart_s) < LEAST_HEART_S:
        return replace(summarise_nothing(start_s, end_s, sensor_s), coverage=coverage)

    episodes = tuple(
        AfEpisode(max(episode.start_s, start_s), min(episode.end_s, end_s), episode.likelihood)
        for episode in af_episodes
        if episode.start_s < end_s and episode.end_s > start_s
    )
    epochs, stages = without_false_empty_bed(epochs, stages or {})
    evidence = Evidence(
        start_s,
        end_s,
        epochs=epochs,
        around=around,
        sensor_s=sensor_s,
        stages=stages,
        intervals=intervals,
        heart_pauses=[pause for pause in heart_pauses if start_s <= pause.start_s < end_s],
        af_episodes=episodes,
        rhythm_judged=judged,
        breathing_events=breathing_events,
        breathing_judged=breathing_judged,
    )
    figures = figures_of(evidence)
    if revise:
        figures |= _revised_figures(evidence, figures, revise)
    apart = tuple(
        Disagreement(max(span.start_s, start_s), min(span.end_s, end_s))
        for span in disagreements
        if span.start_s < end_s and span.end_s > start_s
    )
    sources, pauses = _by_source(sensor_s, duration_s), _longest_pauses(evidence)
    return Summary(start_s, end_s, figures, episodes, sources, None, apart, coverage, pauses)


def summarise_nothing(start_s: int, end_s: int, sensor_s: Counter[tuple[str, State]]) -> Summary:
    """The empty result, with its reason."""
    if end_s - start_s < SHORTEST_RECORDING_S:
        reason = f"the recording is shorter than {SHORTEST_RECORDING_S} seconds"
    elif 2 * _longest_run_s(sensor_s) < end_s - start_s:
        reason = "Nightbeat was not running"
    else:
        reason = main_gap(sensor_s)
    figures = dict.fromkeys(FIGURES, Figure(None, 0, reason))
    return Summary(
        start_s,
        end_s,
        figures,
        (),
        _by_source(sensor_s, end_s - start_s),
        reason,
        coverage=Coverage(not_measured_s=end_s - start_s),
    )


def _longest_run_s(sensor_s: Counter[tuple[str, State]]) -> int:
    """How long the gateway ran, going by the sensor that it followed longest."""
    return max((sum(states.values()) for states in _by_source(sensor_s, 0).values()), default=0)


def _longest_pauses(evidence: Evidence) -> tuple[HeartPause, ...]:
    by_length = sorted(evidence.heart_pauses, key=lambda pause: pause.start_s - pause.end_s)
    kept = [
        HeartPause(pause.start_s, min(pause.end_s, evidence.end_s), sure)
        for sure in (True, False)
        for pause in [each for each in by_length if each.sure == sure][:_MOST_PAUSES]
    ]
    return tuple(sorted(kept, key=lambda pause: pause.start_s))


def figures_of(evidence: Evidence) -> dict[str, Figure]:
    """A function that several figures share is run once."""
    results = {function: function(evidence) for function in {e.work_out for e in FIGURES.values()}}
    found = {key: results[entry.work_out] for key, entry in FIGURES.items()}
    return {key: each if isinstance(each, Figure) else each[key] for key, each in found.items()}


def _revised_figures(
    evidence: Evidence, figures: Mapping[str, Figure], revise: Reviser
) -> dict[str, Figure]:
    if reason := why_unstaged(evidence, figures):
        return stage_figures(evidence, reason)
    revised = replace(evidence, stages={**evidence.stages, **revise(evidence)})
    return sleep_figures(revised) | stage_figures(revised)


def _by_source(sensor_s: Counter[tuple[str, State]], duration_s: int) -> dict[str, dict[str, int]]:
    sources: dict[str, dict[str, int]] = {}
    for (source, state), seconds in sorted(sensor_s.items()):
        sources.setdefault(source, {})[state.value] = seconds
    for states in sources.values():
        if (stopped_s := duration_s - sum(states.values())) > 0:  # the gateway was not running
            states[State.NO_SIGNAL.value] = states.get(State.NO_SIGNAL.value, 0) + stopped_s
    return sources
