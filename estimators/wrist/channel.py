"""The pulses in the last seconds of one optical channel."""

import numpy as np

from estimators.events import State
from estimators.kernel import Floats
from estimators.wrist.shape import judge_pulses
from estimators.wrist.slope import SLOPE_HZ, WINDOW_S, SlopeWindow
from estimators.wrist.upstrokes import find_upstrokes

_MOST_PULSES = 5 * WINDOW_S + 1  # upstrokes are over 0.2 s apart
_FEWEST_PULSES = 4


class PulseChannel:
    """Finds the window's pulses afresh each second, so a wrong guess leaves no trace.

    `times_s`, `intervals_s` (0 unless trusted) and `reliabilities` have one entry a pulse, and
    are empty unless the window as a whole looks like a heartbeat.
    """

    def __init__(self) -> None:
        self.times_s: list[float] = []
        self.intervals_s: list[float] = []
        self.reliabilities: list[float] = []
        self.quality = 0.0  # the pulses' mean reliability
        self.fault: State | None = None  # of the newest second
        self._window = SlopeWindow()
        self._upstrokes = np.empty(_MOST_PULSES, np.int64)
        self._table = np.empty((3, _MOST_PULSES))

    def add(self, samples: Floats, held_s: Floats) -> None:
        """Take this channel's row of the next frame."""
        window = self._window
        window.add(samples, held_s)
        self.fault = None
        if window.missing_share + window.held_share > 0.5:
            self.fault = State.FLAT if window.held_share > window.missing_share else State.NO_SIGNAL
        count = find_upstrokes(window.values, window.direction, self._upstrokes)
        self.quality = 0.0
        self.f = (0, 0, 0, 0)
        if count >= _FEWEST_PULSES:
            alike, steady, skew = judge_pulses(
                window.values, self._upstrokes[:count], window.start_s, SLOPE_HZ, self._table
            )
            self.f = (alike, steady, skew, count)
            if alike > 0.7 and (steady > 0.7 or skew > 0.6):
                self.quality = alike
        found = self._table[:, : count if self.quality else 0]
        self.times_s, self.intervals_s, self.reliabilities = found.tolist()
