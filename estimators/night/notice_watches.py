"""Watches that each follow one condition through the epochs. Times are Unix seconds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from estimators.events import Epoch, State

Span = tuple[float, float | None]  # no end while it lasts

LONGEST_UNKNOWN_S = 600  # of watching without seeing; after more, nothing is assumed
SAME_EVENT_S = 1800  # what comes back this soon is the same event
_RATE_CLEARS_S = 300
_RETURN_CLEARS_S = 120  # a moment on the bed's edge, or a flicker of signal, is no return
_SETTLED_S = 600  # less time in bed is making it; less time on a wrist is handling the sensor
_FORGOTTEN_S = 2 * 3600  # after such a break, settling starts anew
_LONGEST_ABSENCE_S = 12 * 3600  # somebody who left on a journey is not missed for weeks
_MOST_MOVING_S = 3  # in an epoch at rest
_LEAST_RATE_S = 15  # of an epoch, for its rate to count
_SILENT = (State.NO_SIGNAL, State.FLAT, State.CLIPPED, State.OFF_WRIST, State.UNDECIDED)


@dataclass(frozen=True, slots=True)
class Moment:
    """An epoch in its place in time. `night` is None if the time of day is not known.

    `watched_s` is its start on a clock that stands still while the gateway is off, and `outage_s`
    is how long the gateway was off just before it.
    """

    start_s: float
    epoch: Epoch
    night: bool | None
    watched_s: float
    outage_s: float

    @property
    def end_s(self) -> float:
        return self.start_s + self.epoch.duration_s

    @property
    def watched_end_s(self) -> float:
        return self.watched_s + self.epoch.duration_s

    def mostly(self, source: str, *states: State) -> bool:
        seconds = sum(self.epoch.sensor_s.get((source, state), 0) for state in states)
        return 2 * seconds > self.epoch.duration_s

    @property
    def in_bed(self) -> bool | None:
        """None without a working bed sensor."""
        if 2 * self.epoch.in_bed_s >= self.epoch.duration_s:
            return True
        return False if self.mostly("bed", State.EMPTY) else None


class Spell:
    """Time for a condition, less time against it: flapping neither starts nor ends a spell.

    It is taken to go on through an outage of up to `longest_outage_s`, unless it is over after it.
    """

    def __init__(self, lasts_s: float, clears_s: float, longest_outage_s: float) -> None:
        self._lasts_s, self._clears_s = lasts_s, clears_s
        self._longest_outage_s = longest_outage_s
        self._balance_s = 0.0
        self._watched_until_s = -math.inf
        self.since_s: float | None = None
        self.until_s = -math.inf
        self.sure = False

    def take_up(self, since_s: float, moment: Moment) -> None:
        """It is known to have held from `since_s` up to this moment."""
        self.since_s, self.until_s, self._watched_until_s = (
            since_s,
            moment.start_s,
            moment.watched_s,
        )
        self.sure, self._balance_s = True, self._clears_s

    def expire(self, moment: Moment) -> Iterator[Span]:
        """End a spell of which nothing has been seen for too long. Call this before `count`."""
        unseen_s = moment.watched_s - self._watched_until_s
        if unseen_s > LONGEST_UNKNOWN_S or moment.outage_s > self._longest_outage_s:
            yield from self.end()

    def count(self, moment: Moment, holds: bool) -> Iterator[Span]:
        self._balance_s += moment.epoch.duration_s * (1 if holds else -1)
        if holds:
            if self.since_s is None:
                self.since_s = moment.start_s
            elif moment.outage_s <= LONGEST_UNKNOWN_S:  # it held on both sides of a restart
                self._balance_s += moment.outage_s
            self.until_s, self._watched_until_s = moment.end_s, moment.watched_end_s
            self.sure = self.sure or self._balance_s >= self._lasts_s
            if self.sure:
                self._balance_s = min(self._balance_s, self._clears_s)
                yield self.since_s, None
        elif self._balance_s <= 0 or moment.watched_end_s - self._watched_until_s >= self._clears_s:
            yield from self.end()

    def end(self) -> Iterator[Span]:
        if self.sure and self.since_s is not None:
            yield self.since_s, self.until_s
        self.since_s, self.sure, self._balance_s = None, False, 0.0


class Watch(Protocol):
    spell: Spell

    def add(self, moment: Moment) -> Iterator[Span]: ...


def heart_bpm(epoch: Epoch) -> float | None:
    return epoch.heart_bpm if epoch.heart_s >= _LEAST_RATE_S else None


def breaths_per_min(epoch: Epoch) -> float | None:
    return 60 * epoch.breaths / epoch.breathing_s if epoch.breathing_s >= _LEAST_RATE_S else None


class RateWatch:
    """A rate at rest beyond `limit`. It is over only once the rate is back beyond `release`."""

    def __init__(
        self, rate: Callable[[Epoch], float | None], limit: float, release: float, lasts_s: float
    ) -> None:
        self.spell = Spell(lasts_s, _RATE_CLEARS_S, SAME_EVENT_S)
        self._rate, self._limit, self._release = rate, limit, release

    def add(self, moment: Moment) -> Iterator[Span]:
        yield from self.spell.expire(moment)
        rate = self._rate(moment.epoch)
        if rate is None or moment.epoch.moving_s > _MOST_MOVING_S or moment.in_bed is False:
            return
        edge = self._release if self.spell.sure else self._limit
        high = self._limit > self._release
        yield from self.spell.count(moment, rate > edge if high else rate < edge)


class _Habit:
    """Whether something, such as lying in bed, has lasted a while and was seen just now."""

    def __init__(self) -> None:
        self._total_s = 0.0
        self._until_s = self._watched_until_s = -math.inf

    def note(self, moment: Moment) -> None:
        if moment.start_s - self._until_s > _FORGOTTEN_S:
            self._total_s = 0.0
        self._total_s += moment.epoch.duration_s
        self._until_s, self._watched_until_s = moment.end_s, moment.watched_end_s

    def just_held(self, moment: Moment) -> bool:
        return (
            self._total_s >= _SETTLED_S
            and moment.start_s - self._until_s <= _FORGOTTEN_S
            and moment.watched_s - self._watched_until_s <= LONGEST_UNKNOWN_S
        )


class AbsenceWatch:
    """A bed that was left at night, and has been empty too long before the night is over."""

    def __init__(self, lasts_s: float) -> None:
        self.spell = Spell(lasts_s, _RETURN_CLEARS_S, _LONGEST_ABSENCE_S)
        self._lying = _Habit()

    def add(self, moment: Moment) -> Iterator[Span]:
        spell = self.spell
        yield from spell.expire(moment)
        too_old = spell.since_s is not None and moment.end_s - spell.since_s > _LONGEST_ABSENCE_S
        if too_old or not (moment.night or spell.sure):
            yield from spell.end()
        if moment.in_bed:
            self._lying.note(moment)
            yield from spell.count(moment, False)
        elif moment.in_bed is False and (
            spell.since_s is not None or (moment.night and self._lying.just_held(moment))
        ):
            yield from spell.count(moment, True)


class QuietWatch:
    """A sensor that gives nothing when it should. It is over when the sensor works again."""

    def __init__(self, source: str, lasts_s: float) -> None:
        self.spell = Spell(lasts_s, _RETURN_CLEARS_S, _LONGEST_ABSENCE_S)
        self._source = source
        self._working = _Habit()

    def add(self, moment: Moment) -> Iterator[Span]:
        yield from self.spell.expire(moment)
        if moment.mostly(self._source, *_SILENT):
            yield from self.spell.count(moment, self.spell.sure or self._missed(moment))
        elif moment.mostly(self._source, *State):  # else it is no longer configured
            self._working.note(moment)
            yield from self.spell.count(moment, False)

    def _missed(self, moment: Moment) -> bool:
        if self._source == "bed":  # a coarse sensor may lie flat under an empty bed by day
            return moment.night is not False or moment.mostly("bed", State.NO_SIGNAL)
        if moment.in_bed is not None:
            return moment.in_bed and moment.night is not False
        began = self.spell.since_s is not None or self._working.just_held(moment)
        return bool(moment.night) and began
