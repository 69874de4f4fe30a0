"""A linear regression of heart rate on exertion, after EP 2954840 (claims 5 and 6).

Measurements at nearly the same exertion are merged into one point, and the line is fitted to the
points (paragraphs [0103] to [0116]).

Departures: the patent falls back on 80 + 0.8 * p, which would reject a sleeper at 42 bpm,
so here a poor fit gives no line at all. Nor does a fit in which the heart slows with effort. A
point keeps its first exertion, where the patent averages that too: with an estimate each second,
one point would follow the wearer through a whole run. The patent gives neither `a_max` nor the
number of points.
"""

from collections import deque
from dataclasses import dataclass

_MERGE_DISTANCE = 1.0  # the patent's a_max; a twentieth of the exertion between rest and a run
_MAX_POINTS = 24  # enough for that whole range
_MIN_POINTS = 5  # the patent's F_min
_MIN_R_SQUARED = 0.5  # its R_min
# The weight of a new rate falls with each one that the point already holds, as in its [0105].
_WEIGHT_STEP, _MIN_WEIGHT = 0.1, 0.2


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
        nearest, least = None, _MERGE_DISTANCE
        for point in self.points:
            if (distance := abs(exertion - point.exertion)) < least:
                nearest, least = point, distance
        if nearest is None:
            self.points.append(Point(exertion, bpm))
            return
        weight = max(_MIN_WEIGHT, 1.0 - _WEIGHT_STEP * nearest.count)
        nearest.bpm += weight * (bpm - nearest.bpm)
        nearest.count += 1

    def bpm_at(self, exertion: float) -> float | None:
        """The rate on the line, or None while this wearer's points make no line."""
        if self._is_stale:
            self._line, self._is_stale = self._fit(), False
        return None if self._line is None else self._line[0] + self._line[1] * exertion

    def _fit(self) -> tuple[float, float] | None:
        """The least-squares intercept and slope; None if the fit is poor or does not rise."""
        count = len(self.points)
        if count < _MIN_POINTS:
            return None
        mean_x = sum(point.exertion for point in self.points) / count
        mean_y = sum(point.bpm for point in self.points) / count
        xx = xy = yy = 0.0
        for point in self.points:
            x, y = point.exertion - mean_x, point.bpm - mean_y
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        if xy <= 0.0 or xy * xy < _MIN_R_SQUARED * xx * yy:
            return None
        return mean_y - xy / xx * mean_x, xy / xx
