"""What is known of the bed sensor's position at one moment. Loads no numpy."""

from dataclasses import dataclass
from enum import StrEnum

SETTLE_S = 20  # of lying still, for a score that can be compared with another
SHOWN_S = 6
FULL_SCALE = 100  # of the waveform, each way
FAIR_SCORE, GOOD_SCORE = 40, 60


class Verdict(StrEnum):
    NO_SIGNAL = "no_signal"
    FLAT = "flat"
    CLIPPED = "clipped"
    MOVING = "moving"
    LISTENING = "listening"  # the bed is still, but no heartbeat has been found yet
    NO_HEARTBEAT = "no_heartbeat"
    POOR = "poor"
    FAIR = "fair"
    GOOD = "good"

    @classmethod
    def of(cls, score: int) -> "Verdict":
        return cls.GOOD if score >= GOOD_SCORE else cls.FAIR if score >= FAIR_SCORE else cls.POOR


@dataclass(frozen=True, slots=True)
class Reading:
    """`waveform` is the heart band of the last `SHOWN_S`, with None in gaps.

    Beat times count from its start. A doubtful beat has no trusted interval on either side.
    """

    verdict: Verdict
    score: int | None = None  # from 0 to 100; None without a heartbeat
    still_s: int = 0  # how much signal it rests on, up to `SETTLE_S`
    heart_bpm: float | None = None
    vibration: bool = False  # one steady tone holds most of the signal
    waveform: tuple[int | None, ...] = ()
    beats_s: tuple[float, ...] = ()
    doubtful_beats_s: tuple[float, ...] = ()

    @property
    def is_settled(self) -> bool:
        return self.still_s >= SETTLE_S
