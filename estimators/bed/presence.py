"""Whether somebody is in the bed.

Only repeating beats or breaths, or a step in load that brings life with it, let a person in: the
shape of a spectrum mistakes drift for a body. The person then stays while the power lasts. Both
changes are dated back to the burst of movement that they came with.
"""

import math

import numpy as np

from estimators.bed.history import AMPLITUDE, LOAD, History
from estimators.kernel import Floats

_HOP_S = 2
_LAG_S = 14  # an exit is known by now
_LONGEST_LAG_S = 56  # an entry is waited for this long after a stir
_QUIET_S = 8
_GONE = 0.4  # of the amplitude with a body on the sensor
_GONE_AFTER_BURST = 0.75  # where noise is most of the amplitude, and breathing has gone as well
_BREATH_GONE = 0.2
_BURST = 2.5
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
        self._alive_at = 0
        self._stirred_at = 0
        self._levels = self._swings = np.zeros(history.channels)
        self._empty_loads: Floats | None = None
        self._load_step: Floats | None = None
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

    def step(self, alive: bool, calm_since: int) -> None:
        now = self._history.now
        if alive:
            if not self.present:
                self._enter()
            if now - self._alive_at > 1 or now % 16 == 0:
                self._remember_body()
            self._alive_at, self._faulty_since = now, None
        elif now % _HOP_S == 0 and self.present:
            self._look_for_exit()
        elif now % _HOP_S == 0:
            self._look_for_load()
        waiting = not self.present and now - max(calm_since, self._stirred_at) < _LONGEST_LAG_S
        lag_s = _LONGEST_LAG_S if waiting or self._faulty_since is not None else _LAG_S
        self.decided_s = max(self.decided_s, now - lag_s)

    def finish(self) -> None:
        self.decided_s = self._history.now

    def _flip(self, second: int) -> None:
        self.present = not self.present
        self._changes.append(max(second, self.decided_s, *self._changes[-1:]))

    def _swings_now(self) -> Floats:
        now = self._history.now
        swings: Floats = np.ptp(self._history.breath(now - _QUIET_S, now), axis=1)
        return swings

    def _remember_body(self) -> None:
        now = self._history.now
        self._levels = self._history.levels(now - 10, now, 0.4)
        self._swings = self._swings_now()

    def _relative_amplitudes(self, first: int) -> list[float]:
        """Of each second from `first` on, to the body's; that of the channel that kept most."""
        amplitudes = self._history.facts(first, self._history.now)[AMPLITUDE]
        working = self._levels > 0
        if not working.any():
            return [0.0] * amplitudes.shape[1]
        relative: list[float] = np.median(
            amplitudes[working] / self._levels[working, None], axis=0
        ).tolist()
        return relative

    def _enter(self) -> None:
        self._remember_body()
        first = self.decided_s
        relative = self._relative_amplitudes(first)
        entry = len(relative)
        while entry > 0 and max(relative[max(entry - 3, 0) : entry]) >= _GONE:
            entry -= 1
        if entry == 0 and first > 0:
            # The sensor was as loud before, so the last burst is all there is to go by.
            entry = max((i for i, ratio in enumerate(relative) if ratio > _BURST), default=0)
            while entry > 0 and relative[entry - 1] > _BURST:
                entry -= 1
        self._flip(first + entry + (_into_burst(relative[entry:]) if first + entry else 0))
        self._alive_at = self._history.now

    def _look_for_load(self) -> None:
        now = self._history.now
        first = max(now - 30, self.decided_s - 4, 0)
        if now - first < 14:
            return
        loads = self._history.facts(first, now)[LOAD]
        before, after = loads[:, :4], loads[:, -6:]
        step = after[:, -1] - before[:, -1]
        wandering = np.maximum(np.ptp(before, axis=1), np.ptp(after, axis=1))
        stepped = abs(step) > _STEP * wandering
        if not stepped.any():
            return
        # A suitcase is a load too, but it leaves the sensor as quiet as it was.
        levels = self._history.levels(now - 6, now, 0.0)
        if (stepped & (levels > 1.5 * self._history.levels(first, first + 4))).any():
            self._empty_loads, self._load_step = before[:, -1].copy(), step * stepped
            self._flip(first + int((self._load_shares(loads) > 0.5).argmax()))
            self._remember_body()
            self._alive_at = now

    def _load_shares(self, loads: Floats) -> Floats:
        """How much of the load that came with the body is there in each second."""
        assert self._empty_loads is not None and self._load_step is not None
        step = self._load_step
        shares: Floats = step @ np.nan_to_num(loads - self._empty_loads[:, None]) / (step @ step)
        return shares

    def _look_for_exit(self) -> None:
        now, first = self._history.now, self.decided_s
        facts = self._history.facts(first, now)
        if self._load_step is not None and not math.isnan(facts[LOAD, :, -4:].sum()):
            shares = self._load_shares(facts[LOAD])
            if shares[-4:].max() < 0.25:
                self._leave(first + int(max(np.flatnonzero(shares > 0.5), default=-1)) + 1)
                return
            if shares[-1] > 0.5 and facts[AMPLITUDE, :, -1].any():
                self._faulty_since = None
                if now - self._alive_at < _LONGEST_DOUBT_S:
                    return
        relative = self._relative_amplitudes(first)
        if not facts[AMPLITUDE, :, -2:].any():
            self._faulty_since = self._faulty_since or now - 2
            if now - self._faulty_since >= _LONGEST_FAULT_S:
                self._leave(self._faulty_since)
            return
        self._faulty_since = None
        recent = sorted(relative[-_QUIET_S:])
        usual = recent[len(recent) * 2 // 3]
        breathing = (self._swings_now() > _BREATH_GONE * self._swings).any()
        burst = max(relative) > _BURST
        limit = _GONE_AFTER_BURST if burst and not breathing else _GONE
        if 0 < usual < limit and (not breathing or usual < _GONE / 2):
            loud = [i for i, ratio in enumerate(relative) if ratio > max(2 * usual, _GONE)]
            end = loud[-1] + 1 if loud else 0
            self._leave(first + end - _into_burst(relative[:end][::-1]))
        elif now - self._alive_at > _LONGEST_DOUBT_S and not breathing:
            self._leave(first)

    def _leave(self, second: int) -> None:
        self._flip(second)
        self._empty_loads = self._load_step = self._faulty_since = None
        self._stirred_at = self._history.now


def _into_burst(relative: list[float]) -> int:
    """Seconds from a burst's outer edge to the change: the bed is touched before it is lain in."""
    loud = [i for i, ratio in enumerate(relative[:8]) if ratio > _BURST]
    return min((loud[-1] + 1) // 2, 3) if loud else 0
