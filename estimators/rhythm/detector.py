"""Detects atrial fibrillation (AF) in the intervals between beats."""

import math
from array import array
from bisect import bisect_left

import numpy as np

from estimators.events import Beat, Event, HeartRate
from estimators.kernel import Floats
from estimators.rhythm import episodes, weights
from estimators.rhythm.episodes import STEP_S, EpisodeTracker
from estimators.rhythm.features import REACH_S, extract_features
from estimators.rhythm.network import log_odds, parse_weights

MAX_LAG_S = REACH_S + STEP_S + episodes.LAG_S  # of `settled_s` behind the newest HeartRate

_MIN_RELIABILITY = 0.5  # misplaced beats look like AF, while missing ones cost little
_ADJOINING_S = 0.12  # under half of the shortest interval, so no beat fits in between
_MAX_STEPS_AT_ONCE = 240  # bounds the memory that one large batch takes

_WEIGHTS = parse_weights(weights.WEIGHTS)


class AfDetector:
    """AF episodes from reliable beat intervals, after WO 2017/178592.

    As in the patent, unreliable intervals are left out and the rest are judged by Markov-model,
    entropy and variability features. Ours are the features' formulas, the neural network that
    weighs them, the rule that a regular rhythm is never AF, and the Viterbi smoothing into
    episodes.

    In: `Beat` events, and `HeartRate` events as the clock.

    Out: `RhythmJudged` for the time that could be judged; `OngoingAf` once an episode has lasted 30
    s, and every 30 s after that; and `AfEpisode` when it ends. An episode lies within judged time.

    Latency: each 5 s step is scored 43 s after it starts, since its features look 40 s ahead. The
    smoothing adds to that, and the decision comes at most `MAX_LAG_S` (190 s) behind the clock.
    """

    def __init__(self) -> None:
        # For each interval: its end, the log of its length, and how many directly precede it.
        self._t_s, self._log_s, self._run = array("d"), array("d"), array("d")
        self._tracker = EpisodeTracker()
        self._now_s = 0
        self._next_step_s: int | None = None

    @property
    def open_since_s(self) -> float | None:
        """The start of the episode that is still running, if there is one."""
        return self._tracker.open_since_s

    @property
    def settled_s(self) -> float:
        """Before this, all judged time and all episodes but the open one have been given."""
        return self._tracker.settled_s

    def add(self, events: list[Event]) -> list[Event]:
        for event in events:
            if type(event) is Beat:
                self._take(event)
            elif type(event) is HeartRate:
                self._now_s = event.t_s + 1
                if self._next_step_s is None:
                    self._next_step_s = event.t_s // STEP_S * STEP_S
        return self._judge(math.floor(self._now_s - REACH_S - STEP_S / 2) + 1)

    def finish(self) -> list[Event]:
        self._tracker.end_s = float(self._now_s)
        events = self._judge(self._now_s)
        self._tracker.finish(events)
        return events

    def _take(self, beat: Beat) -> None:
        if beat.interval_ms is None or not 0 < beat.interval_ms < math.inf:
            return
        if beat.reliability >= _MIN_RELIABILITY:
            interval_s = beat.interval_ms / 1000
            adjoins = self._t_s and abs(beat.t_s - interval_s - self._t_s[-1]) < _ADJOINING_S
            self._run.append(self._run[-1] + 1 if adjoins else 0)
            self._t_s.append(beat.t_s)
            self._log_s.append(math.log(interval_s))

    def _judge(self, before_s: int) -> list[Event]:
        """Judge the steps that start before `before_s`."""
        events: list[Event] = []
        while self._next_step_s is not None and self._next_step_s < before_s:
            starts_s = range(self._next_step_s, before_s, STEP_S)[:_MAX_STEPS_AT_ONCE]
            for start_s, odds in zip(starts_s, self._log_odds(starts_s).tolist(), strict=True):
                self._tracker.step(start_s, odds, events)
            self._next_step_s = starts_s[-1] + STEP_S
            stale = bisect_left(self._t_s, self._next_step_s - REACH_S)
            del self._t_s[:stale], self._log_s[:stale], self._run[:stale]
        return events

    def _log_odds(self, starts_s: range) -> Floats:
        if not self._t_s:
            return np.full(len(starts_s), math.nan)
        moments_s = np.arange(starts_s.start + STEP_S / 2, starts_s[-1] + STEP_S, STEP_S)
        columns = np.array(self._t_s), np.array(self._log_s), np.array(self._run)
        return log_odds(*extract_features(*columns, moments_s), _WEIGHTS)
