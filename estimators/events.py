"""What the estimators report. Times are seconds from the start of the stream.

Events of one type come in time order. This module loads neither numpy nor numba.
"""

from dataclasses import dataclass, field
from enum import IntEnum, StrEnum


class State(StrEnum):
    """What a sensor was doing, and so why a second has a reading or none."""

    READING = "reading"
    MOVING = "moving"
    PREDICTED = "predicted"  # the rate is guessed from exertion; only if that is switched on
    UNREADABLE = "unreadable"  # somebody is there, but no heartbeat can be made out
    NO_SIGNS = "no_signs"  # heartbeat and breathing have gone, though nobody was seen to get up
    EMPTY = "empty"  # a working bed sensor with nobody on it
    SOMEONE_ELSE = "someone_else"  # the sleeper is out, and a partner or a pet is in the bed
    OFF_WRIST = "off_wrist"
    CLIPPED = "clipped"
    FLAT = "flat"
    NO_SIGNAL = "no_signal"  # no samples came
    UNDECIDED = "undecided"  # too little unbroken signal to tell whether anybody is there


OUT_OF_BED = (State.EMPTY, State.SOMEONE_ELSE)  # the bed's states that show the sleeper to be up

SHORTEST_PAUSE_S = 2.0


class Wait(IntEnum):
    """What a sensor saw during a long wait for a beat. A higher one says more for a pause."""

    BROKEN = 0  # movement, or a gap in the signal or the log
    UNKNOWN = 1
    STATED = 2  # a ready-made interval, however long
    QUIET = 3  # a clean waveform with no beat in it


@dataclass(slots=True)
class Beat:
    """One heart beat. `interval_ms`, the time since the beat before, is None unless trusted."""

    t_s: float
    interval_ms: float | None
    source: str  # "bed", "wrist", "wrist2" or "rr"
    reliability: float  # 0 to 1
    breath_phase: float | None = None  # −1 to 0 while inhaling, 0 to 1 while exhaling
    wait: Wait = Wait.UNKNOWN  # since the beat before, if that may be a pause; it is not stored


@dataclass(slots=True)
class Breath:
    """One breath, starting at `t_s` with the inhalation. A usual breath has a `depth` of 1.

    `depth` is None where breaths are so hard to see that some may have been missed before it.
    """

    t_s: float
    inhale_end_s: float
    exhale_start_s: float
    exhale_end_s: float
    source: str
    depth: float | None = 1.0


@dataclass(slots=True)
class HeartRate:
    """The rate over the 8 s centred on `t_s`. Every whole second has one, known or not.

    `bpm` is the settled value. `live_bpm` was shown at the time and used no sample after
    `t_s` + 4. It follows every `Beat` before `t_s` + 1 and the `SensorSecond`s of `t_s`.
    """

    t_s: int
    bpm: float | None
    live_bpm: float | None


@dataclass(slots=True)
class SensorSecond:
    """One sensor's settled view of the second that starts at `t_s`."""

    t_s: int
    source: str
    state: State
    bpm: float | None = None  # over the 8 s centred on `t_s`
    confidence: float = 0.0  # in `bpm`, 0 to 1
    present: bool = False  # somebody is in the bed, or wears the sensor


@dataclass(slots=True)
class InBed:
    """A span in which the bed sensor found somebody in the bed."""

    start_s: float
    end_s: float


@dataclass(slots=True)
class AfEpisode:
    """A span of irregular rhythm that may be atrial fibrillation; `likelihood` is 0 to 1."""

    start_s: float
    end_s: float
    likelihood: float


@dataclass(slots=True)
class Disagreement:
    """A span in which two sensors showed different hearts."""

    start_s: float
    end_s: float
    sources: tuple[str, ...] = ()  # the one that was kept, then the other; empty if not known


@dataclass(slots=True)
class HeartPause:
    """A long wait from one beat to the next. Unless `sure`, the sensor may have missed beats."""

    start_s: float
    end_s: float
    sure: bool


PAUSE_ONLY = "pause"  # the basis of a span that may hold more events than were found


