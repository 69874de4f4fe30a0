"""Disturbed breathing, minute by minute: by the bed's breaths if it can, or else by the heart."""

import math
from array import array
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

import numpy as np

from estimators.events import (
    AfEpisode,
    Beat,
    Breath,
    BreathingEvent,
    BreathingJudged,
    Event,
    HeartRate,
    OngoingAf,
    SensorSecond,
    State,
)
from estimators.kernel import Floats
from estimators.sleep import swing_weights
from estimators.sleep.pauses import SHORTEST_S, PauseFinder
from estimators.sleep.swings import REACH_S, describe, log_odds, parse_weights, surges

MINUTE_S = 60
_SMOOTHING = (1 / 9, 2 / 9, 3 / 9, 2 / 9, 1 / 9)  # disturbed minutes come in runs
_NEIGHBOURS = len(_SMOOTHING) // 2
_DESCRIBED_AFTER_S = MINUTE_S // 2 + REACH_S  # from a minute's start; its pauses are known by then
# An event is given at most this long after its start, by the clock of the HeartRate events.
MAX_LAG_S = _DESCRIBED_AFTER_S + (_NEIGHBOURS + 2) * MINUTE_S

_LEAST_READABLE_S = 40  # of a minute, for it to be judged by its breaths
_LEAST_RELIABILITY = 0.5
_ASTIR = (State.MOVING, State.PREDICTED, State.EMPTY)  # moving about swings the heart too
_MOST_ASTIR_S = 20  # of a minute; the jerk that ends a pause is shorter
_DISTURBED_ODDS = -0.7  # leaves sensitivity and specificity about equal room above their aims
_UNREADABLE_ODDS = -1.5  # what a minute tells its neighbours if it says nothing,
_PAUSED_ODDS, _CALM_ODDS = 3.0, -4.0  # and if its breaths were seen
_AF_MARGIN_S = 90  # AF this near spoils a minute's features; further on it is not yet known
_RECOVERY_S = 5.0  # the heart is fastest when breathing has been back for a while
_LONGEST_SWING_S = 100  # under the two minutes that MAX_LAG_S allows for it

_WEIGHTS = parse_weights(swing_weights.WEIGHTS)


@dataclass(slots=True)
class _Minute:
    start_s: float
    basis: str | None = None
    odds: float = _UNREADABLE_ODDS
    pauses: list[BreathingEvent] = field(default_factory=list)
    cycle: Floats | None = None  # the heart's slow swings around it


