"""Lets a sensor work through many seconds on its own, and hands them on one at a time.

Taking turns each second would push each sensor's code and data out of the processor's cache.
"""

from collections.abc import Callable, Iterator

from estimators.events import State
from estimators.sensor import Findings

# The live state, rate and confidence, and how many beats, breaths and seconds had been found.
_Mark = tuple[State, float | None, float, int, int, int]


class Relay:
    """`seen` is the sensor's findings as they stood after the second last handed on."""

    def __init__(self, findings: Findings) -> None:
        self.seen = Findings()
        self.marks: list[_Mark] = []
        self._found = findings

    def record(self, steps: Iterator[None], after_step: Callable[[int], None] | None) -> None:
        found = self._found
        self.marks = marks = []
        for index, _ in enumerate(steps):
            live = (found.live_state, found.live_bpm, found.live_confidence)
            marks.append((*live, len(found.beats), len(found.breaths), len(found.seconds)))
            if after_step:
                after_step(index)

    def replay(self) -> Iterator[None]:
        found, seen = self._found, self.seen
        beats = breaths = seconds = 0
        for mark in self.marks:
            seen.live_state, seen.live_bpm, seen.live_confidence = mark[:3]
            seen.beats += found.beats[beats : mark[3]]
            seen.breaths += found.breaths[breaths : mark[4]]
            seen.seconds += found.seconds[seconds : mark[5]]
            beats, breaths, seconds = mark[3:]
            yield
        del found.beats[:beats], found.breaths[:breaths], found.seconds[:seconds]

    def hand_over_the_rest(self) -> None:
        self.record(iter([None]), None)
        list(self.replay())
