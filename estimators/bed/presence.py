"""Whether somebody is in the bed.

An entry needs periodic beats or breaths, or a step in load with which the heart band's amplitude
rises too. The shape of the spectrum is not used, because drift looks like a body in it. Machines
and footsteps are periodic as well, so `OccupantReference` asks for a second sign. The person then
counts as present while the load or the amplitude lasts. Entry and exit are both dated back to the
burst of movement that they came with.
"""

import numpy as np

from estimators.bed.continuity import Continuity
from estimators.bed.history import KEPT_S, History
from estimators.bed.load import AFTER_S, BEFORE_S, LoadStep
from estimators.bed.occupant import (
    BURST_RATIO,
    EMPTY_RATIO,
    FAINT_RATIO,
    RECENT_S,
    OccupantReference,
    exit_offset_s,
    is_steady,
    usual_ratio,
)

_HOP_S = 2
_LAG_S = 14
_LAG_AFTER_BURST_S = 20  # a piezo needs this long to come to rest after an exit
_LONGEST_LAG_S = 56  # an entry is waited for this long after a movement
_SHORTEST_STATE_S = 3  # nobody is in or out for less; such a pair of changes cancels out
_AFTER_BURST_S = 30  # an exit needs less evidence for this long after a burst
_LONGEST_FAULT_S = 40  # a longer fault ends the stay, as of its own start
_VITAL_SIGNS_TIMEOUT_S = 900  # after this long without any, the amplitude may be a machine's
_FLICKER_WINDOW_S = 4
_LOAD_WINDOW_S = 30  # searched for a step
_LOAD_RECENT_S = 4
_LOADED_SHARE, _UNLOADED_SHARE = 0.5, 0.25  # of the step in load at the entry


