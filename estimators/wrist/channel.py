"""The pulses in the last seconds of one optical channel."""

import math

import numpy as np

from estimators.events import State
from estimators.kernel import Floats
from estimators.wrist.shape import judge_pulses
from estimators.wrist.slope import SLOPE_HZ, WINDOW_S, SlopeWindow
from estimators.wrist.upstrokes import find_upstrokes

_MOST_PULSES = 5 * WINDOW_S + 1  # upstrokes are over 0.2 s apart
_FEWEST_PULSES = 4  # fewer have no neighbours to be compared with
_PROOF_PULSES = 7  # what a window holds at 30 bpm; a shorter run can be chance
_PROOF_LIKENESS = 0.75  # noise in the band of a pulse has about 0.4
_PROOF_STEADINESS = 0.75  # and about 0.2 of this
_STEADY_SKEW = 0.08  # a flickering lamp is steady too, but rises as fast as it falls
_IRREGULAR_SKEW = 0.45  # with no rhythm to go by, the upstroke has to be plain
_PROOF_LASTS_S = 30  # through a movement, so that the good pulses beside it are kept


class PulseChannel:
    """Finds the window's pulses afresh each second, so a wrong guess leaves no trace.

    `times_s`, `intervals_s` (0 unless trusted) and `reliabilities` have one entry a pulse, and
    are empty unless a whole window has lately looked like a heartbeat.
    """

    def __init__(self) -> None:
        self.times_s: list[float] = []
        self.intervals_s: list[float] = []
        self.reliabilities: list[float] = []
        self.quality = 0.0  # the pulses' mean likeness
        self.fault: State | None = None  # of the newest second
        self._window = SlopeWindow()
        self._unproven_s = _PROOF_LASTS_S
        self._known_interval_s = math.inf
        self._doubtful = np.empty(_MOST_PULSES, np.int64)
        self._upstrokes = np.empty(_MOST_PULSES, np.int64)
        self._table = np.empty((3, _MOST_PULSES))

    def add(self, samples: Floats, held_s: Floats) -> None:
        """Take this channel's row of the next frame."""
        window = self._window
        window.add(samples, held_s)
        self.fault = None
        if window.missing_share + window.held_share > 0.5:
            self.fault = State.FLAT if window.held_share > window.missing_share else State.NO_SIGNAL
        self._unproven_s += 1
        count = find_upstrokes(window.values, window.direction, self._upstrokes, self._doubtful)
        likeness = 0.0
        if count >= _FEWEST_PULSES:
            likeness, steadiness = judge_pulses(
                window.values,
                self._upstrokes[:count],
                self._doubtful,
                window.start_s,
                SLOPE_HZ,
                self._known_interval_s,
                self._table,
            )
            if _is_heartbeat(count, likeness, steadiness, window.skew):
                span = self._upstrokes.item(count - 1) - self._upstrokes.item(0)
                self._known_interval_s = span / SLOPE_HZ / (count - 1)
                self._unproven_s = 0
        self.quality = likeness if self._unproven_s <= _PROOF_LASTS_S else 0.0
        found = self._table[:, : count if self.quality else 0]
        self.times_s, self.intervals_s, self.reliabilities = found.tolist()


def _is_heartbeat(count: int, likeness: float, steadiness: float, skew: float) -> bool:
    if count < _PROOF_PULSES or likeness < _PROOF_LIKENESS:
        return False
    return skew > (_STEADY_SKEW if steadiness > _PROOF_STEADINESS else _IRREGULAR_SKEW)
