"""Names what is wrong with the bed sensor in the seconds in which no channel works."""

import numpy as np

from estimators.bed.history import AMPLITUDE, CLIPPED, FLAT, KEPT_S, LOAD, MISSING, History
from estimators.events import State

_BEYOND = 8.0  # heart-band amplitudes past the last minute's range: driven there, not frozen


class Faults:
    """`by_second` holds each fault until it is taken away."""

    def __init__(self, history: History) -> None:
        self.by_second: dict[int, State] = {}
        self._history = history
        self._held: list[float] = []  # the values at which the channels last stood still
        self._held_at = -KEPT_S
        self._held_as = State.FLAT

    def step(self, present: bool) -> State | None:
        second = self._history.now - 1
        if self._history.works:
            return None
        facts = self._history.facts(second, second + 1)[:, :, 0]
        flat = (facts[FLAT] > 0) & (facts[MISSING] <= 0.5)
        state = State.NO_SIGNAL
        if flat.any():
            if second > self._held_at + 1:
                held = facts[LOAD, flat].tolist()
                # A body that drives the reading to one value again and again has found the rail.
                again = present and second < self._held_at + KEPT_S
                again = again and len(held) == len(self._held) and np.allclose(held, self._held)
                lately = self._history.facts(second - 20, second - 1)[CLIPPED, flat]
                again = again or (
                    present and int(np.count_nonzero((lately > 0.15) & (lately < 0.9))) > 3
                )
                railed = any(held) and (again or self._is_beyond(second, flat.argmax(), held[0]))
                self._held, self._held_as = held, State.CLIPPED if railed else State.FLAT
            self._held_at, state = second, self._held_as
        self.by_second[second] = state
        return state

    def _is_beyond(self, second: int, channel: np.intp, value: float) -> bool:
        before = self._history.facts(second - KEPT_S, second - 2)[:, channel]
        before = before[:, before[AMPLITUDE] > 0]
        if not before.size:
            return False
        margin = _BEYOND * np.median(before[AMPLITUDE]) + 0.25 * np.ptp(before[LOAD])
        return not before[LOAD].min() - margin < value < before[LOAD].max() + margin
