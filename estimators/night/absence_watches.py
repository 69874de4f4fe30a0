"""Watches for a sleeper who left the bed, did not come to it, or did not get up.

Each opens only on what a working bed sensor shows. Once open, it lasts until the sensor shows the
opposite, however long that takes, or until the sleeper is said to be away.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

from estimators.night.notice_watches import (
    LONGEST_OUTAGE_S,
    LONGEST_UNKNOWN_S,
    RETURN_CLEARS_S,
    Persistence,
    Settled,
    Span,
    TimedEpoch,
)
from estimators.night.stays import SHORTEST_NIGHT_S

_RISEN_S = 900  # less time up is a trip to the toilet
_OVERDUE_CLEARS_S = 300  # this long in bed, or out of it, ends an open notice
_LEAST_WAIT_S = 1800  # after unseen time, in which the sleeper may have done what was due


def _follow_open(persistence: Persistence, timed: TimedEpoch, *, in_bed: bool) -> Iterator[Span]:
    """Go on with a confirmed condition that holds while the sleeper is `in_bed`, or is not."""
    if timed.in_bed is not None:
        yield from persistence.count(timed, timed.in_bed == in_bed)
    elif any(source == "bed" for source, _ in timed.epoch.sensor_s):
        yield from persistence.count(timed, True)  # a sensor that dies is no sign that all is well


class LeftBedWatch:
    """A bed that was left at night, and has been empty too long before the night is over."""

    def __init__(self, lasts_s: float) -> None:
        self.persistence = Persistence(lasts_s, RETURN_CLEARS_S, LONGEST_OUTAGE_S)
        self._lying = Settled()

    def add(self, timed: TimedEpoch) -> Iterator[Span]:
        persistence = self.persistence
        yield from persistence.expire(timed)
        if timed.away:
            self._lying = Settled()
            yield from persistence.end()
            return
        if timed.in_bed:
            self._lying.note(timed)
        if persistence.confirmed:
            yield from _follow_open(persistence, timed, in_bed=False)
        elif not (timed.night and timed.expected):
            yield from persistence.end()
        elif timed.in_bed:
            yield from persistence.count(timed, False)
        elif timed.in_bed is False and (
            persistence.since_s is not None
            or self._lying.just_held(timed)
            or self._lying.held_since(timed.expected.night[0])
        ):
            yield from persistence.count(timed, True)


class _Whereabouts:
    """Whether the sleeper is in bed and for how long, heedless of a moment's change."""

    def __init__(self) -> None:
        self.in_bed: bool | None = None
        self.lasted_s = 0.0
        self.seen_since_s = -math.inf  # the end of the last long stretch in which nothing was seen
        self._contrary_s = 0.0
        self._seen_until_s = -math.inf

    def note(self, timed: TimedEpoch) -> None:
        if timed.in_bed is None:
            return
        if timed.start_s - self._seen_until_s > LONGEST_UNKNOWN_S:
            self.in_bed, self.lasted_s, self._contrary_s = timed.in_bed, 0.0, 0.0
            self.seen_since_s = timed.start_s
        self._seen_until_s = timed.end_s
        if timed.in_bed == self.in_bed:
            self.lasted_s, self._contrary_s = self.lasted_s + timed.epoch.duration_s, 0.0
        else:
            self._contrary_s += timed.epoch.duration_s
            if self._contrary_s >= RETURN_CLEARS_S:
                self.in_bed, self.lasted_s, self._contrary_s = timed.in_bed, self._contrary_s, 0.0


class _OverdueWatch(ABC):
    """A sleeper who is still `in_bed`, or still is not, at a deadline. It is dated from that."""

    def __init__(self, *, in_bed: bool, enabled: bool) -> None:
        self.persistence = Persistence(0, _OVERDUE_CLEARS_S, LONGEST_OUTAGE_S)
        self._in_bed, self._enabled = in_bed, enabled
        self._whereabouts = _Whereabouts()

    def add(self, timed: TimedEpoch) -> Iterator[Span]:
        persistence = self.persistence
        yield from persistence.expire(timed)
        self._whereabouts.note(timed)
        self._note(timed)
        if timed.away or not self._enabled:
            yield from persistence.end()
        elif persistence.confirmed:
            yield from _follow_open(persistence, timed, in_bed=self._in_bed)
        elif timed.in_bed is self._whereabouts.in_bed is self._in_bed and (
            (missed_s := self._missed_s(timed)) is not None
        ):
            persistence.resume(missed_s, timed)
            yield from persistence.count(timed, True)

    @abstractmethod
    def _note(self, timed: TimedEpoch) -> None:
        """Remember what would meet the deadline."""

    @abstractmethod
    def _missed_s(self, timed: TimedEpoch) -> float | None:
        """The deadline, if it has been missed."""


class NotToBedWatch(_OverdueWatch):
    """Once the sleeper has lain down in the night, an empty bed is `LeftBedWatch`'s to tell of.

    They may only be up for a moment, so the bed must have been seen empty for `empty_s`, or for
    half an hour if that is less.
    """

    def __init__(self, empty_s: float, *, enabled: bool) -> None:
        super().__init__(in_bed=False, enabled=enabled)
        self._empty_s = min(empty_s, _LEAST_WAIT_S)
        self._lying = Settled()

    def _note(self, timed: TimedEpoch) -> None:
        if timed.away:
            self._lying = Settled()
        elif timed.in_bed:
            self._lying.note(timed)

    def _missed_s(self, timed: TimedEpoch) -> float | None:
        to_bed = timed.expected.to_bed if timed.expected else None
        if to_bed is None or not timed.judged_from_s <= to_bed.by_s <= timed.start_s:
            return None
        lay_down = self._lying.held_since(to_bed.from_s)
        waited = self._whereabouts.lasted_s >= self._empty_s
        return to_bed.by_s if waited and not lay_down and timed.start_s < to_bed.until_s else None


class NotUpWatch(_OverdueWatch):
    """Somebody who has been up that morning may go back to bed.

    If they may have been up unseen, the wait is the longer, the more likely the hour makes a nap.
    """

    def __init__(self, *, enabled: bool) -> None:
        super().__init__(in_bed=True, enabled=enabled)
        self._risen_s = self._up_s = -math.inf  # when last up for long, and while a notice was open

    def _note(self, timed: TimedEpoch) -> None:
        if timed.in_bed is False:
            if self._whereabouts.in_bed is False and self._whereabouts.lasted_s >= _RISEN_S:
                self._risen_s = timed.end_s
            if self.persistence.confirmed:
                self._up_s = timed.end_s

    def _missed_s(self, timed: TimedEpoch) -> float | None:
        rising = timed.expected.rising if timed.expected else None
        if rising is None or not timed.judged_from_s <= rising.by_s <= timed.start_s:
            return None
        if self._risen_s >= rising.from_s + _RISEN_S or self._up_s > rising.by_s:
            return None
        seen_since_s = self._whereabouts.seen_since_s
        wait_s = min(max(seen_since_s - rising.by_s, _LEAST_WAIT_S), SHORTEST_NIGHT_S)
        return rising.by_s if timed.end_s - seen_since_s >= wait_s else None
