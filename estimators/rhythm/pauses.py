"""Finds long waits between beats, and tells pauses from missed beats where that can be done.

Loads neither numpy nor numba.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from estimators.events import SHORTEST_PAUSE_S, Beat, Event, HeartPause, HeartRate, Wait

_SLOW_RATIO = 1.25  # of the usual interval; at 30 bpm, two seconds are no pause
_LONG_PAUSE_S = 3.0  # this is one at any rate
_LONGEST_SURE_S = 8.0  # a sensor loses the heart for longer far more often than a heart stops
_LONGEST_WAIT_S = 30.0  # a longer one is an ordinary gap

# The intervals that a wait is compared with.
_BEFORE, _AFTER = 16, 8
_AFTER_WITHIN_S = 30  # no later beat is awaited
_LEAST_EACH_SIDE = 4
_WELL_READ_SHARE = 0.75  # of them that are trusted
GOOD_RELIABILITY = 0.7  # their mean, for a sure pause
_SPLIT_S, _SPLIT_RATIO = 0.4, 0.6  # under both, an interval is probably cut by a false detection
_MISSED_TOLERANCE = 0.15  # one this near to a whole number of usual ones probably hides a beat

_UNEVEN_CHANGE = 0.12  # a median change between intervals, over their length, as in AF
_NEW_RATE_RATIO = 1.4  # between the two sides' medians; breathing and waking change a rate less
# How far the intervals that missed beats hide may be from their usual sum.
_SPREADS = 3.0  # standard deviations,
_DRIFT = 0.025  # or this share of it, as even a steady rate wanders;
_MOST_TOLERANCE = 0.3  # but at most this share of one interval, or every length would fit

# A log with this many waits too long to be sure of in this time writes its holes as intervals.
_HOLES, _HOLES_WITHIN_S = 2, 1800


class _Gap(NamedTuple):
    """From one beat to the next."""

    start_s: float
    beat: Beat  # the one that closes it

    @property
    def length_s(self) -> float:
        return self.beat.t_s - self.start_s

    @property
    def is_read(self) -> bool:
        return self.beat.interval_ms is not None or self.beat.wait >= Wait.STATED


class PauseFinder:
    """Heart pauses from the joined beats, in any rhythm. docs/methods/rhythm.md gives the rules.

    In: `Beat` events, and `HeartRate` events as the clock.

    Out: `HeartPause`, eight beats after its end and at most 30 s behind the clock.
    """

    def __init__(self) -> None:
        self._beats: deque[Beat] = deque(maxlen=_BEFORE + _AFTER + 2)
        self._waiting: deque[Beat] = deque()  # those that close a wait not yet judged
        self._holes_s: deque[float] = deque(maxlen=_HOLES)

    def add(self, events: Iterable[Event]) -> list[Event]:
        found: list[Event] = []
        for event in events:
            if type(event) is Beat:
                found += self.take(event)
            elif self._waiting and type(event) is HeartRate:
                found += self.judge_until(event.t_s - _AFTER_WITHIN_S)
        return found

    def finish(self) -> list[Event]:
        return [*self.judge_until(math.inf)]

    def take(self, beat: Beat) -> list[HeartPause]:
        """The pauses that the next beat settles."""
        beats, found = self._beats, []
        if self._waiting:
            followed_s = beats[-_AFTER - 1].t_s if len(beats) > _AFTER else -math.inf
            found = self.judge_until(max(beat.t_s - _AFTER_WITHIN_S, followed_s))
        if beats and beat.wait is not Wait.BROKEN:
            # Rounded, so that 2000 ms counts wherever on the clock it falls.
            length_s = round(beat.t_s - beats[-1].t_s, 4)
            if SHORTEST_PAUSE_S <= length_s <= _LONGEST_WAIT_S:
                self._waiting.append(beat)
        beats.append(beat)
        return found

    def judge_until(self, t_s: float) -> list[HeartPause]:
        """The pauses among the waits that have ended by `t_s`."""
        found = []
        while self._waiting and self._waiting[0].t_s <= t_s:
            closing = self._waiting.popleft()
            gaps = [_Gap(before.t_s, beat) for before, beat in pairwise(self._beats)]
            at = next(i for i, gap in enumerate(gaps) if gap.beat is closing)
            if pause := self._judge(gaps[max(at - _BEFORE, 0) : at], gaps[at], gaps[at + 1 :]):
                found.append(pause)
        return found

    def _judge(self, before: list[_Gap], wait: _Gap, after: list[_Gap]) -> HeartPause | None:
        near, beat = before + after, wait.beat
        trusted_s = [gap.length_s for gap in near if gap.beat.interval_ms is not None]
        if trusted_s and wait.length_s < min(_SLOW_RATIO * median(trusted_s), _LONG_PAUSE_S):
            return None
        if not wait.is_read and not _is_well_read(before, after):
            return None
        sure = False
        if wait.length_s > _LONGEST_SURE_S:
            self._holes_s.append(beat.t_s)
        elif beat.wait is Wait.QUIET:
            # A premature beat may be too weak to feel, but hardly several in a row.
            sure = _has_good_beats(before, after) and (
                wait.length_s >= _LONG_PAUSE_S or _is_no_sum_of_beats(before, wait, after)
            )
        elif wait.is_read and beat.source == "rr":
            sure = (
                not self._has_holes(beat.t_s)
                and _has_good_beats(before, after)
                and _is_flawless(before, after)
                and _is_no_sum_of_beats(before, wait, after)
            )
        return HeartPause(wait.start_s, beat.t_s, sure)

    def _has_holes(self, t_s: float) -> bool:
        return len(self._holes_s) == _HOLES and self._holes_s[0] > t_s - _HOLES_WITHIN_S


def pauses_in(beats: Iterable[Beat]) -> Iterator[HeartPause]:
    """From stored beats, in order. They no longer say what the sensor saw during each wait.

    So only a trusted, ready-made interval can be a sure pause.
    """
    finder = PauseFinder()
    for beat in beats:
        yield from finder.take(beat)
    yield from finder.judge_until(math.inf)


def _is_well_read(before: Sequence[_Gap], after: Sequence[_Gap]) -> bool:
    return all(
        len(side) >= _LEAST_EACH_SIDE
        and sum(gap.is_read for gap in side) >= _WELL_READ_SHARE * len(side)
        for side in (before, after)
    )


def _has_good_beats(before: Sequence[_Gap], after: Sequence[_Gap]) -> bool:
    return (
        _is_well_read(before, after)
        and before[-1].is_read
        and after[0].is_read
        and fmean(gap.beat.reliability for gap in (*before, *after)) >= GOOD_RELIABILITY
    )


def _is_flawless(before: Sequence[_Gap], after: Sequence[_Gap]) -> bool:
    """Whether a log shows no lost, missed or false beat around a wait."""
    if not all(gap.is_read and gap.length_s <= _LONGEST_SURE_S for gap in (*before, *after)):
        return False
    sides = [[gap.length_s for gap in side] for side in (before, after)]
    if max(before[-1].length_s, after[0].length_s) >= _LONG_PAUSE_S:
        return False  # the one beat between two long waits may itself be noise
    # In heavy noise the median is short too, but long waits are mixed in.
    usual_s, lengths_s = median(sides[0]), sides[0] + sides[1]
    if min(lengths_s) < _SPLIT_S and (
        min(lengths_s) < _SPLIT_RATIO * usual_s or max(lengths_s) >= SHORTEST_PAUSE_S
    ):
        return False
    if _is_uneven(*sides):
        return True
    ratios = (length_s / median(side) for side in sides for length_s in side)
    return not any(round(r) > 1 and abs(r - round(r)) < _MISSED_TOLERANCE for r in ratios)


def _is_no_sum_of_beats(before: Sequence[_Gap], wait: _Gap, after: Sequence[_Gap]) -> bool:
    """Whether intervals like those around it are unlikely to add up to the wait."""
    sides = [[gap.length_s for gap in side if gap.beat.interval_ms] for side in (before, after)]
    if min(map(len, sides)) < _LEAST_EACH_SIDE:
        return False
    if _is_uneven(*sides):
        # Any length is some sum of uneven intervals, so it must be more than one missed beat.
        return wait.length_s > max(a + b for side in sides for a, b in pairwise(side))
    usual_s = median(sides[0] + sides[1])
    steady_s = [each for side in sides for each in side if each < _SLOW_RATIO * usual_s]
    mean_s = fmean(steady_s)
    count = max(round(wait.length_s / mean_s), 2)
    spread_s = math.sqrt(count * fmean((each - mean_s) ** 2 for each in steady_s))
    tolerance_s = max(_SPREADS * spread_s, _DRIFT * count * mean_s)
    return abs(wait.length_s - count * mean_s) > min(tolerance_s, _MOST_TOLERANCE * mean_s)


def _is_uneven(before_s: Sequence[float], after_s: Sequence[float]) -> bool:
    """Whether no usual interval can be named, as in AF or where a fast rhythm ends."""
    if not 1 / _NEW_RATE_RATIO < median(after_s) / median(before_s) < _NEW_RATE_RATIO:
        return True
    before, after = (
        [2 * abs(a - b) / (a + b) for a, b in pairwise(s)] for s in (before_s, after_s)
    )
    return max(median(before), median(before + after)) > _UNEVEN_CHANGE
