"""The limits beyond which a caregiver is told."""

from dataclasses import dataclass
from datetime import time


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
    night_start: time = time(22)
    night_end: time = time(5, 30)  # early, so that getting up for the day comes after it

    def is_night(self, local: time) -> bool:
        if self.night_start < self.night_end:
            return self.night_start <= local < self.night_end
        return local >= self.night_start or local < self.night_end
