"""Limits guesses at the password."""

import threading
import time
from collections.abc import Callable

WINDOW_S = 300.0
PER_ADDRESS = 5  # room for a few slips of the thumb
OVERALL = 30  # for a guesser with many addresses; it also bounds the memory


class TooManyAttemptsError(Exception):
    def __init__(self, wait_s: float) -> None:
        super().__init__(wait_s)
        self.wait_s = wait_s


class Attempts:
    """Judges one attempt at a time, so that many at once fare just as they would in a row."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._wrong: list[tuple[float, str]] = []

    def judge(self, address: str, is_right: Callable[[], bool]) -> bool:
        """Over a limit, raise `TooManyAttemptsError` and do not call `is_right`."""
        with self._lock:
            now_s = self._clock()
            self._wrong = [one for one in self._wrong if now_s - one[0] < WINDOW_S]
            own = [one for one in self._wrong if one[1] == address]
            for counted, limit in ((own, PER_ADDRESS), (self._wrong, OVERALL)):
                if len(counted) >= limit:
                    raise TooManyAttemptsError(WINDOW_S - (now_s - counted[0][0]))
            if is_right():
                return True  # the wrong ones stay counted: a guesser may share the address
            self._wrong.append((now_s, address))
            return False