class DisturbedBreathing:
    """Gives BreathingEvent and BreathingJudged events. Events lie within judged time.

    Reads Beat, Breath, SensorSecond and AF events; HeartRate events are the clock.
    `weights` replaces the network that ships, to test it on people it was not fitted on.
    """

    def __init__(self, weights: Floats = _WEIGHTS) -> None:
        self._weights = weights
        self._t_s, self._log_s = array("d"), array("d")
        self._finder = PauseFinder()
        self._astir_s: deque[int] = deque()
        self._af: deque[list[float]] = deque()
        self._now_s = 0
        self._next_s: int | None = None
        self._minutes = deque([_Minute(-math.inf)] * _NEIGHBOURS, maxlen=len(_SMOOTHING))
        self._paused_until_s = -math.inf
        self._swinging_since_s: float | None = None  # the earliest start of the next swing

    def add(self, events: list[Event]) -> list[Event]:
        for event in events:
            if type(event) is HeartRate:
                self._now_s = event.t_s + 1
                if self._next_s is None:
                    self._next_s = event.t_s // MINUTE_S * MINUTE_S
            elif type(event) is SensorSecond:
                self._finder.take_second(event)
                if event.state in _ASTIR:
                    self._astir_s.append(event.t_s)
            elif type(event) is Beat:
                interval_ms = event.interval_ms or 0.0
                if 0 < interval_ms < math.inf and event.reliability >= _LEAST_RELIABILITY:
                    self._t_s.append(event.t_s)
                    self._log_s.append(math.log(interval_ms / 1000))
            elif type(event) is Breath:
                self._finder.take_breath(event)
            elif type(event) is OngoingAf:
                if not self._af or self._af[-1][0] != event.start_s:
                    self._af.append([event.start_s, math.inf])
            elif type(event) is AfEpisode:
                for span in self._af:
                    if span[0] < event.end_s:
                        span[1] = min(span[1], event.end_s)
        return self._run(self._now_s - _DESCRIBED_AFTER_S + 1)

    def finish(self) -> list[Event]:
        events = self._run(self._now_s)
        for _ in range(_NEIGHBOURS):
            self._decide(_Minute(math.inf), events)
        return events

    def _run(self, before_s: int) -> list[Event]:
        events: list[Event] = []
        while self._next_s is not None and self._next_s < before_s:
            self._decide(self._by_breaths(self._next_s) or self._by_heart(self._next_s), events)
            self._next_s += MINUTE_S
            while self._astir_s and self._astir_s[0] < self._next_s:
                self._astir_s.popleft()
            stale = bisect_left(self._t_s, self._next_s + MINUTE_S / 2 - REACH_S)
            del self._t_s[:stale], self._log_s[:stale]
        return events

    def _by_breaths(self, start_s: int) -> _Minute | None:
        end_s, readable, found = start_s + MINUTE_S, self._finder.readable, self._finder.pauses
        readable_s, pauses = 0.0, []
        while readable and readable[0][0] < end_s:
            from_s, until_s = readable[0]
            readable_s += max(min(until_s, end_s) - max(from_s, start_s), 0)
            if until_s > end_s:
                break
            readable.popleft()
        while found and found[0].start_s < end_s:
            pauses.append(found.popleft())
            self._paused_until_s = pauses[-1].end_s
        if self._paused_until_s > start_s:
            return _Minute(start_s, "breaths", _PAUSED_ODDS, pauses)
        return _Minute(start_s, "breaths", _CALM_ODDS) if readable_s >= _LEAST_READABLE_S else None

    def _by_heart(self, start_s: int) -> _Minute:
        astir_s = takewhile(lambda t_s: t_s < start_s + MINUTE_S, self._astir_s)
        if len(set(astir_s)) > _MOST_ASTIR_S:
            return _Minute(start_s)
        middle_s = start_s + MINUTE_S / 2
        count = bisect_left(self._t_s, middle_s + REACH_S)
        seen = describe(np.array(self._t_s[:count]), np.array(self._log_s[:count]), middle_s)
        if seen is None:
            return _Minute(start_s)
        return _Minute(start_s, "heart", log_odds(seen[0], self._weights), cycle=seen[1])

    def _decide(self, newest: _Minute, events: list[Event]) -> None:
        """Take the newest minute, and judge the one that now has all its neighbours."""
        self._minutes.append(newest)
        if len(self._minutes) < len(_SMOOTHING):
            return
        minute = self._minutes[_NEIGHBOURS]
        start_s, end_s = float(minute.start_s), float(min(minute.start_s + MINUTE_S, self._now_s))
        in_af = self._is_near_af(start_s, end_s)
        if minute.basis is None or (minute.basis == "heart" and in_af):
            self._swinging_since_s = None
            return
        events.append(BreathingJudged(start_s, end_s, minute.basis))
        events += minute.pauses
        odds = sum(share * near.odds for share, near in zip(_SMOOTHING, self._minutes, strict=True))
        if minute.cycle is not None and odds > _DISTURBED_ODDS:
            self._add_swings(start_s, end_s, surges(minute.cycle, start_s + MINUTE_S / 2), events)
        else:
            self._swinging_since_s = None

    def _is_near_af(self, start_s: float, end_s: float) -> bool:
        while self._af and self._af[0][1] < start_s - _AF_MARGIN_S:
            self._af.popleft()
        return bool(self._af) and self._af[0][0] < end_s + _AF_MARGIN_S

    def _add_swings(
        self, start_s: float, end_s: float, surges_s: list[float], events: list[Event]
    ) -> None:
        """One event for each surge in the minute: the slowing that led up to it."""
        since_s = start_s if self._swinging_since_s is None else self._swinging_since_s
        for before_s, surge_s in pairwise([-math.inf, *surges_s]):
            from_s = max(since_s, before_s + _RECOVERY_S, surge_s - _LONGEST_SWING_S)
            if start_s <= surge_s < end_s and surge_s - from_s >= SHORTEST_S:
                events.append(BreathingEvent(from_s, surge_s))
                since_s = surge_s + _RECOVERY_S
        self._swinging_since_s = since_s