@dataclass(slots=True)
class BreathingJudged:
    """A span that was fit to show disturbed breathing.

    `basis` is "heart"; "breaths", if the bed's breaths were seen too; or "pause", if the heart
    could not be judged but the bed saw breathing stop.
    """

    start_s: float
    end_s: float
    basis: str


@dataclass(slots=True)
class RhythmJudged:
    """A span with enough reliable intervals to tell AF from none: the base of the AF burden."""

    start_s: float
    end_s: float


@dataclass(slots=True)
class BreathingEvent:
    """A span of disturbed breathing."""

    start_s: float
    end_s: float


@dataclass(slots=True)
class SleepStage:
    """The 30 s from `t_s`: "wake", "nrem", "rem", "sleep" (stage unknown) or "unknown".

    "light" and "deep" come only with a night's revision, and never from a `Monitor`.
    """

    t_s: int
    stage: str


@dataclass(slots=True)
class Epoch:
    """Totals over the 30 s from `t_s`, from which a night is summarised."""

    t_s: int
    duration_s: int  # under 30 only at the end of a stream
    present_s: int = 0  # some sensor found somebody
    in_bed_s: int = 0  # the bed sensor did
    moving_s: int = 0
    heart_s: int = 0  # seconds that have a heart rate
    heart_bpm: float | None = None  # their mean
    breaths: int = 0  # those that start here and directly follow another
    breathing_s: float = 0.0  # the time from the breath before to each of them, summed
    sensor_s: dict[tuple[str, State], int] = field(default_factory=dict)  # by source and state

    @property
    def out_of_bed_s(self) -> int:
        """The seconds in which the bed sensor showed the sleeper to be up."""
        return sum(self.sensor_s.get(("bed", state), 0) for state in OUT_OF_BED)

    @property
    def has_only_intervals(self) -> bool:
        """Whether its heart rate comes with nothing that could tell rest from exertion."""
        return not any(shows_activity(source, state) for source, state in self.sensor_s)


def shows_activity(source: str, state: State) -> bool:
    """Whether a sensor in this state tells a still body from a moving one."""
    return source != "rr" and state in (State.READING, State.MOVING)


@dataclass(slots=True)
class EarlyEpoch:
    """An epoch as soon as its seconds are settled. It comes again once its breaths are."""

    epoch: Epoch


# A span that still lasts is given every half minute as it stands, so that it can be stored before
# it is over. Each has its own type, since a program may count the spans that have ended.


@dataclass(slots=True)
class OngoingAf:
    """An episode that is sure and has not ended. It comes before the judged time that it covers."""

    start_s: float
    end_s: float
    likelihood: float


@dataclass(slots=True)
class OngoingInBed:
    start_s: float
    end_s: float


@dataclass(slots=True)
class OngoingDisagreement:
    start_s: float
    end_s: float
    sources: tuple[str, ...] = ()


Event = (
    Beat
    | Breath
    | HeartRate
    | SensorSecond
    | InBed
    | AfEpisode
    | Disagreement
    | HeartPause
    | BreathingJudged
    | RhythmJudged
    | BreathingEvent
    | SleepStage
    | Epoch
    | EarlyEpoch
    | OngoingAf
    | OngoingInBed
    | OngoingDisagreement
)
ONGOING_EVERY_S = 30
# A span that ends this near to the end of the data may only have been read poorly, and go on.
_END_MARGIN_S = 45


def left_open(events: list[Event], end_s: float) -> list[Event]:
    """The last events of a stream that was cut off at `end_s`, with its late spans left ongoing.

    That applies to AF episodes and disagreements, which may well have outlasted the data.
    """
    return [_as_ongoing(event, end_s - _END_MARGIN_S) for event in events]


def _as_ongoing(event: Event, from_s: float) -> Event:
    if type(event) is AfEpisode and event.end_s >= from_s:
        return OngoingAf(event.start_s, event.end_s, event.likelihood)
    if type(event) is Disagreement and event.end_s >= from_s:
        return OngoingDisagreement(event.start_s, event.end_s, event.sources)
    return event
