"""The figures of a night, and what their makers share."""

from collections import Counter
from dataclasses import dataclass, fields

from estimators.events import State

LEAST_SHARE = 0.1  # a mean over less of the time than this does not speak for the whole
ASLEEP = frozenset({"sleep", "nrem", "rem"})

_GAP_WORDS = {
    State.MOVING: "there was too much movement",
    State.PREDICTED: "the rate could only be predicted from movement",
    State.UNREADABLE: "no heartbeat could be made out in the signal",
    State.EMPTY: "the bed seemed empty",
    State.OFF_WRIST: "the wrist sensor did not seem to be worn",
    State.CLIPPED: "the signal was beyond the sensor's range",
    State.FLAT: "the signal was flat",
    State.NO_SIGNAL: "no samples came from the sensor",
    State.UNDECIDED: "the signal was too short or too broken to find anybody in",
}


@dataclass(frozen=True, slots=True)
class Figure:
    """A value and the seconds that it rests on; or no value, and the reason."""

    value: float | None
    basis_s: int
    reason: str | None = None


@dataclass(frozen=True, slots=True)
class Figures:
    """Those named `_at_s` are moments, in seconds after the summary's start."""

    to_bed_at_s: Figure
    asleep_at_s: Figure
    awake_at_s: Figure
    up_at_s: Figure
    in_bed_s: Figure
    asleep_s: Figure
    sleep_latency_s: Figure
    sleep_efficiency_percent: Figure
    awakenings: Figure
    bed_exits: Figure
    out_of_bed_s: Figure
    moving_percent: Figure
    heart_resting_bpm: Figure
    heart_mean_bpm: Figure
    heart_lowest_bpm: Figure
    breaths_per_min: Figure
    rmssd_ms: Figure
    sdnn_ms: Figure
    premature_beats: Figure
    pauses: Figure
    af_burden_percent: Figure
    breathing_events_per_hour: Figure


FIGURE_NAMES = tuple(field.name for field in fields(Figures))


def absent(names: tuple[str, ...], basis_s: int, reason: str) -> dict[str, Figure]:
    return dict.fromkeys(names, Figure(None, basis_s, reason))


def main_gap(sensor_s: Counter[tuple[str, State]]) -> str:
    """Each sensor's commonest reason for having no reading."""
    worst: dict[str, State] = {}
    for (source, state), _ in sorted(sensor_s.items(), key=lambda item: (item[1], item[0])):
        if state is not State.READING:
            worst[source] = state
    words = dict.fromkeys(_GAP_WORDS[worst[source]] for source in sorted(worst))
    return " and ".join(words) or "too few heartbeats were found"
