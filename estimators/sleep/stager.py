"""Wake or sleep for every 30 s. REM is not told from non-REM: the beats did not show it well."""

import math
from array import array
from bisect import bisect_left
from collections import defaultdict, deque
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

import numpy as np

from estimators.events import (
    AfEpisode,
    Beat,
    Breath,
    Event,
    HeartRate,
    OngoingAf,
    SensorSecond,
    SleepStage,
    State,
)
from estimators.kernel import Floats
from estimators.rhythm import detector
from estimators.sleep import stage_rules as rules
from estimators.sleep.stage_features import (
    AHEAD,
    BEHIND,
    EPOCH_S,
    MARGIN_S,
    WAVES,
    against_own,
    describe,
    measure,
)
from estimators.sleep.stage_weights import BIAS, WEIGHTS

_SETTLED_S = MARGIN_S + detector.MAX_LAG_S  # after an epoch's end, its breaths and AF are known
MAX_LAG_S = _SETTLED_S + AHEAD * EPOCH_S  # from an epoch's end to its stage
WAKE_ODDS = -0.5  # wake is the rarer stage, so even odds would miss too much of it

_SHORTEST_RECORDING_S = 600  # less holds nothing to compare with
_LEAST_RELIABILITY = 0.5
_LEAST_BREATHS = 4
_BREATH_REACH = 2  # epochs on each side
_LEAST_BREATH_SPREAD = 0.2
_EVENEST_BREATHS = 0.02  # about the error in timing a breath
_LEAST_READING_S = 5
_WEIGHTS = np.array(WEIGHTS)


@dataclass(slots=True)
class _Tally:
    """An epoch that is still open. Sets count a second once, however many sensors saw it."""

    empty_s: int = 0
    moving: set[int] = field(default_factory=set)
    sensed_s: int = 0
    breaths_s: list[float] = field(default_factory=list)


class SleepStager:
    """Gives one SleepStage for every 30 s from 0. HeartRate events are the clock."""

    def __init__(self) -> None:
        self._t_s, self._log_s = array("d"), array("d")
        self._open: defaultdict[int, _Tally] = defaultdict(_Tally)
        self._af: deque[list[float]] = deque()
        self._notice_movement = {"bed"}  # a wrist may have no accelerometer, so it must show it
        self._rows = np.empty((2 * BEHIND, rules.COLUMNS))
        self._first = 0  # the epoch in the first row
        self._closed = self._staged = 0  # counts of epochs
        self._now_s = 0

    def add(self, events: list[Event]) -> list[Event]:
        for event in events:
            if type(event) is HeartRate:
                self._now_s = event.t_s + 1
            elif type(event) is SensorSecond:
                self._take_second(event)
            elif type(event) is Beat:
                interval_ms = event.interval_ms or 0.0
                if event.reliability >= _LEAST_RELIABILITY and 0 < interval_ms < math.inf:
                    self._t_s.append(event.t_s)
                    self._log_s.append(math.log(interval_ms / 1000))
            elif type(event) is Breath:
                if event.t_s >= self._closed * EPOCH_S:
                    self._open[int(event.t_s // EPOCH_S)].breaths_s.append(event.t_s)
            elif type(event) is OngoingAf:
                if not self._af or self._af[-1][0] != event.start_s:
                    self._af.append([event.start_s, math.inf])
            elif type(event) is AfEpisode and self._af and self._af[-1][1] == math.inf:
                self._af[-1][1] = event.end_s
        return self._close_until(int((self._now_s - _SETTLED_S) // EPOCH_S))

    def finish(self) -> list[Event]:
        stages = self._close_until(math.ceil(self._now_s / EPOCH_S))
        while self._staged < self._closed:
            stages.append(self._stage_next())
        return stages

    def _take_second(self, second: SensorSecond) -> None:
        if second.state is State.READING:
            if second.source in self._notice_movement:
                self._open[second.t_s // EPOCH_S].sensed_s += 1
        elif second.state is State.MOVING:
            self._notice_movement.add(second.source)
            self._open[second.t_s // EPOCH_S].moving.add(second.t_s)
        elif second.state is State.EMPTY:
            self._open[second.t_s // EPOCH_S].empty_s += 1

    def _close_until(self, count: int) -> list[Event]:
        stages: list[Event] = []
        while self._closed < count:
            if self._closed - self._first == len(self._rows):
                kept = BEHIND + AHEAD
                self._rows[:kept] = self._rows[-kept:]
                self._first = self._closed - kept
            self._close_next(self._rows[self._closed - self._first])
            self._closed += 1
            if self._closed - self._staged > AHEAD:
                stages.append(self._stage_next())
        return stages

    def _close_next(self, row: Floats) -> None:
        start_s = float(self._closed * EPOCH_S)
        from_s, to_s = start_s - MARGIN_S, start_s + EPOCH_S + MARGIN_S
        stale = bisect_left(self._t_s, from_s)
        del self._t_s[:stale], self._log_s[:stale]
        while self._af and self._af[0][1] <= from_s:
            self._af.popleft()
        row[:] = math.nan
        if not self._af or self._af[0][0] >= to_s:
            end = bisect_left(self._t_s, to_s)
            measure(np.array(self._t_s[:end]), np.array(self._log_s[:end]), start_s, WAVES, row)
        tally = self._open.pop(self._closed, None) or _Tally()
        row[rules.EMPTY_S], row[rules.MOVING_S] = tally.empty_s, len(tally.moving)
        row[rules.SENSED] = tally.sensed_s >= _LEAST_READING_S
        row[rules.UNEVEN_BREATHS] = _unevenness(tally.breaths_s)

    def _stage_next(self) -> SleepStage:
        rows = self._rows[: self._closed - self._first]
        stage = SleepStage(self._staged * EPOCH_S, self._judge(rows, self._staged - self._first))
        self._staged += 1
        return stage

    def _judge(self, rows: Floats, at: int) -> str:
        if rules.is_plainly_awake(rows, at):
            return "wake"
        if self._now_s < _SHORTEST_RECORDING_S:
            return "unknown"
        uneven = against_own(rows, rules.UNEVEN_BREATHS, at, _BREATH_REACH, _LEAST_BREATH_SPREAD)
        odds = rules.wake_odds(rows, at, self._heart_odds(describe(rows, at)), uneven)
        if math.isnan(odds):
            return "unknown"
        return "wake" if odds > WAKE_ODDS else "sleep"

    def _heart_odds(self, features: Floats) -> float:
        return float(features @ _WEIGHTS) + BIAS


def _unevenness(starts_s: list[float]) -> float:
    """The log of the usual change in length from one breath to the next; a missed one is lost."""
    lengths = [math.log(b - a) for a, b in pairwise(starts_s) if b > a]
    if len(lengths) + 1 < _LEAST_BREATHS:
        return math.nan
    return math.log(median(abs(b - a) for a, b in pairwise(lengths)) + _EVENEST_BREATHS)
