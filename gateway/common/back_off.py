"""How long to wait before the next try."""

import random


class BackOff:
    """Waits that double. Each is cut by up to half, so that many clients do not return in step."""

    def __init__(self, first_s: float, longest_s: float) -> None:
        self._first_s, self._longest_s = first_s, longest_s
        self.reset()

    def reset(self) -> None:
        self._full_s = self._first_s

    def next_s(self) -> float:
        wait_s = min(self._full_s, self._longest_s)
        self._full_s = 2 * wait_s
        return wait_s * random.uniform(0.5, 1.0)
