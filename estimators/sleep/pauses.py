"""Pauses and runs of shallow breaths, from the bed's breaths."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

from estimators.events import Breath, BreathingEvent, SensorSecond, State

SHORTEST_S = 10.0  # the clinical convention
_LONGEST_S = 90.0  # a longer gap is far more often a sensor that lost the breathing
_MIN_PERIODS = 1.8  # one missed breath of a slow breather is no pause
_MAX_PERIOD_RATIO = 1.8  # longest to shortest; beyond it, there are missed or false breaths
_SHALLOW = 0.5  # of the usual depth; a shallower breath counts as none
_LONGEST_REST_S = 5.0  # between the breaths of one run
# The runs needed before and after a pause. Often no more breaths fit between two pauses.
_BREATHS_BEFORE, _BREATHS_AFTER = 3, 2
_RUN_BREATHS = 5  # the last so many give the usual depth and period
_SETTLING_S = 3  # a movement this long before a pause may have hidden its breaths
_MIN_HEART_SHARE = 0.7  # of the pause; a bed that detects the heart would have detected a breath
_MAX_WRIST_SHARE = 0.5  # a wrist's breaths are too patchy to show a pause, but can rule one out
_KEPT_S = 240


class PauseFinder:
    """Takes breaths and the bed's states, and finds pauses of 10 to 90 s.

    A pause is appended to `pauses` when the second breath after it comes. `readable` gets the spans
    of regular breathing and of pauses.
    """

    def __init__(self) -> None:
        self.pauses: deque[BreathingEvent] = deque()
        self.readable: deque[tuple[float, float]] = deque()
        self._states: deque[SensorSecond] = deque(maxlen=_KEPT_S)
        self._wrist_breaths: deque[Breath] = deque(maxlen=_KEPT_S)
        # Full breaths that directly follow each other.
        self._run: deque[Breath] = deque(maxlen=_RUN_BREATHS)
        self._unconfirmed: BreathingEvent | None = None

    def take_second(self, second: SensorSecond) -> None:
        if second.source == "bed":
            self._states.append(second)

    def take_breath(self, breath: Breath) -> None:
        if breath.source != "bed":
            self._wrist_breaths.append(breath)
            return
        if breath.depth is None:
            # Breaths this faint get lost, so they show neither a pause nor the lack of one.
            self._break_run(None)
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
            if len(run) + 1 >= _BREATHS_AFTER and self._unconfirmed is not None:
                self._confirm(self._unconfirmed)
            self.readable.append((run[-1].t_s, breath.t_s))
        run.append(breath)

    def _usual_depth(self) -> float:
        return median(breath.depth or 0.0 for breath in self._run)

    def _break_run(self, candidate: BreathingEvent | None) -> None:
        if len(self._run) > 1:
            self.readable.append((self._run[-1].t_s, self._run[-1].exhale_end_s))
        self._unconfirmed = candidate
        self._run.clear()

    def _candidate(self, start_s: float, end_s: float) -> BreathingEvent | None:
        if len(self._run) < _BREATHS_BEFORE:
            return None
        periods_s = [later.t_s - earlier.t_s for earlier, later in pairwise(self._run)]
        if max(periods_s) > _MAX_PERIOD_RATIO * min(periods_s):
            return None
        if end_s - start_s < max(SHORTEST_S, _MIN_PERIODS * median(periods_s)):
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
            for breath in self._wrist_breaths
        )
        disproved = breathed_s > _MAX_WRIST_SHARE * (end_s - start_s)
        if reading >= _MIN_HEART_SHARE * seconds and not disproved:
            self.pauses.append(pause)
            self.readable.append((start_s, end_s))
