"""Disturbed breathing, minute by minute: from the heart rate and the bed's breaths together."""

import math
from array import array
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

import numpy as np

from estimators.events import (
    OUT_OF_BED,
    PAUSE_ONLY,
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
    shows_activity,
)
from estimators.kernel import Floats
from estimators.night.too_fast import FASTEST_REST_BPM
from estimators.sleep import cyclic_variation_weights
from estimators.sleep.cyclic_variation import (
    REACH_S,
    Background,
    extract_features,
    log_odds,
    parse_weights,
    rate_peaks,
)
from estimators.sleep.pauses import SHORTEST_S, PauseFinder

MINUTE_S = 60
_SMOOTHING = (1 / 9, 2 / 9, 3 / 9, 2 / 9, 1 / 9)  # disturbed minutes come in runs
_NEIGHBOURS = len(_SMOOTHING) // 2
# After a minute's start, when the beats for its features have come. So have its pauses.
_SCORED_AFTER_S = MINUTE_S // 2 + REACH_S
# An event is given at most this long after its start, by the clock of the HeartRate events. It may
# start up to two minutes before the minute in which it is found.
MAX_LAG_S = _SCORED_AFTER_S + (_NEIGHBOURS + 2) * MINUTE_S

_MIN_READABLE_S = 40  # of a minute, for its breaths to count as seen
_MIN_RELIABILITY = 0.5
# Moving about varies the heart rate too.
_ACTIVE_STATES = (State.MOVING, State.PREDICTED, *OUT_OF_BED)
_MAX_ACTIVE_S = 20  # of a minute; the jerk that ends a pause is shorter
_AF_MARGIN_S = 90  # AF this near spoils a minute's features; AF further ahead is not yet known

# The threshold on the smoothed log odds. It leaves both hospitals' specificities, cross-validated
# by person, just above their targets.
_THRESHOLD_LOG_ODDS = -1.12
_UNREADABLE_LOG_ODDS = -1.5  # what a minute without a score adds to its neighbours' smoothing

_RECOVERY_S = 5.0  # the next event starts no sooner than this after a peak of the heart rate
_LONGEST_CYCLE_S = 100  # under the two minutes that MAX_LAG_S allows for it
_RESPONSE_S = 25  # a peak of the heart rate up to this long after a pause is the answer to it

_WEIGHTS = parse_weights(cyclic_variation_weights.WEIGHTS)


@dataclass(slots=True)
class _Minute:
    start_s: float
    odds: float = _UNREADABLE_LOG_ODDS
    cycle: Floats | None = None  # the log intervals around it, band-passed; None if not scored
    breaths_seen: bool = False
    paused: bool = False  # one of the bed's pauses reaches into it
    pauses: list[BreathingEvent] = field(default_factory=list)  # those that start in it


