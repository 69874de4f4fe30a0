"""A device's running count of its samples, as a clock that shows where some were lost."""

import numpy as np

from gateway.sources.readers.columns import Floats
from gateway.sources.readers.elapsed_time import LONGEST_SPAN_S, too_long_refusal
from gateway.sources.readers.recording import LONGEST_GAP_S

_SHORTEST_CYCLE = 16  # BITalino's counter has four bits
_LEAST_STEADY = 0.8  # of the steps are 1, or else the column is no counter


class SampleCounter:
    """The counter may wrap at any power of two from 16 up."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._before: Floats = np.empty(0)  # the last two counts
        self._highest = 0.0
        self._rows = 0
        self.lost = 0
        self.end_s = 0.0

    def seconds(self, values: Floats) -> Floats:
        lost = self._lost_before(values)
        numbers = self._rows + self.lost + np.arange(len(values)) + np.cumsum(lost)
        self._rows, self.lost = self._rows + len(values), self.lost + int(lost.sum())
        self.end_s = float(numbers[-1]) / self._rate_hz
        if self.end_s > LONGEST_SPAN_S:
            raise too_long_refusal()
        return np.asarray(numbers / self._rate_hz)

    def warnings(self) -> list[str]:
        if not self.lost:
            return []
        lost = f"Its sample counter shows that samples were lost: {self.lost}."
        if self._highest >= _SHORTEST_CYCLE:
            return [lost]
        return [
            f"{lost} It counts only to {_SHORTEST_CYCLE}, so more may be missing, and a beat "
            "interval across such a loss may be too short."
        ]

    def _lost_before(self, values: Floats) -> Floats:
        counts = np.concatenate([self._before, values])
        self._before = counts[-2:]
        self._highest = max(self._highest, float(np.nan_to_num(counts).max()))
        steps = np.diff(counts, prepend=counts[0] - 1)
        back = np.flatnonzero(steps < 0)
        cycles = 2 ** np.ceil(np.log2(np.maximum(counts[back - 1] + 1, _SHORTEST_CYCLE)))
        wrapped = steps[back] + cycles
        # A long counter that goes back from far below its top has been restarted or garbled.
        steps[back] = np.where((cycles == _SHORTEST_CYCLE) | (wrapped < cycles / 8), wrapped, 0)
        steady = steps == 1
        if steady.mean() < _LEAST_STEADY:
            return np.zeros(len(values))
        # One garbled count makes two wild steps in a row. A loss has good steps on both sides.
        around = np.pad(steady, 1, constant_values=True)
        real = around[:-2] & around[2:] & (steps > 1) & (steps < LONGEST_GAP_S * self._rate_hz)
        return np.where(real, np.round(steps) - 1, 0.0)[-len(values) :]
