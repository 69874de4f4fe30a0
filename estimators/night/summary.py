"""A night's figures: a pure function of its epochs and spans. Loads neither numpy nor numba."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields

from estimators.events import AfEpisode, Epoch, RhythmJudged, State

SHORTEST_RECORDING_S = 10
_LEAST_HEART_S = 10  # a little more than the span of one rate
_LEAST_BREATHS = 3
_LEAST_SHARE = 0.1  # a mean over less of the time than this does not speak for the whole
_LOWEST_EPOCHS = 10  # five minutes, so that no brief dip or misreading is the night's lowest
_LOWEST_SHARE = 0.8
_LEAST_JUDGED_S = 30  # the shortest AF episode
_SHORTEST_EXIT_S = 20  # less is sitting up or leaning out
_LEAST_MOVEMENT_BASIS_S = 60

_GAP_WORDS = {
    State.MOVING: "there was too much movement",
    State.PREDICTED: "the rate could only be predicted from movement",
    State.UNREADABLE: "no heartbeat could be made out in the signal",
    State.EMPTY: "the bed seemed empty",
    State.OFF_WRIST: "the wrist sensor did not seem to be worn",
    State.CLIPPED: "the signal was beyond the sensor's range",
    State.FLAT: "the signal was flat",
    State.NO_SIGNAL: "no samples came from the sensor",
}


@dataclass(frozen=True, slots=True)
class Figure:
    """A value and the seconds that it rests on; or no value, and the reason."""

    value: float | None
    basis_s: int
    reason: str | None = None


@dataclass(frozen=True, slots=True)
class Figures:
    in_bed_s: Figure
    bed_exits: Figure
    moving_percent: Figure
    heart_mean_bpm: Figure
    heart_lowest_bpm: Figure
    breaths_per_min: Figure
    af_burden_percent: Figure


FIGURE_NAMES = tuple(field.name for field in fields(Figures))


@dataclass(frozen=True, slots=True)
class Summary:
    """Times are on the clock of the epochs. `reason` says why there is nothing to report."""

    start_s: int
    end_s: int
    figures: Figures
    af_episodes: tuple[AfEpisode, ...]  # cut to the night
    sensor_s: dict[str, dict[str, int]]  # seconds by source and state
    reason: str | None = None


def summarise(
    start_s: int,
    end_s: int,
    epochs: Sequence[Epoch],
    af_episodes: Iterable[AfEpisode] = (),
    judged: Iterable[RhythmJudged] = (),
) -> Summary:
    """Summarise the epochs of one stay. Spans may reach beyond it."""
    sensor_s: Counter[tuple[str, State]] = Counter()
    for epoch in epochs:
        sensor_s.update(epoch.sensor_s)
    duration_s = end_s - start_s
    in_bed_s = sum(epoch.in_bed_s for epoch in epochs)
    heart_s = sum(epoch.heart_s for epoch in epochs)
    if duration_s < SHORTEST_RECORDING_S or max(in_bed_s, heart_s) < _LEAST_HEART_S:
        return summarise_nothing(start_s, end_s, sensor_s)

    episodes = tuple(
        AfEpisode(max(episode.start_s, start_s), min(episode.end_s, end_s), episode.likelihood)
        for episode in af_episodes
        if episode.start_s < end_s and episode.end_s > start_s
    )
    in_bed, exits = _bed_figures(epochs, sensor_s)
    figures = Figures(
        in_bed_s=in_bed,
        bed_exits=exits,
        moving_percent=_movement(epochs, sensor_s),
        heart_mean_bpm=_mean_heart_rate(epochs, duration_s, sensor_s),
        heart_lowest_bpm=_lowest_heart_rate(epochs, duration_s),
        breaths_per_min=_breathing_rate(epochs, duration_s, sensor_s),
        af_burden_percent=_af_burden(start_s, end_s, episodes, judged),
    )
    return Summary(start_s, end_s, figures, episodes, _by_source(sensor_s, duration_s))


def summarise_nothing(start_s: int, end_s: int, sensor_s: Counter[tuple[str, State]]) -> Summary:
    """The empty result, with its reason."""
    if end_s - start_s < SHORTEST_RECORDING_S:
        reason = f"the recording is shorter than {SHORTEST_RECORDING_S} seconds"
    else:
        reason = _main_gap(sensor_s)
    figures = Figures(*(Figure(None, 0, reason) for _ in FIGURE_NAMES))
    return Summary(start_s, end_s, figures, (), _by_source(sensor_s, end_s - start_s), reason)


def _main_gap(sensor_s: Counter[tuple[str, State]]) -> str:
    """Each sensor's commonest reason for having no reading."""
    worst: dict[str, State] = {}
    for (source, state), _ in sorted(sensor_s.items(), key=lambda item: (item[1], item[0])):
        if state is not State.READING:
            worst[source] = state
    words = dict.fromkeys(_GAP_WORDS[worst[source]] for source in sorted(worst))
    return " and ".join(words) or "too few heartbeats were found"


def _by_source(sensor_s: Counter[tuple[str, State]], duration_s: int) -> dict[str, dict[str, int]]:
    sources: dict[str, dict[str, int]] = {}
    for (source, state), seconds in sorted(sensor_s.items()):
        sources.setdefault(source, {})[state.value] = seconds
    for states in sources.values():
        if (stopped_s := duration_s - sum(states.values())) > 0:  # the gateway was not running
            states[State.NO_SIGNAL.value] = states.get(State.NO_SIGNAL.value, 0) + stopped_s
    return sources


