"""Whether somebody is in the bed.

Only repeating beats or breaths, or a step in load that brings life with it, let a person in: the
shape of a spectrum mistakes drift for a body. Machines and feet repeat too, so beats need a second
sign. The person then stays while the load or the power lasts. Both changes are dated back to the
burst of movement that they came with.
"""

import numpy as np

from estimators.bed.history import AMPLITUDE, CLIPPED, KEPT_S, LOAD, History
from estimators.kernel import Floats

_HOP_S = 2
_LAG_S = 14
_STIRRED_LAG_S = 20  # a piezo needs this long to come to rest after an exit
_LONGEST_LAG_S = 56  # an entry is waited for this long after a stir
_BRIEFEST_S = 3  # nobody is in or out for less; such a pair of changes cancels out
_QUIET_S = 8
_AFTER_BURST_S = 30
_GONE = 0.4  # of the amplitude with a body on the sensor
_GONE_AFTER_BURST = 0.75  # where noise is most of the amplitude, and breathing has gone as well
_BREATH_GONE = 0.2
_PARTNER = 0.23  # beats and breaths this much weaker, taken together, come from across the bed
_FAINT = 0.25
_BURST = 2.5
_ARRIVAL = 5.0  # getting into bed is far louder than lying in it; a machine just starts
_BREATHES_SURELY = 0.25  # enough for a swing that also repeats; a motor leaks less than this
_BREATHES = 0.5  # slow swing over heart-band amplitude; white noise has 0.1
_STEADY = 0.08  # a motor's amplitude varies by less than this from second to second
_STEP = 12.0  # times the load's own wandering
_LONGEST_FAULT_S = 40
_LONGEST_DOUBT_S = 900  # with no sign of life and no load to go by, a machine may be the power


