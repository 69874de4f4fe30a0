"""Limits guesses at the password."""

import threading
import time
from collections.abc import Callable

WINDOW_S = 300.0
PER_ADDRESS = 5  # room for a few slips of the thumb
OVERALL = 30  # for a guesser with many addresses; it also bounds the memory


class Attempts:
    """An attempt counts as wrong from its start, so that many at once gain nothing."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._recent: list[tuple[float, str]] = []

    def begin(self, address: str) -> float:
        """Count an attempt and return 0, or return the seconds until one is allowed."""
        with self._lock:
            now_s = self._clock()
            self._recent = [one for one in self._recent if now_s - one[0] < WINDOW_S]
            own = [one for one in self._recent if one[1] == address]
            for counted, limit in ((own, PER_ADDRESS), (self._recent, OVERALL)):
                if len(counted) >= limit:
                    return WINDOW_S - (now_s - counted[0][0])
            self._recent.append((now_s, address))
            return 0.0

    def succeeded(self, address: str) -> None:
        """Take back this attempt only: a guesser may share the address."""
        with self._lock:
            if own := [one for one in self._recent if one[1] == address]:
                self._recent.remove(own[-1])
