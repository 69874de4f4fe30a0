"""The best path through the spectra of EP 2987453: rewards for bins, penalties for jumps.

Departures: back-tracking is bounded, and a far jump has one fixed price, so that a path that has
gone astray can come home.
"""

import numpy as np

from estimators.kernel import Floats, Ints, kernel


@kernel
def _extend(scores: Floats, rewards: Floats, penalties: Floats, came_from: Ints) -> int:
    before, count, reach = scores.copy(), len(scores), len(penalties) - 2
    top = head = 0
    for i in range(count):
        if before[i] > before[top]:
            top = i
    for i in range(count):
        best, origin = before[top] - penalties[-1], top
        for j in range(max(i - reach, 0), min(i + reach + 1, count)):
            if before[j] - penalties[abs(i - j)] > best:
                best, origin = before[j] - penalties[abs(i - j)], j
        scores[i], came_from[i] = best + rewards[i], origin
        if scores[i] > scores[head]:
            head = i
    return head


class Path:
    """`penalties[d]` is for a jump of `d` bins, and its last entry for any longer one."""

    def __init__(self, start: Floats, penalties: Floats, depth: int) -> None:
        self.scores = start.copy()
        self.head = int(start.argmax())
        self._penalties = penalties
        self._came_from = np.zeros((depth, len(start)), np.int64)
        self._steps = 0

    def extend(self, rewards: Floats) -> None:
        came_from = self._came_from[self._steps % len(self._came_from)]
        self.head = _extend(self.scores, rewards, self._penalties, came_from)
        self._steps += 1

    def trace_back(self) -> list[int]:
        """The best path's bins, from the newest step back."""
        bins, depth = [self.head], len(self._came_from)
        for step in range(self._steps - 1, max(self._steps - depth, 0) - 1, -1):
            bins.append(self._came_from.item(step % depth, bins[-1]))
        return bins
