"""Times one sensor's samples on the gateway's clock. Reads no clock: times are passed in.

Samples are timed by counting. A packet can be late but never early, so the line under the
arrival times gives the true rate and phase, whatever the bursts above it.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from estimators.intervals import LONGEST_MS
from estimators.kernel import Floats
from gateway.sources.links.packet import Packet

_LEARN_S = 6  # samples are held this long, so that none is analysed at a wrong rate
_LONGEST_HOLD_S = 9.0  # or this long if they come in bursts, as the analysis will not wait for ever
_LONGEST_BURST_S = 12.0  # a sensor that is silent for longer has been hung up on
_POINT_S, _POINTS = 5.0, 120  # ten minutes: outlasts congestion, yet follows a warming oscillator
_JITTER_S = 0.1  # a rate that gains less than this on the expected one cannot be told from it
_SLEW_S, _MOST_SLEW = 30.0, 0.005  # a phase error is worked off gently: 0.3 bpm at most
_ASTRAY_S, _ASTRAY_FOR_S = 0.5, 10.0  # a burst catches up; after a loss, packets stay late
_REPLAY_LEAD_S = 30.0  # no live sensor has this much to send at once
_REPLAY_SPEED = 3.0  # slower may be a wrong rate_hz, unless the rate is known for sure
_SURE_REPLAY_SPEED = 1.1
_BREAK_S = 1.0  # no interval may be measured across a reconnection
_STAMP_JITTER_S = 0.02
_SAME_RATE = 0.005  # what stamps rounded to 1 ms can resolve
_LONGEST_LOSS_S = 60.0  # a longer jump is a counter that was reset or garbled


class _Point(NamedTuple):
    samples: int  # so far
    arrived_s: float  # when the last of them did


class _Held(NamedTuple):
    packet: Packet
    missing: int  # samples lost before it
    point: _Point


@dataclass(slots=True)
class Placed:
    samples: dict[str, Floats]
    t_s: float  # of the first sample
    rate_hz: float | None
    end_s: float

    def since(self, first_s: float) -> "Placed":
        """Without the samples before `first_s`."""
        if self.t_s >= first_s or not self.rate_hz:
            return self
        count = math.ceil((first_s - self.t_s) * self.rate_hz)
        samples = {kind: values[count:] for kind, values in self.samples.items()}
        return Placed(samples, self.t_s + count / self.rate_hz, self.rate_hz, self.end_s)


class SampleClock:
    """For the channels that share a packet."""

    def __init__(self, nominal_hz: float) -> None:
        self.rate_hz: float | None = None  # the true rate, once measured
        self.lost = 0
        self.is_replay = False
        self.replayed_hz: float | None = None  # how fast a replay came, if it was paced at all
        self._nominal_hz = nominal_hz
        self._end_s: float | None = None
        self._forget()

    def _forget(self) -> None:
        self._held: list[_Held] = []
        self._seconds: set[int] = set()
        self._points: deque[_Point] = deque(maxlen=_POINTS)
        self._stamps: deque[tuple[int, float]] = deque(maxlen=31)  # samples, and their duration
        self._counter: int | None = None
        self._device_s: float | None = None
        self._count = self._placed = 0
        self._period_s = self._zero_s = self._late_since_s = self._point_s = self._slewed_hz = 0.0

    def add(self, packet: Packet, arrived_s: float, closed_s: float, sure: bool) -> list[Placed]:
        """`closed_s` is how far the analysis has got; `sure` that the nominal rate is true."""
        count = len(next(iter(packet.samples.values())))
        missing = self._missing(packet, count, math.inf if sure else _LONGEST_LOSS_S)
        placed = []
        if missing is None or self._is_astray(count + missing, arrived_s):
            placed, missing = self.hang_up(closed_s), 0
        self.lost += missing
        self._count += missing + count
        self._counter = None if packet.counter is None else packet.counter + count
        self._device_s = packet.device_s
        if self._period_s:
            self._follow(arrived_s)
            return [self._place(packet, missing)]
        self._held.append(_Held(packet, missing, _Point(self._count, arrived_s)))
        first_s = self._held[0].point.arrived_s
        if self._count / self._expected_hz() > _REPLAY_LEAD_S + arrived_s - first_s:
            return placed + self._release(closed_s, self._held_points(), replay=True)
        self._seconds.add(math.floor(arrived_s))
        if len(self._seconds) > _LEARN_S:
            placed += self._release_as_measured(self._held_points(), closed_s, sure)
        return placed

    def release_overdue(self, now_s: float, closed_s: float, sure: bool) -> list[Placed]:
        """Give samples that come too seldom to be held for a rate. No packet may be waiting."""
        if not self._held or now_s - self._held[0].point.arrived_s < _LONGEST_HOLD_S:
            return []
        points = self._held_points()
        # Only the last packet of a burst is on time.
        ends = [a for a, b in pairwise(points) if b.arrived_s - a.arrived_s > _ASTRAY_S]
        if not ends:
            return self._release_unmeasured(closed_s)
        return self._release_as_measured([*ends, points[-1]], closed_s, sure)

    def hang_up(self, closed_s: float) -> list[Placed]:
        """Give what is held. What comes next does not follow on."""
        placed = self._release_unmeasured(closed_s) if self._held else []
        self._forget()
        return placed

    def _held_points(self) -> list[_Point]:
        return [held.point for held in self._held]

    def _release_as_measured(
        self, points: list[_Point], closed_s: float, sure: bool
    ) -> list[Placed]:
        speed = 1 / _slope_under(points) / self._expected_hz()
        limit = _SURE_REPLAY_SPEED if sure or self._stamps else _REPLAY_SPEED
        return self._release(closed_s, points, replay=speed > limit)

    def _release_unmeasured(self, closed_s: float) -> list[Placed]:
        """They are live, at the expected rate, unless there are more than there was time for."""
        last = self._held[-1].point
        lasted_s = last.samples / self._expected_hz()
        first_s = closed_s - _LONGEST_BURST_S if self._end_s is None else self._end_s - _BREAK_S
        return self._release(closed_s, [last], replay=last.arrived_s - lasted_s < first_s)

    def _missing(self, packet: Packet, count: int, longest_s: float) -> int | None:
        """How many samples were lost before this packet; None if the sensor began anew."""
        missing = 0
        if packet.counter is not None and self._counter is not None:
            missing = packet.counter - self._counter
        if packet.device_s is not None and self._device_s is not None:
            elapsed_s = packet.device_s - self._device_s
            if elapsed_s < 0:
                return None
            if packet.counter is None and len(self._stamps) >= 3:
                rate_hz = self._stamped_hz()
                extra = elapsed_s * rate_hz - count
                if extra > max(1.5, _STAMP_JITTER_S * rate_hz, 0.05 * count):
                    missing = round(extra)
            if elapsed_s > 0 and missing >= 0:
                self._stamps.append((count + (packet.counter is not None) * missing, elapsed_s))
        return missing if 0 <= missing <= longest_s * self._nominal_hz else None

    def _stamped_hz(self) -> float:
        usual_hz = median(count / span_s for count, span_s in self._stamps)
        whole = [(n, s) for n, s in self._stamps if abs(s - n / usual_hz) <= _STAMP_JITTER_S]
        return sum(n for n, _ in whole) / sum(s for _, s in whole) if whole else usual_hz

    def _expected_hz(self) -> float:
        if self._stamps and abs(self._stamped_hz() / self._nominal_hz - 1) > _SAME_RATE:
            return self._stamped_hz()
        return self._nominal_hz

    def _is_astray(self, count: int, arrived_s: float) -> bool:
        """Whether samples were lost uncounted, or the rate has changed."""
        if not self._period_s:
            return False
        late_s = self._late_s(_Point(self._count + count, arrived_s))
        if self.is_replay:
            return late_s > _ASTRAY_FOR_S
        if late_s < _ASTRAY_S:
            self._late_since_s = math.inf
            return late_s < -2 * _ASTRAY_S
        self._late_since_s = min(self._late_since_s, arrived_s)
        return arrived_s - self._late_since_s > _ASTRAY_FOR_S

    def _late_s(self, point: _Point) -> float:
        return point.arrived_s - self._zero_s - point.samples * self._period_s

    def _release(self, closed_s: float, points: list[_Point], *, replay: bool) -> list[Placed]:
        held, self._held = self._held, []
        self.is_replay, self._late_since_s = replay, math.inf
        earliest_s = -math.inf if self._end_s is None else self._end_s + _BREAK_S
        if replay:
            paced = points[-1].arrived_s - points[0].arrived_s >= _BREAK_S
            self.replayed_hz = 1 / _slope_under(points) if paced else None
            self._slewed_hz = self._expected_hz()
            self._period_s = 1 / self._slewed_hz
            by_clock_s = min(at_s - count * self._period_s for count, at_s in points)
            self._end_s = self._zero_s = max(by_clock_s, closed_s, earliest_s)
        else:
            self._fit(points)
            self._points.extend(sorted(sorted(points, key=self._late_s)[: _POINTS // 2]))
            self._end_s, self._slewed_hz = self._zero_s, 1 / self._period_s
        placed = [self._place(packet, missing) for packet, missing, _ in held]
        return [block.since(earliest_s) for block in placed if block.end_s > earliest_s]

    def _follow(self, arrived_s: float) -> None:
        point = _Point(self._count, arrived_s)
        if self.is_replay or self._late_s(point) >= _ASTRAY_S:
            return
        if arrived_s >= self._point_s + _POINT_S:
            self._fit(self._points)
            self._points.append(point)
            self._point_s = arrived_s
            error_s = self._zero_s + self._placed * self._period_s - (self._end_s or 0.0)
            slew = min(max(error_s / _SLEW_S, -_MOST_SLEW), _MOST_SLEW)
            self._slewed_hz = 1 / (self._period_s * (1 + slew))
        elif self._late_s(point) < self._late_s(self._points[-1]):
            self._points[-1] = point

    def _fit(self, points: Sequence[_Point]) -> None:
        period_s = expected_s = 1 / self._expected_hz()
        if len(points) > 1:
            period_s = _slope_under(points)
            self.rate_hz = 1 / period_s
        if abs(period_s - expected_s) * self._count < _JITTER_S:
            period_s = expected_s
        self._period_s = period_s
        self._zero_s = min(at_s - count * period_s for count, at_s in points)

    def _place(self, packet: Packet, missing: int) -> Placed:
        t_s = (self._end_s or 0.0) + missing / self._slewed_hz
        self._end_s = t_s + len(next(iter(packet.samples.values()))) / self._slewed_hz
        self._placed = self._count
        return Placed(packet.samples, t_s, self._slewed_hz, self._end_s)


class IntervalClock:
    """For ready-made beat intervals, which carry their own time."""

    _LOST_S = 2.5  # a strap reports each second, and a slow beat takes 1.5 s more
    _LONGEST_PAUSE_MS = 10_000  # a longer one is a sensor's code for "unknown", such as 65535
    _MOST_SLEW = 0.0005  # ten times a crystal's error, and under 1 ms of an interval

    def __init__(self) -> None:
        self.rate_hz: float | None = None
        self.lost = 0
        self.is_replay = False
        self.replayed_hz: float | None = None
        self._end_s = -math.inf
        self._follows_on = False
        self._late_s: deque[float] = deque(maxlen=60)

    def add(self, packet: Packet, arrived_s: float, closed_s: float, sure: bool) -> list[Placed]:
        [(kind, intervals_ms)] = packet.samples.items()
        if not sure:
            intervals_ms = self._without_absurd(intervals_ms, arrived_s)
        span_s = _span_s(intervals_ms)
        t_s, late_s = self._end_s, arrived_s - span_s - self._end_s
        if not self._follows_on or late_s > self._LOST_S or t_s < closed_s - self._LOST_S:
            t_s = max(arrived_s - span_s, self._end_s + _BREAK_S, closed_s)
            self._late_s.clear()
        self._late_s.append(arrived_s - span_s - t_s)
        error_s = min(self._late_s)
        self.is_replay = error_s < -_ASTRAY_FOR_S
        scale = 1.0
        if not (sure or self.is_replay) and abs(error_s) > _ASTRAY_S:
            scale += math.copysign(self._MOST_SLEW, error_s)
        self._end_s, self._follows_on = t_s + span_s * scale, True
        return [Placed({kind: intervals_ms * scale}, t_s, None, self._end_s)]

    def release_overdue(self, now_s: float, closed_s: float, sure: bool) -> list[Placed]:
        """Intervals are never held."""
        return []

    def hang_up(self, closed_s: float) -> list[Placed]:
        self._follows_on = False
        return []

    def _without_absurd(self, intervals_ms: Floats, arrived_s: float) -> Floats:
        """A long interval is believed only if that much time has passed, as far as can be told.

        The others become lost beats. If time did pass, the next arrival shows it.
        """
        longest_ms: float = self._LONGEST_PAUSE_MS
        ahead_s = self._end_s + _span_s(intervals_ms) - arrived_s + min(self._late_s, default=0)
        if self._follows_on and not self.is_replay and ahead_s > self._LOST_S:
            longest_ms = LONGEST_MS
        absurd = intervals_ms > longest_ms
        self.lost += int(np.count_nonzero(absurd))
        return np.where(absurd, np.nan, intervals_ms)


def _span_s(intervals_ms: Floats) -> float:
    return float(np.sum(intervals_ms[np.isfinite(intervals_ms)].clip(min=0))) / 1000


def _slope_under(points: Sequence[_Point]) -> float:
    """The slope of the edge of the points' lower hull that lies under their middle."""
    hull: list[_Point] = []
    for point in points:
        x, y = point
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append(point)
    middle = (hull[0].samples + hull[-1].samples) / 2
    (x0, y0), (x1, y1) = next((a, b) for a, b in pairwise(hull) if b.samples >= middle)
    return max((y1 - y0) / (x1 - x0), 1e-9)
