"""Who is in the bed: one state, which changes only on evidence.

`Vacancy` finds the sleeper's entry and `Stay` their exit. This module passes between the two,
carries a stay through faults and restarts, and says when a second is final.
"""

from estimators.bed.history import History
from estimators.bed.load import LEVEL_S
from estimators.bed.observations import HOP_S, LONGEST_LAG_S, Observations
from estimators.bed.occupancy import Occupancy, OccupancyLog
from estimators.bed.occupant import FAINT_RATIO
from estimators.bed.signs import SignsOfLife
from estimators.bed.stay import BURST_WINDOW_S, Stay
from estimators.bed.vacancy import Vacancy
from estimators.bed_memory import BedMemory

_LAG_S = 14
_LONGEST_FAULT_S = 40  # a longer fault ends the time in bed, as of its own start
_FLICKER_WINDOW_S = 4
_PHASE_S = 1  # beats and breaths are found in the even seconds, which have no time to spare
_NOTE_S = 12  # the load is noted this often, to be compared with after a gap


class Presence:
    """Is stepped each second, after `signs`, and keeps `log`.

    The log is usually final 14 s behind. It is up to 20 s behind after a burst of movement, and up
    to 56 s while an entry may yet be dated back, or the signal has faded or failed under a sleeper.
    """

    def __init__(self, history: History, signs: SignsOfLife, memory: BedMemory | None) -> None:
        self.log = OccupancyLog()
        self._history = history
        self._seen = Observations(history, signs)
        self._phase: Stay | Vacancy = Vacancy(
            self._seen, self.log, memory.absent_s if memory else 0
        )
        self._signal_at = 0
        self._faulty_since: int | None = None  # only during a stay
        self._before_fault = Occupancy.NOBODY
        if memory:
            self._seen.recall(memory)
        if memory and memory.in_bed:  # a restart is a long fault, and ends as any other does
            self._phase, self._faulty_since = Stay.recalled(self._seen, self.log), 0
            self._before_fault = Occupancy.NO_SIGNS if memory.no_signs else Occupancy.SLEEPER

    @property
    def present(self) -> bool:
        return self.log.live.in_bed

    @property
    def is_readable(self) -> bool:
        """Whether beats that are found now are the sleeper's, and not noise."""
        faint = isinstance(self._phase, Stay) and self._phase.faint_since is not None
        return self.log.live is Occupancy.SLEEPER and not faint

    @property
    def is_starting_up(self) -> bool:
        return self._seen.is_starting_up

    def could_have_found(self, second: int) -> bool:
        """Whether the signal around `second` was complete enough to call the bed empty."""
        return self._seen.continuity.could_show_a_body(second)

    def memory(self) -> BedMemory | None:
        state = self.log.live if self._faulty_since is None else self._before_fault
        absent_s = self._phase.absent_s if isinstance(self._phase, Vacancy) else 0.0
        no_signs = state is Occupancy.NO_SIGNS
        return self._seen.memory(in_bed=state.in_bed, no_signs=no_signs, absent_s=absent_s)

    def step(self, still_since: int) -> None:
        seen, now = self._seen, self._history.now
        seen.continuity.step()
        seen.occupant.note_signal_start(seen.continuity.began_at)
        if self._history.has_signal:
            self._signal_at = now
        running_s = now - seen.continuity.began_at
        if running_s == LEVEL_S:
            seen.scale.check_after_gap()
        if isinstance(self._phase, Stay):
            self._step_stay(self._phase, can_measure=running_s >= LEVEL_S)
        elif not self._history.has_signal:
            if self.log.live is Occupancy.SOMEONE_ELSE:
                self.log.change(now - 1, Occupancy.NOBODY)
        elif running_s >= LEVEL_S:
            self._phase = self._phase.follow(still_since) or self._phase
        if running_s >= LEVEL_S and now % _NOTE_S == _PHASE_S:
            seen.scale.note_signal()
        self.log.decide(self._final_until_s(still_since))

    def finish(self) -> None:
        self.log.decide(self._history.now)

    def _step_stay(self, stay: Stay, can_measure: bool) -> None:
        now, occupant = self._history.now, self._seen.occupant
        if self._is_faulty(stay):
            if self._faulty_since is None:
                self._faulty_since, self._before_fault = now - 1, self.log.live
            elif self.present and now - self._faulty_since >= _LONGEST_FAULT_S:
                self.log.change(self._faulty_since, Occupancy.NOBODY)
        elif self._faulty_since is not None:
            self._resume(stay)
        elif can_measure and now % HOP_S == _PHASE_S and (left_s := stay.follow()) is not None:
            self.log.change(left_s, Occupancy.NOBODY)
            occupant.note_exit(occupant.relative(now - BURST_WINDOW_S))
            self._phase = Vacancy(self._seen, self.log)

    def _is_faulty(self, stay: Stay) -> bool:
        """A coarse converter is flat under an empty bed, but for a flip of its last bit.

        So it is under a sleeper whose signs have faded, and that is no fault.
        """
        has_signal, is_receiving = self._history.has_signal, self._seen.continuity.is_receiving
        if self._faulty_since is None:
            return not (has_signal or (is_receiving and stay.has_faded_in_stillness()))
        if self._before_fault is Occupancy.NO_SIGNS:
            return not is_receiving
        relative = self._seen.occupant.relative(self._history.now - _FLICKER_WINDOW_S)
        return not has_signal or (relative[-1] < FAINT_RATIO and not all(relative))

    def _resume(self, stay: Stay) -> None:
        """Whoever was there before the fault is there until shown to have left."""
        seen, now = self._seen, self._history.now
        had_signs, self._faulty_since = self._before_fault is Occupancy.SLEEPER, None
        stay.resume(had_signs)
        if self.present:
            return
        strong = seen.occupant.relative(now - 1)[0] > FAINT_RATIO
        if strong or not had_signs or seen.scale.is_as_before_gap():
            self.log.change(now - 1, self._before_fault)
        else:
            self._phase = Vacancy(seen, self.log)

    def _final_until_s(self, still_since: int) -> int:
        """Before this second, no change can be dated back any more."""
        now, stay = self._history.now, self._phase
        longest_s, after_burst_s = now - LONGEST_LAG_S, now - BURST_WINDOW_S
        if not (self.present and isinstance(stay, Stay)):
            left_at = self._seen.occupant.left_at
            # A dead sensor must not hold up a wrist.
            waiting = max(still_since, left_at) > longest_s and now - self._signal_at < _LAG_S
            until_s = longest_s if waiting else now - _LAG_S
            if (change_s := self.log.unread_change_s) is None:
                return until_s
            return max(until_s, min(change_s, after_burst_s))  # a finished stay need not wait
        if self._faulty_since is not None:
            return longest_s
        until_s = now - _LAG_S
        if stay.burst_at > after_burst_s:  # no exit is dated before its burst
            until_s = max(after_burst_s, min(stay.burst_from, until_s))
        if stay.faint_since is not None:
            until_s = max(min(until_s, stay.faint_since), longest_s)
        return until_s
