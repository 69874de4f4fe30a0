"""Samples are timed on a steady clock. The wall clock only dates them, and may step."""

import time
from dataclasses import dataclass
from pathlib import Path

_STEADY = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)  # a suspension is not a step
_SYNCHRONISED = Path("/run/systemd/timesync/synchronized")
_LEAST_STEP_S = 10.0  # a smaller error misdates nothing
_DOUBT_S = 3600.0  # NTP puts a clock that was set by mistake right within this


def steady_s() -> float:
    return time.clock_gettime(_STEADY)


def is_synchronised() -> bool:
    return _SYNCHRONISED.exists()


@dataclass(frozen=True, slots=True)
class Dating:
    origin_unix_s: float  # the date of the stream's time 0
    trusted: bool  # NTP has set the clock
    corrects: bool = False  # the dates given so far were wrong


class WallClock:
    """Takes what the wall clock now says of the stream's time 0, and notices steps."""

    def __init__(self, origin_unix_s: float, synchronised: bool) -> None:
        self.dating = Dating(origin_unix_s, synchronised)
        self._trusted = synchronised
        self._agreed_s = 0.0

    def check(self, origin_unix_s: float, synchronised: bool, now_s: float, idle: bool) -> bool:
        """Whether `dating` has changed. A trusted one changes only while nobody is there."""
        stepped = abs(origin_unix_s - self.dating.origin_unix_s) >= _LEAST_STEP_S
        if stepped and self._trusted and not (idle and now_s - self._agreed_s > _DOUBT_S):
            return False
        if stepped:
            self.dating = Dating(origin_unix_s, synchronised, corrects=not self._trusted)
        self._trusted, self._agreed_s = synchronised, now_s
        return stepped
