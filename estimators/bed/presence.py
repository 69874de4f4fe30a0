"""Whether somebody is in the bed.

Only repeating beats or breaths, or a step in load that brings life with it, let a person in: the
shape of a spectrum mistakes drift for a body. Machines and feet repeat too, so beats need a second
sign. The person then stays while the load or the power lasts. Both changes are dated back to the
burst of movement that they came with.
"""

import numpy as np

from estimators.bed.body import BURST, FAINT, GONE, QUIET_S, Body, exit_in, is_steady, usual_of
from estimators.bed.history import KEPT_S, History
from estimators.bed.load import LoadStep
from estimators.bed.reception import Reception

_HOP_S = 2
_LAG_S = 14
_STIRRED_LAG_S = 20  # a piezo needs this long to come to rest after an exit
_LONGEST_LAG_S = 56  # an entry is waited for this long after a stir
_BRIEFEST_S = 3  # nobody is in or out for less; such a pair of changes cancels out
_AFTER_BURST_S = 30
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
        self._body = Body(history)
        self._reception = Reception(history)
        self._load: LoadStep | None = None  # if the body came with one
        self._alive_at = self._worked_at = 0
        self._burst_at = self._burst_from = -KEPT_S
        self._faulty_since: int | None = None

    @property
    def holds_somebody(self) -> bool:
        """Whether anybody was there in a second that has not been asked about yet."""
        return self._answer or bool(self._changes)

    @property
    def is_still_looking(self) -> bool:
        """Whether the signal is so new that somebody who lies there may yet be found."""
        began_at = self._reception.began_at
        return self._body.left_at <= began_at > self._history.now - _LONGEST_LAG_S

    def could_have_found(self, second: int) -> bool:
        """Whether the signal around `second` was whole enough to call the bed empty."""
        return self._reception.could_show_a_body(second)

    def at(self, second: int) -> bool:
        """Ask in order of time."""
        while self._changes and self._changes[0] <= second:
            self._answer = not self._answer
            self._changes.pop(0)
        return self._answer

    def step(self, beating: bool, breathing: bool, calm_since: int) -> None:
        now = self._history.now
        self._reception.step()
        self._body.note_beginning(self._reception.began_at)
        if self._history.works:
            self._worked_at = now
        if self._worked_at != now or (self._faulty_since is not None and self._only_flickers()):
            self._wait_for_signal()
        elif self._faulty_since is not None:
            # Whoever was there before the fault is there until shown gone.
            if not self.present and self._body.relative(now - 1)[0] > FAINT:
                self._flip(now - 1)
            self._faulty_since, self._alive_at, self._burst_at = None, now, now
        elif self.present:
            self._stay(beating or breathing)
        elif (breathing or beating) and self._body.has_come(breathing):
            self._body.note_entry()
            self._flip(self._body.came_at(self.decided_s))
            self._alive_at = now
        elif now % _HOP_S == 0:
            self._look_for_load()
        lag_s = _STIRRED_LAG_S if now - self._burst_at < _STIRRED_LAG_S else _LAG_S
        waiting = now - max(calm_since, self._body.left_at) < _LONGEST_LAG_S
        waiting &= now - self._worked_at < _LAG_S  # the wrist's beats must not wait for a dead bed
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
        relative = self._body.relative(self._history.now - 4)
        return relative[-1] < FAINT and not all(relative)

    def _wait_for_signal(self) -> None:
        if self.present:
            self._faulty_since = self._faulty_since or self._history.now - 1
            if self._history.now - self._faulty_since >= _LONGEST_FAULT_S:
                self._flip(self._faulty_since)

    def _look_for_load(self) -> None:
        now = self._history.now
        first = max(now - 30, self.decided_s - 4, self._body.left_at - 4)  # an exit steps too
        first = max(first, self._reception.began_at)
        if load := LoadStep.since(self._history, first):
            self._flip(first + int((load.shares(first) > 0.5).argmax()))
            self._body.note_entry(6)
            self._load, self._alive_at = load, now

    def _stay(self, alive: bool) -> None:
        now, body = self._history.now, self._body
        if alive:
            self._alive_at = now
        if now % _HOP_S:
            return
        first = max(now - _STIRRED_LAG_S, 0)
        relative = body.relative(first)
        if max(relative[-_HOP_S:]) > BURST:
            if now - self._burst_at > QUIET_S:
                self._burst_from = now - _HOP_S
            self._burst_at = now
        stirred = now - self._burst_at < _AFTER_BURST_S
        if alive and not stirred and usual_of(relative) > GONE and not is_steady(relative):
            body.refresh()
        elif not (self._load and self._goes_by_load(self._load, first, relative)):
            doubted = now - self._alive_at > _LONGEST_DOUBT_S
            if body.has_gone(relative, alive=alive, stirred=stirred, doubted=doubted):
                self._leave(first + exit_in(relative), relative)

    def _goes_by_load(self, load: LoadStep, first: int, relative: list[float]) -> bool:
        """Whether the load has settled the question, one way or the other."""
        now, shares = self._history.now, load.shares(first)
        if shares[-4:].min() > -np.inf and shares[-4:].max() < 0.25:
            self._leave(first + int(max(np.flatnonzero(shares > 0.5), default=-1)) + 1, relative)
            return True
        if load.is_lively() and not is_steady(relative):
            self._alive_at = now
        return bool(shares[-4:].max() > 0.5) and now - self._alive_at < _LONGEST_DOUBT_S

    def _leave(self, second: int, relative: list[float]) -> None:
        self._flip(second)
        self._body.note_exit(relative)
        self._load = None
