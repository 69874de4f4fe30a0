"""How steadily the bed's samples have been coming, and so whether finding nobody means much."""

import math

from estimators.bed.history import MISSING, History

_BREAK_S = 5  # somebody can get into bed unseen in a gap this long
_LEAST_UNBROKEN_S = 15  # in shorter pieces, a faint heartbeat is not found
_PROOF_LASTS_S = 60


class Reception:
    """`began_at` is the first second of the signal, or the first after its last break."""

    def __init__(self, history: History) -> None:
        self.began_at = 0
        self._history = history
        self._received_until = -_BREAK_S
        self._unbroken_s = 0
        self._unbroken_at = -math.inf

    def step(self) -> None:
        now = self._history.now
        missing = min(self._history.facts(now - 1, now)[MISSING, :, 0].tolist())
        if missing > 0.5:
            self._unbroken_s = 0
            return
        if now - 1 - self._received_until >= _BREAK_S:
            self.began_at = now - 1
        self._received_until = now
        self._unbroken_s += 1
        if self._unbroken_s >= _LEAST_UNBROKEN_S:
            self._unbroken_at = now

    def could_show_a_body(self, second: int) -> bool:
        return second < self._unbroken_at + _PROOF_LASTS_S
