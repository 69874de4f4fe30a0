"""Names what is wrong with the bed sensor in the seconds in which no channel gives a signal."""

import numpy as np

from estimators.bed.bands import CLIPPED, FLAT, LOAD, MISSING, RMS
from estimators.bed.history import KEPT_S, History
from estimators.events import State

CLIPPED_SHARE = 0.15  # of a second's samples, for the second to count as clipped
_ALL_HELD_SHARE = 0.9  # a second that is held for more than this may simply be flat
_CLIPPING_WINDOW_S, _MIN_CLIPPED_SECONDS = 20, 4
# A value that is held outside the last minute's range was driven there, and did not just freeze.
# The margin around that range is the sum of these multiples of the heart band's RMS and of itself.
_MARGIN_RMS, _MARGIN_RANGE = 8.0, 0.25


class Faults:
    """Tells missing samples, a frozen reading and a saturated one apart, without delay.

    `by_second` holds each fault until the caller removes it.
    """

    def __init__(self, history: History) -> None:
        self.by_second: dict[int, State] = {}
        self._history = history
        self._held: list[float] = []  # the values at which the channels last stood still
        self._held_at = -KEPT_S
        self._held_as = State.FLAT

    def step(self, present: bool) -> State | None:
        second = self._history.now - 1
        if self._history.has_signal:
            return None
        stats = self._history.stats(second, second + 1)[:, :, 0]
        flat = (stats[FLAT] > 0) & (stats[MISSING] <= 0.5)
        state = State.NO_SIGNAL
        if flat.any():
            if second > self._held_at + 1:
                held = stats[LOAD, flat].tolist()
                # A value to which a body drives the reading again and again is the sensor's limit.
                again = present and second < self._held_at + KEPT_S
                again = again and len(held) == len(self._held) and np.allclose(held, self._held)
                shares = self._history.stats(second - _CLIPPING_WINDOW_S, second - 1)[CLIPPED, flat]
                clipped = np.count_nonzero((shares > CLIPPED_SHARE) & (shares < _ALL_HELD_SHARE))
                again = again or (present and int(clipped) >= _MIN_CLIPPED_SECONDS)
                saturated = any(held) and (
                    again or self._is_out_of_range(second, flat.argmax(), held[0])
                )
                self._held, self._held_as = held, State.CLIPPED if saturated else State.FLAT
            self._held_at, state = second, self._held_as
        self.by_second[second] = state
        return state

    def _is_out_of_range(self, second: int, channel: np.intp, value: float) -> bool:
        before = self._history.stats(second - KEPT_S, second - 2)[:, channel]
        before = before[:, before[RMS] > 0]
        if not before.size:
            return False
        margin = _MARGIN_RMS * np.median(before[RMS]) + _MARGIN_RANGE * np.ptp(before[LOAD])
        return not before[LOAD].min() - margin < value < before[LOAD].max() + margin
