"""Steps in the load, on sensors that feel a static one.

The sensor's unit is not known, so a step is measured against the heart band's level.
"""

from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from estimators.bed.amplitude import MOVING_RATIO
from estimators.bed.bands import JUMP, LOAD, RMS
from estimators.bed.history import KEPT_S, History
from estimators.kernel import Floats

SETTLED_S = 4  # a load must rest for this long on each side of a step
LEVEL_S = 6  # the span over which the level after a step is measured
_MIN_STEP_RATIO = 5.0  # times the load's own range while it rests
_STEP_S, _STEP_SHARE = 8, 0.4  # a body moves this much of a step in this long; drift, less
MIN_STEP_LEVELS = 40.0  # deep breathing moves the load by less
# A body weighs hundreds of times as much as its heartbeat pushes. A turn can move a part of that,
# but leaves the heartbeat there. So this is of the level on the quieter side of a step.
WEIGHT_LEVELS = 500.0
_JUMP_SHARES = (0.7, 1.5)  # of a step, within 0.05 s: no body gets on or off so fast

# Signs that what came on to the bed is alive.
_LEVEL_RISE = 1.5
_WAVE_S = 9  # the span over which the amplitude of breathing is measured
_WAVE_RISE = 2.0
_WAVE_LEVELS = 0.5  # white noise has 0.1


_Values = TypeVar("_Values", bound=np.generic)


def resting_load(history: History, end: int, span_s: int = SETTLED_S) -> Floats:
    """Each channel's mean over the seconds before `end`; NaN if one of them had no signal."""
    stats = history.stats(end - span_s, end)
    rows = zip(stats[LOAD].tolist(), stats[RMS].tolist(), strict=True)
    return np.array(
        [sum(loads) / span_s if len(rms) == span_s and all(rms) else np.nan for loads, rms in rows]
    )