class DisturbedBreathing:
    """Finds pauses in breathing, and the cyclic variation of heart rate that goes with them.

    Every minute is scored from its beat intervals (`cyclic_variation.py`), and the scores are
    smoothed over five minutes. Regular breaths do not overrule that, because the chest keeps
    working against a closed airway. The bed's pauses (`pauses.py`) are added, and each takes the
    place of the heart's answer to it. Where the heart cannot be judged, only the minutes with such
    a pause are given: the others may have been obstructed.

    In: `Beat`, `Breath`, `SensorSecond`, `OngoingAf` and `AfEpisode` events, and `HeartRate` events
    as the clock. `weights` replaces the network that ships, to test it on people it was not fitted
    on.

    Out: a `BreathingJudged` for each minute that could be judged, 342 s after that minute starts,
    and with it its `BreathingEvent`s. An event lies within judged time, and comes at most
    `MAX_LAG_S` (462 s) after its start.
    """

    def __init__(self, weights: Floats = _WEIGHTS) -> None:
        self._weights = weights
        self._t_s, self._log_s = array("d"), array("d")
        self._background = Background()
        self._finder = PauseFinder()
        self._active_s: deque[int] = deque()
        self._activity_shown_s: deque[int] = deque()
        self._af: deque[list[float]] = deque()
        self._now_s = 0
        self._next_s: int | None = None
        self._minutes = deque([_Minute(-math.inf)] * _NEIGHBOURS, maxlen=len(_SMOOTHING))
        self._paused_until_s = -math.inf  # the end of the last pause that was read
        self._given_pause = BreathingEvent(-math.inf, -math.inf)
        # The earliest start of the next event from the heart rate.
        self._next_event_from_s: float | None = None

    def add(self, events: list[Event]) -> list[Event]:
        for event in events:
            if type(event) is HeartRate:
                self._now_s = event.t_s + 1
                if self._next_s is None:
                    self._next_s = event.t_s // MINUTE_S * MINUTE_S
            elif type(event) is SensorSecond:
                self._finder.take_second(event)
                if event.state in _ACTIVE_STATES:
                    self._active_s.append(event.t_s)
                if shows_activity(event.source, event.state):
                    self._activity_shown_s.append(event.t_s)
            elif type(event) is Beat:
                interval_ms = event.interval_ms or 0.0
                if 0 < interval_ms < math.inf and event.reliability >= _MIN_RELIABILITY:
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
        return self._run(self._now_s - _SCORED_AFTER_S + 1)

    def finish(self) -> list[Event]:
        events = self._run(self._now_s)
        for _ in range(_NEIGHBOURS):
            self._decide(_Minute(math.inf), events)
        return events

    def _run(self, before_s: int) -> list[Event]:
        events: list[Event] = []
        while self._next_s is not None and self._next_s < before_s:
            minute = _Minute(self._next_s)
            self._read_breaths(minute)
            self._score_heart(minute)
            self._decide(minute, events)
            self._next_s += MINUTE_S
            for seconds in (self._active_s, self._activity_shown_s):
                while seconds and seconds[0] < self._next_s:
                    seconds.popleft()
            stale = bisect_left(self._t_s, self._next_s + MINUTE_S / 2 - REACH_S)
            del self._t_s[:stale], self._log_s[:stale]
        return events

    def _read_breaths(self, minute: _Minute) -> None:
        start_s, end_s = minute.start_s, minute.start_s + MINUTE_S
        readable, found, readable_s = self._finder.readable, self._finder.pauses, 0.0
        while readable and readable[0][0] < end_s:
            from_s, until_s = readable[0]
            readable_s += max(min(until_s, end_s) - max(from_s, start_s), 0)
            if until_s > end_s:
                break
            readable.popleft()
        while found and found[0].start_s < end_s:
            minute.pauses.append(found.popleft())
            self._paused_until_s = minute.pauses[-1].end_s
        minute.paused = self._paused_until_s > start_s
        minute.breaths_seen = minute.paused or readable_s >= _MIN_READABLE_S

    def _score_heart(self, minute: _Minute) -> None:
        active_s = takewhile(lambda t_s: t_s < minute.start_s + MINUTE_S, self._active_s)
        if len(set(active_s)) > _MAX_ACTIVE_S:
            return
        middle_s = minute.start_s + MINUTE_S / 2
        count = bisect_left(self._t_s, middle_s + REACH_S)
        t_s, log_s = np.array(self._t_s[:count]), np.array(self._log_s[:count])
        if self._may_be_exertion(minute, log_s):
            return
        if extracted := extract_features(t_s, log_s, middle_s):
            features, minute.cycle = extracted
            minute.odds = log_odds(self._background.add_to(features, middle_s), self._weights)

    def _may_be_exertion(self, minute: _Minute, log_s: Floats) -> bool:
        """With intervals alone, only a rate that stays fast can show that the person is active."""
        shown_s = self._activity_shown_s
        if shown_s and shown_s[0] < minute.start_s + MINUTE_S:
            return False
        return 60 * len(log_s) > FASTEST_REST_BPM * float(np.exp(log_s).sum())

    def _decide(self, newest: _Minute, events: list[Event]) -> None:
        """Take the newest minute, and judge the one that now has all its neighbours."""
        self._minutes.append(newest)
        if len(self._minutes) < len(_SMOOTHING):
            return
        minute = self._minutes[_NEIGHBOURS]
        start_s, end_s = float(minute.start_s), float(min(minute.start_s + MINUTE_S, self._now_s))
        cycle = minute.cycle
        if self._is_near_af(start_s, end_s):
            cycle = None
            self._background.forget(start_s)
        if cycle is not None:
            basis = "breaths" if minute.breaths_seen else "heart"
            events.append(BreathingJudged(start_s, end_s, basis))
        elif minute.paused:
            events.append(BreathingJudged(start_s, end_s, PAUSE_ONLY))
        found = list(minute.pauses)
        odds = sum(share * near.odds for share, near in zip(_SMOOTHING, self._minutes, strict=True))
        if cycle is not None and odds > _THRESHOLD_LOG_ODDS:
            peaks_s = rate_peaks(cycle, start_s + MINUTE_S / 2)
            found += self._cycles(start_s, end_s, peaks_s, [self._given_pause, *minute.pauses])
        else:
            self._next_event_from_s = None
        events += sorted(found, key=lambda event: event.start_s)
        if minute.pauses:
            self._given_pause = minute.pauses[-1]

    def _is_near_af(self, start_s: float, end_s: float) -> bool:
        while self._af and self._af[0][1] < start_s - _AF_MARGIN_S:
            self._af.popleft()
        return bool(self._af) and self._af[0][0] < end_s + _AF_MARGIN_S

    def _cycles(
        self, start_s: float, end_s: float, peaks_s: list[float], pauses: list[BreathingEvent]
    ) -> list[BreathingEvent]:
        """For each peak of the rate in the minute, the slowing that led up to it.

        A peak in one of the bed's `pauses`, or soon after it, is counted with that pause.
        """
        cycles = []
        since_s = start_s if self._next_event_from_s is None else self._next_event_from_s
        for before_s, peak_s in pairwise([-math.inf, *peaks_s]):
            if not start_s <= peak_s < end_s:
                continue
            paused_s = max(pause.end_s for pause in pauses if pause.start_s <= peak_s)
            if peak_s <= paused_s + _RESPONSE_S:
                continue
            from_s = max(since_s, max(before_s, paused_s) + _RECOVERY_S, peak_s - _LONGEST_CYCLE_S)
            if peak_s - from_s >= SHORTEST_S:
                cycles.append(BreathingEvent(from_s, peak_s))
                since_s = peak_s + _RECOVERY_S
        self._next_event_from_s = since_s
        return cycles
