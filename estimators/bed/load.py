"""A body's weight, on sensors that feel a static load."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators.bed.body import QUIET_S
from estimators.bed.history import AMPLITUDE, LOAD, History
from estimators.kernel import Floats

_STEP = 12.0  # times the load's own wandering
_LIVELIER = 1.5  # times the empty bed's amplitude
_LEAST_SPAN_S = 14  # the bed before, getting in, and the bed after


@dataclass(frozen=True, slots=True)
class LoadStep:
    """By channel: the step, or 0 where there was none, and the empty bed's load and amplitude."""

    history: History
    steps: Floats
    empty_loads: Floats
    empty_levels: Floats

    @classmethod
    def since(cls, history: History, first: int) -> Self | None:
        """A step after `first` that brought life with it."""
        now = history.now
        if now - first < _LEAST_SPAN_S:
            return None
        steps = history.load_steps(first, _STEP)
        if not steps.any():
            return None
        # A suitcase is a load too, but it leaves the sensor as quiet as it was.
        empty, levels = history.levels(first, first + 4), history.levels(now - 6, now, 0.0)
        steps *= (empty > 0) & (levels > _LIVELIER * empty)
        # A body weighs on most channels, and a fault on one.
        if 2 * np.count_nonzero(steps) <= np.count_nonzero(levels):
            return None
        return cls(history, steps, history.facts(first, now)[LOAD, :, 3].copy(), empty)

    def shares(self, first: int) -> Floats:
        """How much of the body's load is there in each second; −inf where no channel can tell."""
        stepped = self.steps != 0
        facts = self.history.facts(first, self.history.now)[:, stepped]
        shares = (facts[LOAD] - self.empty_loads[stepped, None]) / self.steps[stepped, None]
        shares[facts[AMPLITUDE] == 0] = -np.inf
        middling: Floats = np.sort(shares, axis=0)[len(shares) // 2]
        return middling

    def is_lively(self) -> bool:
        levels = self.history.levels(self.history.now - QUIET_S, self.history.now)
        return bool((levels > _LIVELIER * self.empty_levels).any())