def middle(values: NDArray[_Values]) -> NDArray[_Values]:
    """The channels' upper median, so that a dead channel does not outvote a working one."""
    median: NDArray[_Values] = np.sort(values, axis=0)[len(values) // 2]
    return median


@dataclass(frozen=True, slots=True)
class LoadStep:
    """From the load `before` to the one that rests now. `change` is 0 where it may be drift."""

    history: History
    before: Floats
    levels_before: Floats
    change: Floats
    first: int  # the step came no earlier than this second

    @classmethod
    def since(cls, history: History, before: Floats, first: int, levels: Floats) -> Self | None:
        """The step, if most of the channels show one that is large against their `levels`."""
        now = history.now
        change = resting_load(history, now) - before
        usable = (levels > 0) & ~np.isnan(change)
        stepped = usable & (abs(change) > MIN_STEP_LEVELS * levels)
        if not stepped.any():
            return None
        unrest = np.ptp(history.stats(now - SETTLED_S, now)[LOAD], axis=1)
        stepped &= abs(change) > _MIN_STEP_RATIO * unrest
        loads = history.stats(first, now)[LOAD]
        if loads.shape[1] > 2 * _STEP_S:
            fastest = abs(loads[:, _STEP_S:] - loads[:, :-_STEP_S]).max(axis=1)
            stepped &= ~(fastest < _STEP_SHARE * abs(change))  # NaN, from a gap, may hide a step
        # A body weighs on most channels, and a fault on one.
        if 2 * np.count_nonzero(stepped) <= np.count_nonzero(usable):
            return None
        levels_before = history.levels(first, first + SETTLED_S)
        return cls(history, before, levels_before, np.where(stepped, change, 0.0), first)

    @classmethod
    def largest(cls, history: History, first: int) -> Self | None:
        """The step from the most distant load that has rested since `first`."""
        now, first = history.now, max(first, history.oldest)
        end = now - LEVEL_S
        if end - first < SETTLED_S:
            return None
        loads, levels = history.stats(first, end)[LOAD], history.levels(end, now, 0.0)
        distances = abs(loads - history.stats(now - 1, now)[LOAD])
        if not (distances > MIN_STEP_LEVELS * levels[:, None]).any():
            return None
        spans = np.lib.stride_tricks.sliding_window_view(loads, SETTLED_S, axis=1)
        distances = distances[:, SETTLED_S - 1 :]
        rested = (distances > _MIN_STEP_RATIO * np.ptp(spans, axis=2)) & (levels > 0)[:, None]
        sizes = middle(np.where(rested, distances / levels.clip(min=1e-300)[:, None], 0.0))
        if not sizes.any():
            return None
        # Of the spans on that plateau the first is taken, since the last may touch the movement.
        start = first + int((sizes > 0.9 * sizes.max()).argmax())
        return cls.since(history, resting_load(history, start + SETTLED_S), start, levels)

    def second(self) -> int:
        """When the load passed the middle of the step for the last time, or came back after it."""
        stepped, now = self.change != 0, self.history.now
        stats = self.history.stats(self.first, now)[:, stepped]
        shares = (stats[LOAD] - self.before[stepped, None]) / self.change[stepped, None]
        past = middle(np.where(stats[RMS] > 0, shares, 0.0)) > 0.5
        return now - len(past) + int(max(np.flatnonzero(~past), default=-1)) + 1

    def is_jump(self) -> bool:
        """Whether it came at once, as when the sensor's gain or its zero changes."""
        stepped, second = self.change != 0, self.second()
        stats = self.history.stats(second - SETTLED_S, second + SETTLED_S)[:, stepped]
        if not stats[RMS].all():
            return False  # a sensor that comes back from a fault jumps to whatever is there
        shares = (stats[JUMP] / abs(self.change[stepped, None])).min(axis=0)
        # Shaking makes such changes too, but of any size and in many seconds.
        at_step = np.zeros(len(shares), bool)
        at_step[SETTLED_S - 1 : SETTLED_S + 1] = True
        jump, others = shares[at_step].max(initial=0), shares[~at_step].max(initial=0)
        return bool(max(_JUMP_SHARES[0], 2 * others) < jump < _JUMP_SHARES[1])

    def spans_a_gap(self) -> bool:
        """Whether the step itself may have gone unseen."""
        return self.first <= 0 or not self.history.stats(self.first, self.history.now)[RMS].all()

    def exceeds(self, loads: Floats) -> bool:
        return bool(middle((abs(self.change) > loads)[self.change != 0]))

    def level_is_raised(self) -> bool:
        """Whether the heart band is well above what it was before the step."""
        now, before = self.history.now, self.levels_before
        levels = self.history.levels(now - LEVEL_S, now, 0.0)
        return bool(middle(((before > 0) & (levels > _LEVEL_RISE * before))[self.change != 0]))

    def brought_a_body(self, began_at: int) -> bool:
        """A suitcase is a load too, but it leaves the sensor as quiet as it was."""
        history, now, stepped = self.history, self.history.now, self.change != 0
        shaken = history.movement_ratios(self.first, now, (now - LEVEL_S, now)).max() > MOVING_RATIO
        if not (shaken or self.exceeds(WEIGHT_LEVELS * self.levels_before)):
            return False  # the zero wanders
        if self.level_is_raised():
            return True
        # A force resistor is less sensitive under load, so there only the breathing rises.
        if now - self.second() < 2 * _WAVE_S:
            return False
        waves = history.breath_amplitudes(_WAVE_S)
        breathes = waves > _WAVE_LEVELS * history.levels(now - _WAVE_S, now)
        end = self.first + _WAVE_S
        if end < self.second() - SETTLED_S:
            breathes &= waves > _WAVE_RISE * history.breath_amplitudes(_WAVE_S, end)
        elif self.first > began_at + SETTLED_S or now - began_at > KEPT_S:
            return False  # the bed was watched for longer, so this was compared already
        return bool(middle(breathes[stepped]))