class Presence:
    """Is told each second whether beats and regular breaths show, and finds entries and exits.

    `present` is the live answer. `at(second)` is final for seconds before `decided_s`, which is
    usually 14 s behind. It is up to 20 s behind after a burst of movement, and up to 56 s while an
    entry may yet be dated back or the sensor has failed under a sleeper.
    """

    def __init__(self, history: History) -> None:
        self.present = False
        self.decided_s = 0
        self._history = history
        self._changes: list[int] = []  # the seconds at which the answer flips, still to be read
        self._answer = False
        self._occupant = OccupantReference(history)
        self._continuity = Continuity(history)
        self._load: LoadStep | None = None  # if the entry was found by one
        self._vital_signs_at = self._signal_at = 0
        self._burst_at = self._burst_from = -KEPT_S
        self._faulty_since: int | None = None

    @property
    def has_unread_stay(self) -> bool:
        """Whether anybody was there in a second that `at` has not been asked about yet."""
        return self._answer or bool(self._changes)

    @property
    def is_starting_up(self) -> bool:
        """Whether the signal is so new that somebody who lies there may yet be found."""
        began_at = self._continuity.began_at
        return self._occupant.left_at <= began_at > self._history.now - _LONGEST_LAG_S

    def could_have_found(self, second: int) -> bool:
        """Whether the signal around `second` was complete enough to call the bed empty."""
        return self._continuity.could_show_a_body(second)

    def at(self, second: int) -> bool:
        """Ask in order of time."""
        while self._changes and self._changes[0] <= second:
            self._answer = not self._answer
            self._changes.pop(0)
        return self._answer

    def step(self, beating: bool, breathing: bool, still_since: int) -> None:
        now = self._history.now
        self._continuity.step()
        self._occupant.note_signal_start(self._continuity.began_at)
        if self._history.has_signal:
            self._signal_at = now
        if self._signal_at != now or (self._faulty_since is not None and self._only_flickers()):
            self._wait_for_signal()
        elif self._faulty_since is not None:
            # Whoever was there before the fault is there until shown to have left.
            if not self.present and self._occupant.relative(now - 1)[0] > FAINT_RATIO:
                self._flip(now - 1)
            self._faulty_since, self._vital_signs_at, self._burst_at = None, now, now
        elif self.present:
            self._look_for_exit(beating or breathing)
        elif (breathing or beating) and self._occupant.has_entered(breathing):
            self._occupant.note_entry()
            self._flip(self._occupant.entry_second(self.decided_s))
            self._vital_signs_at = now
        elif now % _HOP_S == 0:
            self._look_for_load()
        self._advance_decided(still_since)

    def finish(self) -> None:
        self.decided_s = self._history.now

    def _advance_decided(self, still_since: int) -> None:
        """Make those seconds final to which no entry or exit can be dated back any more."""
        now = self._history.now
        if self.present:
            waiting = self._faulty_since is not None
        else:
            waiting = now - max(still_since, self._occupant.left_at) < _LONGEST_LAG_S
            waiting &= now - self._signal_at < _LAG_S  # a dead sensor must not hold up a wrist
        lag_s = _LAG_AFTER_BURST_S if now - self._burst_at < _LAG_AFTER_BURST_S else _LAG_S
        self.decided_s = max(self.decided_s, now - (_LONGEST_LAG_S if waiting else lag_s))
        if self.present and self._faulty_since is None:  # no exit is dated before its burst
            self.decided_s = max(self.decided_s, min(self._burst_from, now - _LAG_S))
        elif not self.present and self._changes:  # a finished stay need not wait for the next
            self.decided_s = max(self.decided_s, min(self._changes[-1], now - _LAG_AFTER_BURST_S))

    def _flip(self, second: int) -> None:
        self.present = not self.present
        if self._changes and self.decided_s <= self._changes[-1] > second - _SHORTEST_STATE_S:
            self._changes.pop()
        else:
            self._changes.append(max(second, self.decided_s, *self._changes[-1:]))

    def _only_flickers(self) -> bool:
        """A coarse converter under an empty bed is flat, but for a flip of its last bit."""
        relative = self._occupant.relative(self._history.now - _FLICKER_WINDOW_S)
        return relative[-1] < FAINT_RATIO and not all(relative)

    def _wait_for_signal(self) -> None:
        if self.present:
            self._faulty_since = self._faulty_since or self._history.now - 1
            if self._history.now - self._faulty_since >= _LONGEST_FAULT_S:
                self._flip(self._faulty_since)

    def _look_for_load(self) -> None:
        now = self._history.now
        earliest = max(self.decided_s, self._occupant.left_at)  # the last exit was a step too
        first = max(now - _LOAD_WINDOW_S, earliest - BEFORE_S, self._continuity.began_at)
        if load := LoadStep.since(self._history, first):
            self._flip(first + int((load.shares(first) > _LOADED_SHARE).argmax()))
            self._occupant.note_entry(AFTER_S)
            self._load, self._vital_signs_at = load, now

    def _look_for_exit(self, vital_signs: bool) -> None:
        now, occupant = self._history.now, self._occupant
        if vital_signs:
            self._vital_signs_at = now
        if now % _HOP_S:
            return
        first = max(now - _LAG_AFTER_BURST_S, 0)
        relative = occupant.relative(first)
        if max(relative[-_HOP_S:]) > BURST_RATIO:
            if now - self._burst_at > RECENT_S:
                self._burst_from = now - _HOP_S
            self._burst_at = now
        after_burst = now - self._burst_at < _AFTER_BURST_S
        undisturbed = vital_signs and not after_burst
        if undisturbed and usual_ratio(relative) > EMPTY_RATIO and not is_steady(relative):
            occupant.refresh()
        elif not (self._load and self._decide_by_load(self._load, first, relative)):
            timed_out = now - self._vital_signs_at > _VITAL_SIGNS_TIMEOUT_S
            if occupant.has_left(
                relative, vital_signs=vital_signs, after_burst=after_burst, timed_out=timed_out
            ):
                self._leave(first + exit_offset_s(relative), relative)

    def _decide_by_load(self, load: LoadStep, first: int, relative: list[float]) -> bool:
        """Note an exit if the load has gone. Returns whether the load decided, either way."""
        now, shares = self._history.now, load.shares(first)
        recent = shares[-_LOAD_RECENT_S:]
        if recent.min() > -np.inf and recent.max() < _UNLOADED_SHARE:
            last_loaded = int(max(np.flatnonzero(shares > _LOADED_SHARE), default=-1))
            self._leave(first + last_loaded + 1, relative)
            return True
        if load.level_is_raised() and not is_steady(relative):
            self._vital_signs_at = now
        loaded = bool(recent.max() > _LOADED_SHARE)
        return loaded and now - self._vital_signs_at < _VITAL_SIGNS_TIMEOUT_S

    def _leave(self, second: int, relative: list[float]) -> None:
        self._flip(second)
        self._occupant.note_exit(relative)
        self._load = None
