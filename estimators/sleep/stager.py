"""Wake or sleep for every 30 s, as the night goes. `revision.py` tells the stages afterwards."""

import math
from array import array
from bisect import bisect_left
from collections import defaultdict, deque
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

import numpy as np

from estimators.events import (
    OUT_OF_BED,
    AfEpisode,
    Beat,
    Breath,
    Event,
    HeartRate,
    OngoingAf,
    SensorSecond,
    SleepStage,
    State,
    shows_activity,
)
from estimators.kernel import Floats
from estimators.rhythm import detector
from estimators.sleep import stage_rules as rules
from estimators.sleep.stage_features import (
    BASELINE_EPOCHS,
    DFT_BASIS,
    EPOCH_S,
    LOOKAHEAD_EPOCHS,
    MARGIN_S,
    extract_features,
    measure,
    z_score,
)
from estimators.sleep.stage_weights import BIAS, WEIGHTS

_SETTLED_S = MARGIN_S + detector.MAX_LAG_S  # after an epoch's end, its breaths and AF are known
MAX_LAG_S = _SETTLED_S + LOOKAHEAD_EPOCHS * EPOCH_S  # from an epoch's end to its stage
WAKE_LOG_ODDS = -0.5  # the threshold; wake is the rarer stage, so 0 would miss too much of it

_SHORTEST_RECORDING_S = 600  # a shorter one has no baseline to compare an epoch with
_MIN_RELIABILITY = 0.5
_MIN_BREATHS = 4  # in an epoch, to measure their irregularity
_BREATH_REACH = 2  # epochs on each side, over which that is averaged
_BREATH_SD_FLOOR = 0.2  # for its z-score
_IRREGULARITY_FLOOR = 0.02  # about the relative error in timing a breath
_MIN_READING_S = 5  # of an epoch, for its lack of movement to count as stillness
_WEIGHTS = np.array(WEIGHTS)


@dataclass(slots=True)
class _OpenEpoch:
    """An epoch that is still open. Sets count a second once, however many sensors saw it."""

    empty_s: int = 0
    moving: set[int] = field(default_factory=set)
    sensed_s: int = 0
    has_only_intervals: bool = True
    breaths_s: list[float] = field(default_factory=list)


class SleepStager:
    """Scores each 30 s epoch as "wake", "sleep" or "unknown".

    A logistic regression on heart rate variability (`stage_features.py`) gives the log odds of
    wake. Rules on presence, movement and breathing (`stage_rules.py`) then adjust them.

    In: `Beat`, `Breath`, `SensorSecond`, `OngoingAf` and `AfEpisode` events, and `HeartRate` events
    as the clock.

    Out: one `SleepStage` for every 30 s from 0, `MAX_LAG_S` (580 s) after the epoch ends. Of that,
    220 s are the wait for its beats and the AF decision, and 360 s are the features' look-ahead.
    """

    def __init__(self) -> None:
        self._t_s, self._log_s = array("d"), array("d")
        self._open: defaultdict[int, _OpenEpoch] = defaultdict(_OpenEpoch)
        self._af: deque[list[float]] = deque()
        # A wrist may have no accelerometer, so it is added only once it has reported movement.
        self._motion_sources = {"bed"}
        self._rows = np.empty((2 * BASELINE_EPOCHS, rules.COLUMNS))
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
                if event.reliability >= _MIN_RELIABILITY and 0 < interval_ms < math.inf:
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
        if shows_activity(second.source, second.state):
            self._open[second.t_s // EPOCH_S].has_only_intervals = False
        if second.state is State.READING:
            if second.source in self._motion_sources:
                self._open[second.t_s // EPOCH_S].sensed_s += 1
        elif second.state is State.MOVING:
            self._motion_sources.add(second.source)
            self._open[second.t_s // EPOCH_S].moving.add(second.t_s)
        elif second.state in OUT_OF_BED:
            self._open[second.t_s // EPOCH_S].empty_s += 1

    def _close_until(self, count: int) -> list[Event]:
        stages: list[Event] = []
        while self._closed < count:
            if self._closed - self._first == len(self._rows):
                kept = BASELINE_EPOCHS + LOOKAHEAD_EPOCHS
                self._rows[:kept] = self._rows[-kept:]
                self._first = self._closed - kept
            self._close_next(self._rows[self._closed - self._first])
            self._closed += 1
            if self._closed - self._staged > LOOKAHEAD_EPOCHS:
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
            measure(np.array(self._t_s[:end]), np.array(self._log_s[:end]), start_s, DFT_BASIS, row)
        epoch = self._open.pop(self._closed, None) or _OpenEpoch()
        row[rules.EMPTY_S], row[rules.MOVING_S] = epoch.empty_s, len(epoch.moving)
        row[rules.SENSED] = epoch.sensed_s >= _MIN_READING_S
        row[rules.BREATH_IRREGULARITY] = _breath_irregularity(epoch.breaths_s)
        row[rules.ONLY_INTERVALS] = epoch.has_only_intervals
        first, end = (bisect_left(self._t_s, t_s) for t_s in (start_s, start_s + EPOCH_S))
        if first < end:
            row[rules.BPM] = 60 / math.exp(median(self._log_s[first:end]))

    def _stage_next(self) -> SleepStage:
        rows = self._rows[: self._closed - self._first]
        stage = SleepStage(self._staged * EPOCH_S, self._judge(rows, self._staged - self._first))
        self._staged += 1
        return stage

    def _judge(self, rows: Floats, at: int) -> str:
        if rules.is_up_or_moving(rows, at):
            return "wake"
        if self._now_s < _SHORTEST_RECORDING_S:
            return "unknown"
        breath_z = z_score(rows, rules.BREATH_IRREGULARITY, at, _BREATH_REACH, _BREATH_SD_FLOOR)
        odds = rules.wake_log_odds(
            rows, at, self._heart_log_odds(extract_features(rows, at)), breath_z
        )
        if math.isnan(odds):
            return "unknown"
        if odds > WAKE_LOG_ODDS:
            return "wake"
        return "unknown" if rules.is_too_fast_for_sleep(rows, at) else "sleep"

    def _heart_log_odds(self, features: Floats) -> float:
        return float(features @ _WEIGHTS) + BIAS


def _breath_irregularity(starts_s: list[float]) -> float:
    """The log of the median relative change in length from one breath to the next.

    It is the median so that a missed breath has little effect.
    """
    lengths = [math.log(b - a) for a, b in pairwise(starts_s) if b > a]
    if len(lengths) + 1 < _MIN_BREATHS:
        return math.nan
    return math.log(median(abs(b - a) for a, b in pairwise(lengths)) + _IRREGULARITY_FLOOR)
