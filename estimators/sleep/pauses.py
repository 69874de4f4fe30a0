"""Pauses and runs of shallow breaths, from the bed's breaths."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

from estimators.events import Breath, BreathingEvent, SensorSecond, State

SHORTEST_S = 10.0  # the clinical convention
_LONGEST_S = 90.0  # a longer silence is far more often a sensor that lost the breathing
_LEAST_PERIODS = 1.8  # one missed breath of a slow breather is no pause
_MOST_UNEVEN = 1.8  # longest to shortest period; beyond it, breaths are being missed or invented
_SHALLOW = 0.5  # of the usual depth
_LONGEST_REST_S = 5.0  # between breaths that directly follow each other
_BEFORE, _AFTER = 3, 2  # such breaths are needed around a pause; often no more fit between two
_SETTLING_S = 3  # a movement hides the breaths next to it too
_LEAST_HEART_SHARE = 0.7  # a bed that feels the heart would have felt a breath
_MOST_WRIST_SHARE = 0.5  # a wrist cannot prove a pause, but it can disprove one
_KEPT_S = 240


class PauseFinder:
    """Appends to `pauses`, and to `readable` the spans of regular breathing and of pauses."""

    def __init__(self) -> None:
        self.pauses: deque[BreathingEvent] = deque()
        self.readable: deque[tuple[float, float]] = deque()
        self._states: deque[SensorSecond] = deque(maxlen=_KEPT_S)
        self._elsewhere: deque[Breath] = deque(maxlen=_KEPT_S)
        self._run: deque[Breath] = deque(maxlen=5)  # full breaths that directly follow each other
        self._unconfirmed: BreathingEvent | None = None

    def take_second(self, second: SensorSecond) -> None:
        if second.source == "bed":
            self._states.append(second)

    def take_breath(self, breath: Breath) -> None:
        if breath.source != "bed":
            self._elsewhere.append(breath)
            return
        run = self._run
        if run and breath.t_s - run[-1].exhale_end_s > _LONGEST_S:
            self._break_run(None)
        # Gasps after a pause must not make the usual breaths after them look shallow.
        if run and breath.depth < _SHALLOW and breath.depth < _SHALLOW * self._usual_depth():
            return
        if run and breath.t_s - run[-1].exhale_end_s > _LONGEST_REST_S:
            self._break_run(self._candidate(run[-1].exhale_end_s, breath.t_s))
        if run:
            if len(run) + 1 >= _AFTER and self._unconfirmed is not None:
                self._confirm(self._unconfirmed)
            self.readable.append((run[-1].t_s, breath.t_s))
        run.append(breath)

    def _usual_depth(self) -> float:
        return median(breath.depth for breath in self._run)

    def _break_run(self, candidate: BreathingEvent | None) -> None:
        if len(self._run) > 1:
            self.readable.append((self._run[-1].t_s, self._run[-1].exhale_end_s))
        self._unconfirmed = candidate
        self._run.clear()

    def _candidate(self, start_s: float, end_s: float) -> BreathingEvent | None:
        if len(self._run) < _BEFORE:
            return None
        periods_s = [later.t_s - earlier.t_s for earlier, later in pairwise(self._run)]
        if max(periods_s) > _MOST_UNEVEN * min(periods_s):
            return None
        if end_s - start_s < max(SHORTEST_S, _LEAST_PERIODS * median(periods_s)):
            return None
        return BreathingEvent(start_s, end_s)

    def _confirm(self, pause: BreathingEvent) -> None:
        self._unconfirmed = None
        start_s, end_s = pause.start_s, pause.end_s
        first, last = math.floor(start_s) - _SETTLING_S, math.floor(end_s)
        states = [second.state for second in self._states if first <= second.t_s <= last]
        reading, seconds = states.count(State.READING), last - first + 1
        if reading + states.count(State.UNREADABLE) < seconds:
            return
        breathed_s = sum(
            max(min(breath.exhale_end_s, end_s) - max(breath.t_s, start_s), 0)
            for breath in self._elsewhere
        )
        disproved = breathed_s > _MOST_WRIST_SHARE * (end_s - start_s)
        if reading >= _LEAST_HEART_SHARE * seconds and not disproved:
            self.pauses.append(pause)
            self.readable.append((start_s, end_s))
