"""The limits beyond which a caregiver is told."""

from dataclasses import dataclass
from datetime import time
from typing import Literal

# A time of day; or "usual", to learn it from the sleeper's own weeks; or "off".
Deadline = time | Literal["usual", "off"]

# Wide enough for any sleeper, yet a value in the wrong unit is refused.
RANGES = {
    "heart_low_bpm": (20, 100),
    "heart_high_bpm": (50, 250),
    "breathing_low_per_min": (4, 20),
    "breathing_high_per_min": (10, 60),
    "rate_minutes": (1, 240),
    "out_of_bed_minutes": (1, 240),
    "sensor_quiet_minutes": (1, 240),
}
LOW_AND_HIGH = (
    ("heart_low_bpm", "heart_high_bpm"),
    ("breathing_low_per_min", "breathing_high_per_min"),
)
NIGHT_HOURS = ("night_start", "night_end")
DEADLINES = ("to_bed_by", "up_by")


@dataclass(frozen=True, slots=True)
class Thresholds:
    """The defaults are wide, since a caregiver who is told too often stops reading."""

    heart_low_bpm: float = 40
    heart_high_bpm: float = 110
    breathing_low_per_min: float = 8
    breathing_high_per_min: float = 25
    rate_minutes: float = 10
    out_of_bed_minutes: float = 30
    sensor_quiet_minutes: float = 15
    # While these two have their defaults, the sleeper's own hours replace them once known.
    night_start: time = time(22)
    night_end: time = time(5, 30)  # early, so that getting up for the day comes after it
    to_bed_by: Deadline = "usual"
    up_by: Deadline = "usual"
