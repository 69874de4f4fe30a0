"""A night's figures: a pure function of what was found in it. Loads neither numpy nor numba."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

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
from estimators.night.figure_catalogue import FIGURES
from estimators.night.figures import Evidence, Figure, Interval, main_gap
from estimators.night.night import Summary
from estimators.night.rate_figures import LEAST_HEART_S

SHORTEST_RECORDING_S = 10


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
) -> Summary:
    """Summarise the epochs of one stay. Spans may reach beyond it."""
    sensor_s: Counter[tuple[str, State]] = Counter()
    for epoch in epochs:
        sensor_s.update(epoch.sensor_s)
    duration_s = end_s - start_s
    in_bed_s = sum(epoch.in_bed_s for epoch in epochs)
    heart_s = sum(epoch.heart_s for epoch in epochs)
    if duration_s < SHORTEST_RECORDING_S or max(in_bed_s, heart_s) < LEAST_HEART_S:
        return summarise_nothing(start_s, end_s, sensor_s)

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
    figures = _figures(evidence)
    apart = tuple(
        Disagreement(max(span.start_s, start_s), min(span.end_s, end_s))
        for span in disagreements
        if span.start_s < end_s and span.end_s > start_s
    )
    return Summary(start_s, end_s, figures, episodes, _by_source(sensor_s, duration_s), None, apart)


def summarise_nothing(start_s: int, end_s: int, sensor_s: Counter[tuple[str, State]]) -> Summary:
    """The empty result, with its reason."""
    if end_s - start_s < SHORTEST_RECORDING_S:
        reason = f"the recording is shorter than {SHORTEST_RECORDING_S} seconds"
    else:
        reason = main_gap(sensor_s)
    figures = dict.fromkeys(FIGURES, Figure(None, 0, reason))
    return Summary(start_s, end_s, figures, (), _by_source(sensor_s, end_s - start_s), reason)


def _figures(evidence: Evidence) -> dict[str, Figure]:
    """A function that several figures share is run once."""
    results = {function: function(evidence) for function in {e.work_out for e in FIGURES.values()}}
    found = {key: results[entry.work_out] for key, entry in FIGURES.items()}
    return {key: each if isinstance(each, Figure) else each[key] for key, each in found.items()}


def _by_source(sensor_s: Counter[tuple[str, State]], duration_s: int) -> dict[str, dict[str, int]]:
    sources: dict[str, dict[str, int]] = {}
    for (source, state), seconds in sorted(sensor_s.items()):
        sources.setdefault(source, {})[state.value] = seconds
    for states in sources.values():
        if (stopped_s := duration_s - sum(states.values())) > 0:  # the gateway was not running
            states[State.NO_SIGNAL.value] = states.get(State.NO_SIGNAL.value, 0) + stopped_s
    return sources
