"""The model of EP 2954840 [0103]-[0116]: rate as a line in exertion, over aggregated points.

Departures: the patent falls back on 80 + 0.8 * p, which would reject a sleeper at 42 bpm, so here
a poor fit gives no line at all. Nor does a fit in which the heart slows with effort. A point
keeps its first exertion, where the patent averages that too: with an estimate each second, one
point would follow the wearer through a whole run. The patent gives neither `a_max` nor the number
of points.
"""

from collections import deque
from dataclasses import dataclass

_NEAR = 1.0  # a_max: a twentieth of the way from rest to a run
_MAX_POINTS = 24  # enough for that whole way
_MIN_POINTS = 5  # F_min
_MIN_DETERMINATION = 0.5  # R_min


@dataclass(slots=True)
class Point:
    exertion: float
    bpm: float
    count: int = 1


class RateLine:
    def __init__(self) -> None:
        self.points: deque[Point] = deque(maxlen=_MAX_POINTS)
        self._line: tuple[float, float] | None = None
        self._is_stale = False  # fitted only when asked for: most seconds need no prediction

    def learn(self, exertion: float, bpm: float) -> None:
        self._is_stale = True
        nearest, least = None, _NEAR
        for point in self.points:
            if (distance := abs(exertion - point.exertion)) < least:
                nearest, least = point, distance
        if nearest is None:
            self.points.append(Point(exertion, bpm))
            return
        weight = max(0.2, 1.0 - 0.1 * nearest.count)  # [0105]
        nearest.bpm += weight * (bpm - nearest.bpm)
        nearest.count += 1

    def bpm_at(self, exertion: float) -> float | None:
        """The rate on the line, or None while this wearer's points make no line."""
        if self._is_stale:
            self._line, self._is_stale = self._fit(), False
        return None if self._line is None else self._line[0] + self._line[1] * exertion

    def _fit(self) -> tuple[float, float] | None:
        count = len(self.points)
        if count < _MIN_POINTS:
            return None
        mean_x = sum(point.exertion for point in self.points) / count
        mean_y = sum(point.bpm for point in self.points) / count
        xx = xy = yy = 0.0
        for point in self.points:
            x, y = point.exertion - mean_x, point.bpm - mean_y
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        if xy <= 0.0 or xy * xy < _MIN_DETERMINATION * xx * yy:
            return None
        return mean_y - xy / xx * mean_x, xy / xx
