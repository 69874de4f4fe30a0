"""The pulses in the last seconds of one optical channel."""

import math
from collections.abc import Sequence

import numpy as np

from estimators.events import State
from estimators.kernel import Floats
from estimators.wrist.bands import UNHEARD, drop_denied, hear_witness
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
_LAMP_LIKENESS, _LAMP_LEAN = 0.9, 0.05  # a pulse does not turn into a pure sine; a lamp has come
_WITNESS_LIKENESS = 0.6  # above noise, but within reach of a band with some artefacts


class PulseChannel:
    """Finds the window's pulses afresh each second, so a wrong guess leaves no trace.

    `times_s`, `intervals_s` (0 unless trusted) and `reliabilities` have one entry a pulse, and
    are empty unless a whole window has lately looked like a heartbeat. Without `by_shape`, that
    test stays, but every edge then counts as a fully reliable pulse.
    """

    def __init__(self, by_shape: bool) -> None:
        self.times_s: list[float] = []
        self.intervals_s: list[float] = []
        self.reliabilities: list[float] = []
        self.quality = 0.0  # the pulses' mean likeness
        self.fault: State | None = None  # of the newest second
        self.window = SlopeWindow()
        self._by_shape = by_shape
        self._likeness = 0.0
        self._unproven_s = _PROOF_LASTS_S
        self._known_interval_s = math.inf
        self._known_lean = 0.0
        self._is_lamp = False
        self._doubtful = np.empty(_MOST_PULSES, np.int64)
        self._room = np.empty(_MOST_PULSES, np.int64)
        self.edges = self._room[:0]  # where in the window's slope a pulse may be
        self._table = np.empty((3, _MOST_PULSES))

    @property
    def can_witness(self) -> bool:
        """Whether the channel is sound enough to deny another's edge."""
        return self._likeness >= _WITNESS_LIKENESS and len(self.edges) >= _FEWEST_PULSES

    def add(self, samples: Floats, held_s: Floats) -> None:
        """Take this channel's row of the next frame, and find its `edges`."""
        window = self.window
        window.add(samples, held_s)
        self.fault = None
        if window.missing_share + window.held_share > 0.5:
            held = State.CLIPPED if window.at_limit else State.FLAT
            self.fault = held if window.held_share > window.missing_share else State.NO_SIGNAL
        count = find_upstrokes(window.values, window.direction, self._room, self._doubtful)
        self.edges = self._room[:count]

    def judge(self, witnesses: Sequence["PulseChannel"]) -> None:
        """Turn the edges that no witness denies into pulses."""
        window, edges = self.window, self.edges
        if witnesses and len(edges) >= _FEWEST_PULSES:
            verdicts = np.full(len(edges), UNHEARD)
            for other in witnesses:
                hear_witness(window.values, edges, other.window.values, other.edges, verdicts)
            edges = edges.copy()  # the other channels have yet to hear this one
            edges = edges[: drop_denied(edges, self._doubtful, verdicts)]
        self._unproven_s += 1
        count, self._likeness = len(edges), 0.0
        if count >= _FEWEST_PULSES:
            self._likeness, steadiness, lean = judge_pulses(
                window.values,
                edges,
                self._doubtful,
                window.start_s,
                SLOPE_HZ,
                self._known_interval_s,
                self._known_lean,
                self._by_shape,
                self._table,
            )
            limit = self._known_lean / 2 if self._is_lamp else _LAMP_LEAN
            symmetric = abs(lean) < limit and self._known_lean > 4 * _LAMP_LEAN
            self._is_lamp = symmetric and (self._is_lamp or self._likeness > _LAMP_LIKENESS)
            if self._is_lamp:
                self._unproven_s = _PROOF_LASTS_S + 1
            elif _is_heartbeat(count, self._likeness, steadiness, window.skew):
                span = edges.item(count - 1) - edges.item(0)
                self._known_interval_s = span / SLOPE_HZ / (count - 1)
                fresh = self._unproven_s > _PROOF_LASTS_S
                self._known_lean += (lean - self._known_lean) / (1 if fresh else _PROOF_LASTS_S)
                self._unproven_s = 0
        self.quality = self._likeness if self._unproven_s <= _PROOF_LASTS_S else 0.0
        found = self._table[:, : count if self.quality else 0]
        self.times_s, self.intervals_s, self.reliabilities = found.tolist()


def _is_heartbeat(count: int, likeness: float, steadiness: float, skew: float) -> bool:
    if count < _PROOF_PULSES or likeness < _PROOF_LIKENESS:
        return False
    return skew > (_STEADY_SKEW if steadiness > _PROOF_STEADINESS else _IRREGULAR_SKEW)
