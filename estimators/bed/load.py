"""A body's weight, on sensors that feel a static load."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators.bed.bands import LOAD, RMS
from estimators.bed.history import History
from estimators.bed.occupant import RECENT_S
from estimators.kernel import Floats

BEFORE_S, AFTER_S = 4, 6  # the spans that are compared, on either side of a step
_MIN_SPAN_S = 14  # those two, and getting in between them
_MIN_STEP_RATIO = 12.0  # times the load's own range within either span
_MIN_LEVEL_RATIO = 1.5  # a body raises the heart band's RMS to this many times the empty bed's


@dataclass(frozen=True, slots=True)
class LoadStep:
    """By channel: the step, or 0 where there was none, and the empty bed's load and level."""

    history: History
    steps: Floats
    empty_loads: Floats
    empty_levels: Floats

    @classmethod
    def since(cls, history: History, first: int) -> Self | None:
        """A step in load after `first` with which the heart band's level rose too."""
        now = history.now
        if now - first < _MIN_SPAN_S:
            return None
        loads = history.stats(first, now)[LOAD]
        steps = _steps(loads)
        if not steps.any():
            return None
        # A suitcase is a load too, but it leaves the sensor as quiet as it was.
        empty = history.levels(first, first + BEFORE_S)
        levels = history.levels(now - AFTER_S, now, 0.0)
        steps *= (empty > 0) & (levels > _MIN_LEVEL_RATIO * empty)
        # A body weighs on most channels, and a fault on one.
        if 2 * np.count_nonzero(steps) <= np.count_nonzero(levels):
            return None
        return cls(history, steps, loads[:, BEFORE_S - 1].copy(), empty)

    def shares(self, first: int) -> Floats:
        """How much of the body's load is there in each second; −inf where no channel can tell."""
        stepped = self.steps != 0
        stats = self.history.stats(first, self.history.now)[:, stepped]
        shares = (stats[LOAD] - self.empty_loads[stepped, None]) / self.steps[stepped, None]
        shares[stats[RMS] == 0] = -np.inf
        medians: Floats = np.sort(shares, axis=0)[len(shares) // 2]
        return medians

    def level_is_raised(self) -> bool:
        """Whether the heart band is still well above the empty bed's."""
        levels = self.history.levels(self.history.now - RECENT_S, self.history.now)
        return bool((levels > _MIN_LEVEL_RATIO * self.empty_levels).any())


def _steps(loads: Floats) -> Floats:
    """Each channel's change in load from the start of a span to its end; 0 if it may be drift."""
    steps = np.zeros(len(loads))
    for ch, row in enumerate(loads.tolist()):
        before, after = row[:BEFORE_S], row[-AFTER_S:]
        drift = max(max(before) - min(before), max(after) - min(after))
        if abs(after[-1] - before[-1]) > _MIN_STEP_RATIO * drift:
            steps[ch] = after[-1] - before[-1]
    return steps
