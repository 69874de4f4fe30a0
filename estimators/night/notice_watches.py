"""Watches that each follow one condition through the epochs. Times are Unix seconds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from estimators.events import OUT_OF_BED, Epoch, State
from estimators.night.notice_thresholds import Thresholds
from estimators.night.schedule import Expected

Span = tuple[float, float | None]  # no end while it lasts

LONGEST_UNKNOWN_S = 600  # of watching without seeing; after more, nothing is assumed
SAME_EVENT_S = 1800  # what comes back this soon is the same event
_RATE_CLEARS_S = 300
RETURN_CLEARS_S = 120  # a moment on the bed's edge, or a flicker of signal, is no return
_NO_SIGNS_S = 60  # the bed has waited for signs too, and the notice is due within five minutes
_SIGNS_CLEAR_S = 60
_COMPANY_S = 180  # less is somebody making the bed
_SETTLED_S = 600  # less time in bed is making it; less time on a wrist is handling the sensor
_FORGOTTEN_S = 2 * 3600  # after such a break, settling starts anew
LONGEST_OUTAGE_S = 12 * 3600  # after a longer one, what still holds is another event
_MOST_MOVING_S = 3  # in an epoch at rest
_HEART_HYSTERESIS_BPM = 3  # about the wander of a resting rate between epochs
_BREATHING_HYSTERESIS_PER_MIN = 1
_LEAST_RATE_S = 15  # of an epoch, for its rate to count
_SILENT = (State.NO_SIGNAL, State.FLAT, State.CLIPPED, State.OFF_WRIST, State.UNDECIDED)


@dataclass(slots=True)
class TimedEpoch:
    """An epoch in its place in time. `expected` is None if the time of day is not known.

    `watched_s` is its start on a clock that stands still while the gateway is off, and `outage_s`
    is how long the gateway was off just before it. No deadline before `judged_from_s` is missed.
    """

    start_s: float
    epoch: Epoch
    watched_s: float
    outage_s: float
    expected: Expected | None
    away: bool
    judged_from_s: float
    night: bool | None = field(init=False, default=None)
    in_bed: bool | None = field(init=False, default=None)  # None without a working bed sensor

    def __post_init__(self) -> None:
        if self.expected:
            self.night = self.expected.night[0] <= self.start_s < self.expected.night[1]
        if 2 * self.epoch.in_bed_s >= self.epoch.duration_s:
            self.in_bed = True
        elif self.mostly("bed", *OUT_OF_BED):
            self.in_bed = False

    @property
    def end_s(self) -> float:
        return self.start_s + self.epoch.duration_s

    @property
    def watched_end_s(self) -> float:
        return self.watched_s + self.epoch.duration_s

    def mostly(self, source: str, *states: State) -> bool:
        seconds = sum(self.epoch.sensor_s.get((source, state), 0) for state in states)
        return 2 * seconds > self.epoch.duration_s


class Persistence:
    """Debounces a condition: it is `confirmed` once it has held for long enough.

    Time in which it holds adds to a balance, and time in which it does not takes from it. It is
    confirmed when the balance reaches `lasts_s`, and ends when the balance is used up or it has
    not held for `clears_s`. So a condition that flickers neither starts nor ends a notice. It is
    taken to go on through an outage of up to `longest_outage_s`, if it still holds after that.
    """

    def __init__(self, lasts_s: float, clears_s: float, longest_outage_s: float) -> None:
        self._lasts_s, self._clears_s = lasts_s, clears_s
        self._longest_outage_s = longest_outage_s
        self._balance_s = 0.0
        self._watched_until_s = -math.inf
        self.since_s: float | None = None
        self.until_s = -math.inf
        self.confirmed = False

    def resume(self, since_s: float, timed: TimedEpoch) -> None:
        """It is known to have held from `since_s` up to this epoch."""
        self.since_s, self.until_s = since_s, timed.start_s
        self._watched_until_s = timed.watched_s
        self.confirmed, self._balance_s = True, self._clears_s

    def expire(self, timed: TimedEpoch) -> Iterator[Span]:
        """End it if nothing has been seen of it for too long. Call this before `count`."""
        unseen_s = timed.watched_s - self._watched_until_s
        if unseen_s > LONGEST_UNKNOWN_S or timed.outage_s > self._longest_outage_s:
            yield from self.end()

    def count(self, timed: TimedEpoch, holds: bool) -> Iterator[Span]:
        self._balance_s += timed.epoch.duration_s * (1 if holds else -1)
        if holds:
            if self.since_s is None:
                self.since_s = timed.start_s
            elif timed.outage_s <= LONGEST_UNKNOWN_S:  # it held on both sides of a restart
                self._balance_s += timed.outage_s
            self.until_s, self._watched_until_s = timed.end_s, timed.watched_end_s
            self.confirmed = self.confirmed or self._balance_s >= self._lasts_s
            if self.confirmed:
                self._balance_s = min(self._balance_s, self._clears_s)
                yield self.since_s, None
        elif self._balance_s <= 0 or timed.watched_end_s - self._watched_until_s >= self._clears_s:
            yield from self.end()

    def end(self) -> Iterator[Span]:
        if self.confirmed and self.since_s is not None:
            yield self.since_s, self.until_s
        self.since_s, self.confirmed, self._balance_s = None, False, 0.0


class Watch(Protocol):
    persistence: Persistence

    def add(self, timed: TimedEpoch) -> Iterator[Span]: ...


def heart_bpm_of(epoch: Epoch) -> float | None:
    return epoch.heart_bpm if epoch.heart_s >= _LEAST_RATE_S else None


def breaths_per_min_of(epoch: Epoch) -> float | None:
    return 60 * epoch.breaths / epoch.breathing_s if epoch.breathing_s >= _LEAST_RATE_S else None


class RateWatch:
    """A rate at rest beyond `limit`. It is over only once the rate is back beyond `release`."""

    def __init__(
        self, rate: Callable[[Epoch], float | None], limit: float, release: float, lasts_s: float
    ) -> None:
        self.persistence = Persistence(lasts_s, _RATE_CLEARS_S, SAME_EVENT_S)
        self._rate, self._limit, self._release = rate, limit, release

    def add(self, timed: TimedEpoch) -> Iterator[Span]:
        yield from self.persistence.expire(timed)
        rate = self._rate(timed.epoch)
        if rate is None or timed.epoch.moving_s > _MOST_MOVING_S or timed.in_bed is False:
            return
        edge = self._release if self.persistence.confirmed else self._limit
        high = self._limit > self._release
        yield from self.persistence.count(timed, rate > edge if high else rate < edge)


def heart_watch(limit_bpm: float, limits: Thresholds, *, high: bool) -> RateWatch:
    release_bpm = limit_bpm + (-1 if high else 1) * _HEART_HYSTERESIS_BPM
    return RateWatch(heart_bpm_of, limit_bpm, release_bpm, 60 * limits.rate_minutes)


def breathing_watch(limit_per_min: float, limits: Thresholds, *, high: bool) -> RateWatch:
    release_per_min = limit_per_min + (-1 if high else 1) * _BREATHING_HYSTERESIS_PER_MIN
    return RateWatch(breaths_per_min_of, limit_per_min, release_per_min, 60 * limits.rate_minutes)


class Settled:
    """Whether something, such as lying in bed, has lasted a while and was seen just now."""

    def __init__(self) -> None:
        self._total_s = 0.0
        self._until_s = self._watched_until_s = self._settled_until_s = -math.inf

    def note(self, timed: TimedEpoch) -> None:
        if timed.start_s - self._until_s > _FORGOTTEN_S:
            self._total_s = 0.0
        self._total_s += timed.epoch.duration_s
        self._until_s, self._watched_until_s = timed.end_s, timed.watched_end_s
        if self._total_s >= _SETTLED_S:
            self._settled_until_s = timed.end_s

    def held_since(self, unix_s: float) -> bool:
        """Whether it was seen, having lasted a while, just before that time or at any since."""
        return self._settled_until_s >= unix_s - LONGEST_UNKNOWN_S

    def just_held(self, timed: TimedEpoch) -> bool:
        return (
            self._total_s >= _SETTLED_S
            and timed.start_s - self._until_s <= _FORGOTTEN_S
            and timed.watched_s - self._watched_until_s <= LONGEST_UNKNOWN_S
        )


class NoSignsWatch:
    """A sleeper who has not got up, and in whom no sensor finds a heartbeat, at any hour."""

    def __init__(self) -> None:
        self.persistence = Persistence(_NO_SIGNS_S, _SIGNS_CLEAR_S, LONGEST_OUTAGE_S)

    def add(self, timed: TimedEpoch) -> Iterator[Span]:
        if timed.mostly("bed", *_SILENT) and not timed.epoch.heart_s and self.persistence.confirmed:
            yield from self.persistence.count(timed, True)  # a sensor that dies is no sign of life
            return
        yield from self.persistence.expire(timed)
        if heart_bpm_of(timed.epoch) is not None or timed.in_bed is not None:
            holds = timed.mostly("bed", State.NO_SIGNS) and heart_bpm_of(timed.epoch) is None
            yield from self.persistence.count(timed, holds)


class CompanyWatch:
    """Somebody else in the bed at night, while the sleeper is out of it."""

    def __init__(self) -> None:
        self.persistence = Persistence(_COMPANY_S, RETURN_CLEARS_S, SAME_EVENT_S)

    def add(self, timed: TimedEpoch) -> Iterator[Span]:
        yield from self.persistence.expire(timed)
        if timed.in_bed is not None:
            matters = timed.night is not False or self.persistence.confirmed
            holds = matters and timed.mostly("bed", State.SOMEONE_ELSE)
            yield from self.persistence.count(timed, holds)


class QuietWatch:
    """A sensor that gives nothing when it should. It is over when the sensor works again."""

    def __init__(self, source: str, lasts_s: float) -> None:
        self.persistence = Persistence(lasts_s, RETURN_CLEARS_S, LONGEST_OUTAGE_S)
        self._source = source
        self._working = Settled()
        self._last_seen_in_bed = False

    def add(self, timed: TimedEpoch) -> Iterator[Span]:
        yield from self.persistence.expire(timed)
        if timed.in_bed is not None:
            self._last_seen_in_bed = timed.in_bed
        # Where another sensor finds the heartbeat, a bed that finds none is at fault.
        deaf = timed.mostly(self._source, State.NO_SIGNS) and heart_bpm_of(timed.epoch) is not None
        if deaf or timed.mostly(self._source, *_SILENT):
            yield from self.persistence.count(
                timed, self.persistence.confirmed or self._missed(timed)
            )
        elif timed.mostly(self._source, *State):  # else it is no longer configured
            self._working.note(timed)
            yield from self.persistence.count(timed, False)

    def _missed(self, timed: TimedEpoch) -> bool:
        if self._source == "bed":  # a coarse sensor may lie flat under an empty bed by day
            rising = timed.expected.rising if timed.expected else None
            overdue = self._last_seen_in_bed and rising is not None and timed.start_s >= rising.by_s
            return timed.night is not False or overdue or timed.mostly("bed", State.NO_SIGNAL)
        if timed.in_bed is not None:
            return timed.in_bed and timed.night is not False
        began = self.persistence.since_s is not None or self._working.just_held(timed)
        return bool(timed.night) and began
