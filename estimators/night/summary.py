"""A night's figures: a pure function of what was found in it. Loads neither numpy nor numba."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from estimators.events import (
    AfEpisode,
    BreathingEvent,
    BreathingJudged,
    Disagreement,
    Epoch,
    RhythmJudged,
    State,
)
from estimators.night import rate_figures as rates
from estimators.night.beat_figures import Interval, beat_figures
from estimators.night.bed_figures import as_believed, bed_figures, movement
from estimators.night.figures import FIGURE_NAMES, Figure, Figures, main_gap
from estimators.night.night import Summary
from estimators.night.sleep_figures import sleep_figures

SHORTEST_RECORDING_S = 10


def summarise(
    start_s: int,
    end_s: int,
    epochs: Sequence[Epoch],
    af_episodes: Iterable[AfEpisode] = (),
    judged: Iterable[RhythmJudged] = (),
    *,
    around: Sequence[Epoch] = (),
    stages: Mapping[int, str] | None = None,
    intervals: Iterable[Interval] = (),
    breathing_events: Iterable[BreathingEvent] = (),
    breathing_judged: Iterable[BreathingJudged] = (),
    disagreements: Iterable[Disagreement] = (),
) -> Summary:
    """Summarise the epochs of one stay. Spans may reach beyond it."""
    sensor_s: Counter[tuple[str, State]] = Counter()
    for epoch in epochs:
        sensor_s.update(epoch.sensor_s)
    duration_s = end_s - start_s
    in_bed_s = sum(epoch.in_bed_s for epoch in epochs)
    heart_s = sum(epoch.heart_s for epoch in epochs)
    if duration_s < SHORTEST_RECORDING_S or max(in_bed_s, heart_s) < rates.LEAST_HEART_S:
        return summarise_nothing(start_s, end_s, sensor_s)

    episodes = tuple(
        AfEpisode(max(episode.start_s, start_s), min(episode.end_s, end_s), episode.likelihood)
        for episode in af_episodes
        if episode.start_s < end_s and episode.end_s > start_s
    )
    bed = bed_figures(start_s, epochs, around, sensor_s)
    epochs, stages = as_believed(epochs, stages or {})
    figures = Figures(
        **bed,
        **sleep_figures(start_s, end_s, epochs, stages, bed),
        **beat_figures(intervals, episodes, duration_s),
        moving_percent=movement(epochs, sensor_s),
        heart_resting_bpm=rates.resting_heart_rate(epochs, duration_s, episodes),
        heart_mean_bpm=rates.mean_heart_rate(epochs, duration_s, sensor_s),
        heart_lowest_bpm=rates.lowest_heart_rate(epochs, duration_s),
        breaths_per_min=rates.breathing_rate(epochs, duration_s, sensor_s),
        af_burden_percent=rates.af_burden(start_s, end_s, episodes, judged),
        breathing_events_per_hour=rates.disturbed_breathing(
            start_s, end_s, breathing_events, breathing_judged
        ),
    )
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
    figures = Figures(*(Figure(None, 0, reason) for _ in FIGURE_NAMES))
    return Summary(start_s, end_s, figures, (), _by_source(sensor_s, end_s - start_s), reason)


def _by_source(sensor_s: Counter[tuple[str, State]], duration_s: int) -> dict[str, dict[str, int]]:
    sources: dict[str, dict[str, int]] = {}
    for (source, state), seconds in sorted(sensor_s.items()):
        sources.setdefault(source, {})[state.value] = seconds
    for states in sources.values():
        if (stopped_s := duration_s - sum(states.values())) > 0:  # the gateway was not running
            states[State.NO_SIGNAL.value] = states.get(State.NO_SIGNAL.value, 0) + stopped_s
    return sources