def _bed_figures(
    epochs: Sequence[Epoch], sensor_s: Counter[tuple[str, State]]
) -> tuple[Figure, Figure]:
    in_bed_s = sum(epoch.in_bed_s for epoch in epochs)
    if not in_bed_s:
        has_bed = any(source == "bed" for source, _ in sensor_s)
        reason = "the bed sensor found nobody" if has_bed else "there was no bed sensor"
        return Figure(None, 0, reason), Figure(None, 0, reason)
    basis_s = in_bed_s + sensor_s["bed", State.EMPTY]
    if basis_s < _LEAST_SHARE * (epochs[-1].t_s + epochs[-1].duration_s - epochs[0].t_s):
        absent = Figure(None, basis_s, "the bed sensor worked for too little of the time")
        return absent, absent
    return Figure(in_bed_s, basis_s), Figure(_count_exits(epochs), basis_s)


def _count_exits(epochs: Sequence[Epoch]) -> int:
    """Absences between two epochs spent in bed. A silent sensor is not an empty bed."""
    exits, away_s, was_in_bed = 0, 0, False
    for epoch in epochs:
        empty_s = epoch.sensor_s.get(("bed", State.EMPTY), 0)
        if empty_s or not epoch.in_bed_s:
            away_s += empty_s
        else:
            exits += was_in_bed and away_s >= _SHORTEST_EXIT_S
            away_s, was_in_bed = 0, True
    return exits


def _movement(epochs: Sequence[Epoch], sensor_s: Counter[tuple[str, State]]) -> Figure:
    if all(source == "rr" for source, _ in sensor_s):
        return Figure(None, 0, "beat intervals do not show movement")
    # Walking about with a wrist sensor on is not restlessness.
    resting = [e for e in epochs if not e.sensor_s.get(("bed", State.EMPTY))]
    present_s = sum(epoch.present_s for epoch in resting)
    if present_s < _LEAST_MOVEMENT_BASIS_S:
        return Figure(None, present_s, "it needs a minute at rest")
    moving_s = sum(min(epoch.moving_s, epoch.present_s) for epoch in resting)
    return Figure(round(100 * moving_s / present_s, 1), present_s)


def _mean_bpm(epochs: Sequence[Epoch]) -> float:
    total = sum((epoch.heart_bpm or 0.0) * epoch.heart_s for epoch in epochs)
    return total / sum(epoch.heart_s for epoch in epochs)


def _mean_heart_rate(
    epochs: Sequence[Epoch], duration_s: int, sensor_s: Counter[tuple[str, State]]
) -> Figure:
    heart_s = sum(epoch.heart_s for epoch in epochs)
    if heart_s < max(_LEAST_HEART_S, _LEAST_SHARE * duration_s):
        return Figure(None, heart_s, f"for most of the time {_main_gap(sensor_s)}")
    return Figure(round(_mean_bpm(epochs), 1), heart_s)


def _lowest_heart_rate(epochs: Sequence[Epoch], duration_s: int) -> Figure:
    rates: list[float] = []
    read: dict[int, int] = {}
    for first in range(len(epochs) - _LOWEST_EPOCHS + 1):
        window = epochs[first : first + _LOWEST_EPOCHS]
        span_s = window[-1].t_s + window[-1].duration_s - window[0].t_s
        if sum(epoch.heart_s for epoch in window) >= _LOWEST_SHARE * span_s:
            rates.append(_mean_bpm(window))
            read.update((epoch.t_s, epoch.heart_s) for epoch in window)
    basis_s = sum(read.values())
    if not rates:
        return Figure(None, 0, "it needs five minutes of steady readings")
    if basis_s < _LEAST_SHARE * duration_s:
        return Figure(None, basis_s, "the readings were steady for too little of the time")
    return Figure(round(min(rates), 1), basis_s)


def _breathing_rate(
    epochs: Sequence[Epoch], duration_s: int, sensor_s: Counter[tuple[str, State]]
) -> Figure:
    if all(source == "rr" for source, _ in sensor_s):
        return Figure(None, 0, "beat intervals do not show breaths")
    breaths = sum(epoch.breaths for epoch in epochs)
    breathing_s = sum(epoch.breathing_s for epoch in epochs)
    basis_s = min(round(breathing_s), duration_s)
    if breaths < _LEAST_BREATHS or breathing_s < _LEAST_SHARE * duration_s:
        return Figure(None, basis_s, "too few breaths could be made out")
    return Figure(round(60 * breaths / breathing_s, 1), basis_s)


def _af_burden(
    start_s: int, end_s: int, episodes: Sequence[AfEpisode], judged: Iterable[RhythmJudged]
) -> Figure:
    """An episode may bridge an unreadable stretch, which counts on neither side of the share."""
    judged_s = af_s = 0.0
    for span in judged:
        first_s, last_s = max(span.start_s, start_s), min(span.end_s, end_s)
        judged_s += max(last_s - first_s, 0.0)
        af_s += sum(max(min(last_s, e.end_s) - max(first_s, e.start_s), 0.0) for e in episodes)
    if judged_s < max(_LEAST_JUDGED_S, _LEAST_SHARE * (end_s - start_s)):
        return Figure(None, round(judged_s), "there were too few reliable heartbeats in a row")
    return Figure(round(100 * af_s / judged_s, 2), round(judged_s))