class Presence:
    """`at(second)` is final for seconds before `decided_s`; `present` is the live answer."""

    def __init__(self, history: History) -> None:
        self.present = False
        self.decided_s = 0
        self._history = history
        self._changes: list[int] = []  # the seconds at which the answer flips, still to be read
        self._answer = False
        self._alive_at = self._left_at = self._remembered_at = 0
        self._burst_at = self._burst_from = -KEPT_S
        # Of the last body, and 0 for channels that did not feel it.
        self._levels = self._swings = np.zeros(history.channels)
        self._first_levels = self._empty_levels = self._empty_loads = self._levels
        self._load_step: Floats | None = None
        self._exit_peak = 0.0  # over `_levels`; 0 once the last body is no measure any more
        self._faulty_since: int | None = None

    @property
    def holds_somebody(self) -> bool:
        """Whether anybody was there in a second that has not been asked about yet."""
        return self._answer or bool(self._changes)

    def at(self, second: int) -> bool:
        """Ask in order of time."""
        while self._changes and self._changes[0] <= second:
            self._answer = not self._answer
            self._changes.pop(0)
        return self._answer

    def step(self, beating: bool, breathing: bool, calm_since: int) -> None:
        now = self._history.now
        if now >= _QUIET_S and now < KEPT_S and not self._first_levels.any():
            self._first_levels = self._history.levels(0, now)
        if not self._history.works or (self._faulty_since is not None and self._only_flickers()):
            self._wait_for_signal()
        elif self._faulty_since is not None:
            # Whoever was there before the fault is there until shown gone.
            if not self.present and self._relative(now - 1)[0] > _FAINT:
                self._flip(now - 1)
            self._faulty_since, self._alive_at, self._burst_at = None, now, now
        elif self.present:
            self._stay(beating or breathing)
        elif (breathing or beating) and self._is_a_body(breathing):
            self._enter()
        elif now % _HOP_S == 0:
            self._look_for_load()
        lag_s = _STIRRED_LAG_S if now - self._burst_at < _STIRRED_LAG_S else _LAG_S
        waiting = now - max(calm_since, self._left_at) < _LONGEST_LAG_S
        if self._faulty_since is not None if self.present else waiting:
            lag_s = _LONGEST_LAG_S
        self.decided_s = max(self.decided_s, now - lag_s)
        if self.present and self._faulty_since is None:  # no exit is dated before its burst
            self.decided_s = max(self.decided_s, min(self._burst_from, now - _LAG_S))
        elif not self.present and self._changes:  # a finished stay need not wait for the next
            self.decided_s = max(self.decided_s, min(self._changes[-1], now - _STIRRED_LAG_S))

    def finish(self) -> None:
        self.decided_s = self._history.now

    def _flip(self, second: int) -> None:
        self.present = not self.present
        if self._changes and self.decided_s <= self._changes[-1] > second - _BRIEFEST_S:
            self._changes.pop()
        else:
            self._changes.append(max(second, self.decided_s, *self._changes[-1:]))

    def _only_flickers(self) -> bool:
        """A coarse converter under an empty bed stands still but for a faint blip now and then."""
        relative = self._relative(self._history.now - 4)
        return relative[-1] < _FAINT and not all(relative)

    def _wait_for_signal(self) -> None:
        if self.present:
            self._faulty_since = self._faulty_since or self._history.now - 1
            if self._history.now - self._faulty_since >= _LONGEST_FAULT_S:
                self._flip(self._faulty_since)

    def _remember_body(self, span_s: int = 10) -> None:
        now = self._remembered_at = self._history.now
        levels, swings = self._history.levels(now - span_s, now, 0.4), self._history.swings()
        # A burst or a crackle may fill most of so short a span.
        levels = np.minimum(levels, _BURST * self._history.levels(now - span_s, now, 0.0))
        felt = swings > _BREATHES * levels
        self._levels, self._swings = (levels * felt if felt.any() else levels), swings

    def _relative(self, first: int) -> list[float]:
        relative: list[float] = self._history.relative(first, self._levels).tolist()
        return relative

    def _is_a_body(self, breathing: bool) -> bool:
        history, now = self._history, self._history.now
        levels, swings = history.levels(now - _QUIET_S, now), history.swings()
        if self._exit_peak:
            if max(self._relative(max(now - KEPT_S, self._left_at))) > 0.5 * self._exit_peak:
                self._exit_peak = 0.0
            elif not (levels > _GONE * self._levels)[self._levels > 0].any():
                return False
        if (swings > (_BREATHES_SURELY if breathing else _BREATHES) * levels).any():
            return True
        relative = history.relative(now - KEPT_S, levels)
        # The last bit of a coarse converter flickers like faint beats, and rests in between.
        if _is_steady(relative.tolist()) or not relative.all():
            return False
        as_it_began = (levels < 2 * self._first_levels).any() and not self._left_at
        return bool(as_it_began or np.minimum(relative[1:], relative[:-1]).max() > _ARRIVAL)

    def _enter(self) -> None:
        self._remember_body()
        first = self.decided_s
        relative = self._relative(first)
        if self._history.channels > 1:  # a body stirs every channel, and a crackle only one
            now = self._history.now
            relative = np.minimum(
                relative, self._history.loudness(first, now, (now - 10, now))
            ).tolist()
        entry = len(relative)
        while entry > 0 and max(relative[max(entry - 3, 0) : entry]) >= _GONE:
            entry -= 1
        if entry == 0 and first > 0:
            # The sensor was as loud before, so the last burst is all there is to go by.
            entry = max((i for i, ratio in enumerate(relative) if ratio > _BURST), default=0)
            while entry > 0 and relative[entry - 1] > _BURST:
                entry -= 1
        self._flip(first + entry + _into_burst(relative[entry:]) if first + entry > 1 else 0)
        self._alive_at, self._exit_peak = self._history.now, 0.0

    def _look_for_load(self) -> None:
        history, now = self._history, self._history.now
        first = max(now - 30, self.decided_s - 4, self._left_at - 4, 0)  # an exit is a step too
        if now - first < 14:
            return
        step = history.load_steps(first, _STEP)
        if not step.any():
            return
        # A suitcase is a load too, but it leaves the sensor as quiet as it was.
        empty, levels = history.levels(first, first + 4), history.levels(now - 6, now, 0.0)
        step *= (empty > 0) & (levels > 1.5 * empty)
        # A body weighs on most channels, and a fault on one.
        if 2 * np.count_nonzero(step) > np.count_nonzero(levels):
            self._empty_loads = history.facts(first, now)[LOAD, :, 3].copy()
            self._empty_levels, self._load_step = empty, step
            self._flip(first + int((self._load_shares(first) > 0.5).argmax()))
            self._remember_body(6)
            self._alive_at, self._exit_peak = now, 0.0

    def _load_shares(self, first: int) -> Floats:
        """How much of the body's load is there in each second; −inf where no channel can tell."""
        assert self._load_step is not None
        stepped = self._load_step != 0
        facts = self._history.facts(first, self._history.now)[:, stepped]
        shares = (facts[LOAD] - self._empty_loads[stepped, None]) / self._load_step[stepped, None]
        shares[facts[AMPLITUDE] == 0] = -np.inf
        fullest: Floats = np.sort(shares, axis=0)[len(shares) // 2]
        return fullest

    def _stay(self, alive: bool) -> None:
        now = self._history.now
        if alive:
            self._alive_at = now
        if now % _HOP_S:
            return
        first = max(now - _STIRRED_LAG_S, 0)
        relative = self._relative(first)
        if max(relative[-_HOP_S:]) > _BURST:
            if now - self._burst_at > _QUIET_S:
                self._burst_from = now - _HOP_S
            self._burst_at = now
        stirred = now - self._burst_at < _AFTER_BURST_S
        recent = sorted(filter(None, relative[-_QUIET_S:])) or [0.0]
        usual = recent[len(recent) * 2 // 3]
        if alive and not stirred and usual > _GONE and not _is_steady(relative):
            if now >= self._remembered_at + 16:
                self._remember_body()
            return
        if self._load_step is not None and self._goes_by_load(first, relative):
            return
        felt = self._levels > 0
        swings, before = self._history.swings()[felt], self._swings[felt]
        kept = sorted((swings / np.maximum(before, 1e-300)).tolist()) or [0.0]
        swing = kept[(len(kept) - 1) // 2]  # most channels must have it: one may be crackling
        breathing = swing > _BREATH_GONE
        middling = recent[len(recent) // 2]
        if stirred and middling < _GONE and middling * swing < _PARTNER**2 and swing < _GONE:
            gone = True
        elif _is_steady(relative) and not breathing:
            gone = stirred or not alive
        elif alive:
            gone = False
            if not stirred and now >= self._remembered_at + 16:
                self._remember_body()
        else:
            limit = _GONE_AFTER_BURST if stirred and not breathing else _GONE
            gone = 0 < usual < limit and (not breathing or usual < _GONE / 2)
            gone = gone or (now - self._alive_at > _LONGEST_DOUBT_S and not breathing)
        if gone and not (recent[-1] > _GONE and self._is_overdriven()):
            floor = max(2 * usual, _GONE, 0.2 * max(relative))
            end = max((i + 1 for i, ratio in enumerate(relative) if ratio > floor), default=0)
            self._leave(first + end - _into_burst(relative[:end][::-1]), relative)

    def _is_overdriven(self) -> bool:
        """A body is quiet for as long as it holds the reading at the rail."""
        facts = self._history.facts(self._history.now - _QUIET_S, self._history.now)
        return bool(facts[CLIPPED].mean(axis=1).min() > 0.03)

    def _goes_by_load(self, first: int, relative: list[float]) -> bool:
        """Whether the load has settled the question, one way or the other."""
        now, shares = self._history.now, self._load_shares(first)
        if shares[-4:].min() > -np.inf and shares[-4:].max() < 0.25:
            self._leave(first + int(max(np.flatnonzero(shares > 0.5), default=-1)) + 1, relative)
            return True
        livelier = (self._history.levels(now - _QUIET_S, now) > 1.5 * self._empty_levels).any()
        if livelier and not _is_steady(relative):
            self._alive_at = now
        return bool(shares[-4:].max() > 0.5) and now - self._alive_at < _LONGEST_DOUBT_S

    def _leave(self, second: int, relative: list[float]) -> None:
        self._flip(second)
        self._load_step, self._left_at = None, self._history.now
        self._exit_peak = max(*relative, 2 * _BURST)


def _is_steady(relative: list[float]) -> bool:
    recent = relative[-_QUIET_S:]
    return max(recent) < (1 + _STEADY) * min(recent)


def _into_burst(relative: list[float]) -> int:
    """Seconds from a burst's outer edge to the change: the bed is touched before it is lain in."""
    loud = [i for i, ratio in enumerate(relative[:8]) if ratio > _BURST]
    return min((loud[-1] + 1) // 2, 3) if loud else 0
