"""A figure of a night, and what the functions that work figures out share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from estimators.events import (
    AfEpisode,
    BreathingEvent,
    BreathingJudged,
    Epoch,
    HeartPause,
    RhythmJudged,
    State,
)

Interval = tuple[float, float, float]  # the closing beat's time, the length in ms, reliability

LEAST_SHARE = 0.1  # a mean over less of the time than this does not represent the whole
ASLEEP = frozenset({"sleep", "nrem", "light", "deep", "rem"})

_GAP_WORDS = {
    State.MOVING: "there was too much movement",
    State.PREDICTED: "the rate could only be predicted from movement",
    State.UNREADABLE: "no heartbeat could be made out in the signal",
    State.NO_SIGNS: "the bed sensor found neither heartbeat nor breathing",
    State.EMPTY: "the bed seemed empty",
    State.SOMEONE_ELSE: "only somebody else seemed to be in the bed",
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
class Evidence:
    """What was found in one stay, and what its figures are worked out from.

    Times are on the clock of the epochs. Only the AF episodes are cut to the stay.
    """

    start_s: int
    end_s: int
    epochs: Sequence[Epoch] = ()
    around: Sequence[Epoch] = ()  # the epochs just before and after the stay
    sensor_s: Counter[tuple[str, State]] = field(default_factory=Counter)  # by source and state
    stages: Mapping[int, str] = field(default_factory=dict)  # by the epoch's start
    intervals: Sequence[Interval] = ()
    heart_pauses: Sequence[HeartPause] = ()  # those that begin in it
    af_episodes: Sequence[AfEpisode] = ()
    rhythm_judged: Sequence[RhythmJudged] = ()
    breathing_events: Sequence[BreathingEvent] = ()
    breathing_judged: Sequence[BreathingJudged] = ()

    @property
    def duration_s(self) -> int:
        return self.end_s - self.start_s

    @property
    def has_only_intervals(self) -> bool:
        return all(source == "rr" for source, _ in self.sensor_s)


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
