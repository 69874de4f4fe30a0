"""What to simulate."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from gateway.common.errors import NightbeatError

EVENTS = (
    "sleep_cycles",
    "turns",
    "bed_exit",
    "premature_beats",
    "af",
    "breathing_pauses",
    "empty_edges",
)
MAX_HOURS = 240  # the truth is held in memory, and grows with the length
MAX_BREATH_HEIGHT = 20
_LIMITS = {
    "duration_s": (1, MAX_HOURS * 3600),
    "bed_hz": (20, 1000),
    "ppg_hz": (20, 1000),
    "acc_hz": (1, 1000),
    "resting_bpm": (30, 220),
    "breaths_per_min": (4, 45),
    "breath_height": (0, MAX_BREATH_HEIGHT),
    "noise": (0, 1000),
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One night. The same scenario always gives the same samples.

    A rate of None leaves that sensor out and changes nothing else. `noise` multiplies the
    sensors' own noise: 1 is a good installation. `empty_edges` leaves the bed empty for a while
    at both ends. Events shrink to fit a short night. `breath_height` is that of a breath on the
    bed, in heartbeats; real load cells show 0.25 to 1.4. Breathing varies the beats even at 0.
    """

    seed: int = 0
    duration_s: float = 8 * 3600.0
    start: datetime = datetime(2026, 1, 14, 23, tzinfo=UTC)
    bed_hz: float | None = 200.0
    ppg_hz: float | None = 100.0
    acc_hz: float | None = 50.0
    resting_bpm: float = 58.0
    breaths_per_min: float = 14.0
    breath_height: float = 8.0
    noise: float = 1.0
    sleep_cycles: bool = True
    turns: bool = True
    bed_exit: bool = True
    premature_beats: bool = True
    af: bool = True
    breathing_pauses: bool = True
    empty_edges: bool = True

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise NightbeatError(f"{name} is {value:g}; give a number from {low} to {high}.")
        if self.seed < 0:
            raise NightbeatError(f"seed is {self.seed}; give 0 or more.")
        if self.start.utcoffset() is None:
            raise NightbeatError("start has no time zone; give it one.")
        if self.bed_hz is None and self.ppg_hz is None:
            raise NightbeatError("No sensor sees the heart; keep the bed, the PPG or both.")

    @classmethod
    def quiet(cls, **changes: Any) -> Self:
        """A sleeper who lies still in a regular rhythm, but for the events switched on here."""
        options: dict[str, Any] = dict.fromkeys(EVENTS, False)
        return cls(**(options | changes))

    def random(self, purpose: str, index: int = 0) -> np.random.Generator:
        """A stream for each purpose, so that no draw depends on what was generated before it."""
        return np.random.default_rng([self.seed, index, *purpose.encode()])
