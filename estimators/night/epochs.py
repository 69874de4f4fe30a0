"""Totals the settled events of each 30 s into an `Epoch`."""

import math
from collections import deque
from dataclasses import replace

from estimators.events import Breath, EarlyEpoch, Epoch, Event, HeartRate, SensorSecond, State

EPOCH_S = 30
_BREATH_DELAY_S = 60  # a sensor may report a breath this long after it began
_LONGEST_BREATH_S = 15.0  # a longer wait is a pause or a gap, and says nothing of the rate
_MISSED_BREATH_S = 1.0  # idle time allowed beyond a breath's own length before one may be missing
_RECENT_S = 60
_FEWEST_RECENT = 5


class EpochBuilder:
    """Gives each epoch early at its end, and again a minute later, with all its breaths."""

    def __init__(self) -> None:
        self._open: dict[int, Epoch] = {}
        self._heart_sums: dict[int, float] = {}
        self._next = 0  # the number of the oldest epoch not yet given
        self._last_breath: Breath | None = None
        self._recent: deque[tuple[float, float]] = deque(maxlen=64)  # starts and periods
        self._present_at_s = self._moving_at_s = -math.inf

    def add(self, events: list[Event]) -> list[Event]:
        closed: list[Event] = []
        for event in events:
            if type(event) is SensorSecond:
                self._add_second(event)
            elif type(event) is HeartRate:
                self._add_rate(event, closed)
                while event.t_s >= (self._next + 1) * EPOCH_S + _BREATH_DELAY_S:
                    self._close_oldest(closed)
            elif type(event) is Breath:
                self._add_breath(event)
        return closed

    def finish(self) -> list[Event]:
        closed: list[Event] = []
        while self._open:
            self._close_oldest(closed)
        return closed

    def breaths_per_min(self, since_s: float) -> float | None:
        """Over the minute up to the last breath, if that began after `since_s`."""
        if not self._recent or (last_s := self._recent[-1][0]) <= since_s:
            return None
        periods_s = [period_s for t_s, period_s in self._recent if t_s > last_s - _RECENT_S]
        return 60 * len(periods_s) / sum(periods_s) if len(periods_s) >= _FEWEST_RECENT else None

    def _epoch(self, number: int) -> Epoch:
        epoch = self._open.get(number)
        if epoch is None:
            epoch = self._open[number] = Epoch(number * EPOCH_S, 0)
        return epoch

    def _add_second(self, second: SensorSecond) -> None:
        epoch = self._epoch(second.t_s // EPOCH_S)
        key = (second.source, second.state)
        epoch.sensor_s[key] = epoch.sensor_s.get(key, 0) + 1
        if second.present and second.source == "bed":
            epoch.in_bed_s += 1
        # A second counts once, however many sensors saw the person or the movement.
        if (second.present or second.bpm is not None) and second.t_s > self._present_at_s:
            self._present_at_s = second.t_s
            epoch.present_s += 1
        if second.state is State.MOVING and second.t_s > self._moving_at_s:
            self._moving_at_s = second.t_s
            epoch.moving_s += 1

    def _add_rate(self, rate: HeartRate, given: list[Event]) -> None:
        number = rate.t_s // EPOCH_S
        epoch = self._epoch(number)
        epoch.duration_s += 1
        if rate.bpm is not None:
            epoch.heart_s += 1
            self._heart_sums[number] = self._heart_sums.get(number, 0.0) + rate.bpm
            epoch.heart_bpm = float(self._heart_sums[number]) / epoch.heart_s
        if (rate.t_s + 1) % EPOCH_S == 0:
            given.append(EarlyEpoch(replace(epoch)))

    def _add_breath(self, breath: Breath) -> None:
        last, self._last_breath = self._last_breath, breath
        number = int(breath.t_s // EPOCH_S)
        if last is None or last.source != breath.source or number < self._next:
            return
        period_s = breath.t_s - last.t_s
        longest_s = min(2 * (last.exhale_end_s - last.t_s) + _MISSED_BREATH_S, _LONGEST_BREATH_S)
        if 0 < period_s <= longest_s:
            epoch = self._epoch(number)
            epoch.breaths += 1
            epoch.breathing_s += float(period_s)
            self._recent.append((breath.t_s, float(period_s)))

    def _close_oldest(self, closed: list[Event]) -> None:
        epoch = self._open.pop(self._next, None)
        self._heart_sums.pop(self._next, None)
        self._next += 1
        if epoch is not None and epoch.duration_s:
            closed.append(epoch)
