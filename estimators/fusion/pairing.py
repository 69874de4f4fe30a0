"""Joins two streams of beats into one, beat by beat (WO 2017/178592, claims 10 to 12).

The patent takes the more reliable of two like sensors. Ours need not be alike, so the delay
between them is learned, and agreement counts as evidence. An interval is always measured within
one source.
"""

import math
from dataclasses import replace

from estimators.events import Beat, Disagreement
from estimators.fusion.delay import AGREED, Delay

LAG_S = 2  # the other source's view of a beat, and its next beat, have come by then
_HOP_S, _AGREED_HOP_S = 4, 12
_SAME_BEAT_S = 0.13
_CLOSEST_S = 0.24  # no two beats are nearer
_SAME_START_S = 0.03
_LONGEST_S = 2.2
_SURE = 0.5  # reliability
# What a beat needs to stand against the other's interval. A pulse can be missing; a wrist's extra
# edge is seldom a beat that the bed missed.
_SURE_ALONE = (0.8, 0.25)
_ROOMY = 1.0  # of the usual interval; a longer one has room for a beat that made no pulse
_LASTING_S, _OVER_S = 60, 20


class Pairing:
    """Times follow the first stream. Where the two show different hearts, the first is kept."""

    def __init__(self, usual_delay_s: float) -> None:
        self.waiting: tuple[list[Beat], list[Beat]] = ([], [])
        self.disagreements: list[Disagreement] = []
        self._delay = Delay(usual_delay_s)
        self._last_s = -math.inf
        self._last_own_s: list[float | None] = [None, None]  # the last beat, on each one's clock
        self._usual_ms = [1000.0, 1000.0]
        self._seen_s = [-math.inf, -math.inf]
        self._quality = [0.0, 0.0]
        self._only: int | None = None  # the one side that is heard while they differ
        self._differ: list[int] | None = None  # since when, and when last

    @property
    def is_split(self) -> bool:
        """Whether the two have shown different hearts for long."""
        return self._differ is not None and self._differ[1] - self._differ[0] >= _LASTING_S

    @property
    def split_span(self) -> list[int] | None:
        """Since when they have, and when they last did; None unless `is_split`."""
        return self._differ if self.is_split else None

    def add(self, side: int, beats: list[Beat]) -> None:
        self.waiting[side].extend(beats)
        for beat in beats:
            self._quality[side] += 0.1 * (beat.reliability - self._quality[side])
            if beat.interval_ms is not None:
                self._delay.times_s[side].append(beat.t_s)
                self._usual_ms[side] += 0.1 * (beat.interval_ms - self._usual_ms[side])

    def take(self, second: int, until_s: float) -> list[Beat]:
        """The joined beats before `until_s`. Call it for every `second`."""
        if second % (_AGREED_HOP_S if self._delay.agreement == 1 else _HOP_S) == 0:
            self._compare(second)
        joined = []
        first, other = self.waiting
        while first or other:
            first_s = first[0].t_s if first else math.inf
            other_s = other[0].t_s - self._delay.delay_s if other else math.inf
            if min(first_s, other_s) >= until_s:
                break
            if abs(first_s - other_s) < _SAME_BEAT_S and self._only is None:
                beat = self._seen_by_both(first.pop(0), other.pop(0))
            else:
                side = int(other_s < first_s)
                beat = self._seen_by_one(side, self.waiting[side].pop(0))
            if beat is not None:
                joined.append(beat)
        return joined

    def finish(self) -> None:
        if split := self.split_span:
            self.disagreements.append(Disagreement(*split))
        self._differ = None

    def _compare(self, second: int) -> None:
        self._delay.update(second)
        agreement = self._delay.agreement
        differ = agreement is not None and agreement < AGREED
        if differ and min(self._quality) > _SURE:
            self._differ = [self._differ[0] if self._differ else max(second - 10, 0), second]
        elif self._differ and second > self._differ[1] + _OVER_S:
            self.finish()
        self._only = None
        if self.is_split:
            self._only = 0
        elif differ:
            self._only = int(self._quality[1] > self._quality[0] + 0.2)

    def _seen_by_both(self, *pair: Beat) -> Beat | None:
        first, other = pair
        intervals_ms = self._interval_ms(0, first), self._interval_ms(1, other)
        first_merit = (intervals_ms[0] is not None, first.reliability)
        side = int((intervals_ms[1] is not None, other.reliability) > first_merit)
        interval_ms, own_s = intervals_ms[side], self._last_own_s[side]
        if interval_ms is None and own_s is not None and None not in self._last_own_s:
            # Both saw both ends, and neither saw a beat between.
            gap_s = pair[side].t_s - own_s
            unbroken = self._seen_s == self._last_own_s and gap_s < _LONGEST_S
            if unbroken and 1000 * gap_s < 1.8 * min(self._usual_ms):
                interval_ms = 1000 * gap_s
        self._seen_s = [first.t_s, other.t_s]
        phase = other.breath_phase if first.breath_phase is None else first.breath_phase
        reliability = 1 - (1 - first.reliability) * (1 - other.reliability)
        beat = Beat(first.t_s, interval_ms, pair[side].source, reliability, phase)
        return self._give(beat, [first.t_s, other.t_s])

    def _seen_by_one(self, side: int, beat: Beat) -> Beat | None:
        self._seen_s[side] = beat.t_s
        if self._only not in (None, side):
            return None
        t_s = beat.t_s - side * self._delay.delay_s
        if self._only is None and self._is_denied(1 - side, t_s, beat.reliability):
            return None
        given = replace(beat, t_s=t_s, interval_ms=self._interval_ms(side, beat))
        return self._give(given, [None, beat.t_s] if side else [beat.t_s, None])

    def _is_denied(self, witness: int, t_s: float, reliability: float) -> bool:
        """Whether the other source is surer that there was no beat at `t_s`."""
        if not self.waiting[witness]:
            return False
        after = self.waiting[witness][0]
        ahead_s = after.t_s - witness * self._delay.delay_s - t_s
        if after.reliability <= reliability:
            return False
        if ahead_s < _CLOSEST_S:
            return True
        if after.interval_ms is None or 1000 * ahead_s > after.interval_ms:
            return False
        roomy = after.interval_ms > _ROOMY * self._usual_ms[witness]
        return not roomy or reliability < _SURE_ALONE[1 - witness]

    def _interval_ms(self, side: int, beat: Beat) -> float | None:
        """The beat's own interval, if it starts at the last beat given."""
        last_s = self._last_own_s[side]
        if beat.interval_ms is None or last_s is None:
            return None
        starts_there = abs(beat.t_s - beat.interval_ms / 1000 - last_s) < _SAME_START_S
        return beat.interval_ms if starts_there else None

    def _give(self, beat: Beat, own_s: list[float | None]) -> Beat | None:
        if beat.t_s < max(self._last_s + _CLOSEST_S, 0):
            return None
        self._last_s, self._last_own_s = beat.t_s, own_s
        return beat
