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
        self.after_step: Callable[[int], None] | None = None  # gets the index into `marks`
        self._found = findings

    def record(self, steps: Iterator[None]) -> None:
        found, after_step = self._found, self.after_step
        self.marks = marks = []
        for index, _ in enumerate(steps):
            marks.append(
                (
                    found.live_state,
                    found.live_bpm,
                    found.live_confidence,
                    len(found.beats),
                    len(found.breaths),
                    len(found.seconds),
                )
            )
            if after_step:
                after_step(index)

    def replay(self) -> Iterator[None]:
        found, seen = self._found, self.seen
        beats = breaths = seconds = 0
        for state, bpm, confidence, more_beats, more_breaths, more_seconds in self.marks:
            seen.live_state, seen.live_bpm, seen.live_confidence = state, bpm, confidence
            if more_beats > beats:
                seen.beats += found.beats[beats:more_beats]
            if more_breaths > breaths:
                seen.breaths += found.breaths[breaths:more_breaths]
            if more_seconds > seconds:
                seen.seconds += found.seconds[seconds:more_seconds]
            beats, breaths, seconds = more_beats, more_breaths, more_seconds
            yield
        del found.beats[:beats], found.breaths[:breaths], found.seconds[:seconds]

    def hand_over_the_rest(self) -> None:
        self.after_step = None
        self.record(iter([None]))
        list(self.replay())
