"""Viterbi search through successive spectra, after EP 2987453.

A path earns a reward for each bin that it visits, and pays a penalty for each change of bin.

Departures: the traceback has a bounded depth, and all long jumps have one fixed penalty, so that a
path that has followed the wrong peak can return to the right one.
"""

import numpy as np

from estimators.kernel import Floats, Ints, kernel


@kernel
def _extend(scores: Floats, rewards: Floats, penalties: Floats, backpointers: Ints) -> int:
    before, count, reach = scores.copy(), len(scores), len(penalties) - 2
    previous_best = best_bin = 0
    for i in range(count):
        if before[i] > before[previous_best]:
            previous_best = i
    for i in range(count):
        best, origin = before[previous_best] - penalties[-1], previous_best
        for j in range(max(i - reach, 0), min(i + reach + 1, count)):
            if before[j] - penalties[abs(i - j)] > best:
                best, origin = before[j] - penalties[abs(i - j)], j
        scores[i], backpointers[i] = best + rewards[i], origin
        if scores[i] > scores[best_bin]:
            best_bin = i
    return best_bin


class ViterbiPath:
    """`scores` has the best path's score into each bin, and starts as `start`.

    `penalties[d]` is for a jump of `d` bins, and its last entry for any longer one.
    """

    def __init__(self, start: Floats, penalties: Floats, depth: int) -> None:
        self.scores = start.copy()
        self.best_bin = int(start.argmax())
        self._penalties = penalties
        self._backpointers = np.zeros((depth, len(start)), np.int64)
        self._steps = 0

    def extend(self, rewards: Floats) -> None:
        backpointers = self._backpointers[self._steps % len(self._backpointers)]
        self.best_bin = _extend(self.scores, rewards, self._penalties, backpointers)
        self._steps += 1

    def trace_back(self) -> list[int]:
        """The best path's bins, from the newest step back."""
        bins, depth = [self.best_bin], len(self._backpointers)
        for step in range(self._steps - 1, max(self._steps - depth, 0) - 1, -1):
            bins.append(self._backpointers.item(step % depth, bins[-1]))
        return bins
