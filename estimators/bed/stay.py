"""Follows the sleeper from an entry to the exit.

They leave only with a movement, after which their weight or, on a strip, their signal is gone.
Signs of life that fade with no such movement leave them in bed, with nothing to read.
"""

from estimators.bed.history import KEPT_S
from estimators.bed.load import LEVEL_S, LoadStep
from estimators.bed.observations import HOP_S, Observations
from estimators.bed.occupancy import Occupancy, OccupancyLog
from estimators.bed.occupant import EMPTY_AFTER_BURST_RATIO, EMPTY_RATIO, RECENT_S, exit_offset_s
from estimators.bed.scale import Verdict

BURST_WINDOW_S = 20  # a piezo needs this long to come to rest after an exit
_GETTING_UP_RATIO = 4.0  # of the sleeper's level; a sigh or a strong beat stays under it
_AFTER_BURST_S = 30  # an exit must show within this long of its movement
# How long the signal must stay faded. The first leaves time to find weaker beats. The second
# applies if only the breathing has gone, and outlasts an apnoea.
_FADED_S, _BREATHLESS_S = 45, 100
_PROVEN_S = 30  # of sure signs, after which a stay cannot have come by chance
# A stay that began with a few signs alone ends if no more come. Drift can pass for breathing.
_UNPROVEN_S, _UNPROVEN_WAVE_S = 120, 900


class Stay:
    """`step` is the load with which the sleeper came, and `arrived` says that a movement was seen.

    `burst_from` and `burst_at` are the start and the last second of the last movement.
    `faint_since` is set while the signal is so weak that what is found in it may be noise.
    """

    def __init__(
        self, seen: Observations, log: OccupancyLog, step: LoadStep | None, *, arrived: bool
    ) -> None:
        self.burst_from = self.burst_at = -KEPT_S
        self.faint_since: int | None = None
        self._seen, self._log = seen, log
        self._entry_step, self._arrived = step, arrived
        self._signs_at, self._signs_s = seen.history.now, 0
        self._faded_at: int | None = None
        self._unloaded_at = -KEPT_S  # whether that was an exit shows in the signs that follow

    @classmethod
    def recalled(cls, seen: Observations, log: OccupancyLog) -> "Stay":
        stay = cls(seen, log, None, arrived=True)
        stay._signs_s = _PROVEN_S
        return stay

    def has_faded_in_stillness(self) -> bool:
        if self._moved_since_signs or not self._signs_s:
            return False
        faded, level = self._seen.occupant.fading()
        return self._faded_at is not None or (faded and level < EMPTY_AFTER_BURST_RATIO)

    @property
    def _moved_since_signs(self) -> bool:
        """Signs are still reported in the first seconds of a movement."""
        return self.burst_at >= self._signs_at - RECENT_S

    def resume(self, had_signs: bool) -> None:
        """The signal is back after a fault, in which a living sleeper may have got up unseen."""
        now = self._signs_at = self._seen.history.now
        self.faint_since = None
        self.burst_at, self._faded_at = (now, None) if had_signs else (-KEPT_S, now)

    def follow(self) -> int | None:
        """Call this every `HOP_S`. Gives the second of the exit, once there is one."""
        seen = self._seen
        now, signs, occupant = seen.history.now, seen.signs, seen.occupant
        if max(occupant.relative(now - HOP_S)) > _GETTING_UP_RATIO:
            if now - self.burst_at > RECENT_S:
                self.burst_from = now - HOP_S
            self.burst_at = now
        elif self.burst_at == now - HOP_S and occupant.was_a_glitch(self.burst_from - RECENT_S):
            self.burst_at = -KEPT_S
        verdict = seen.scale.look_for_exit()
        if verdict is Verdict.LEFT and seen.scale.step:
            return seen.scale.step.second()
        if verdict in (Verdict.SENSOR_CHANGED, Verdict.CHANGED_OR_LEFT):
            self.burst_at, occupant.updates = -KEPT_S, 0
            self._unloaded_at = now if verdict is Verdict.CHANGED_OR_LEFT else -KEPT_S
        may_be_strip, after_burst = verdict is Verdict.UNKNOWN, now - self.burst_at < _AFTER_BURST_S
        had_none = self._log.live is Occupancy.NO_SIGNS
        # A signal that was gone before the burst says nothing until that is over.
        can_tell = after_burst and (not had_none or now - self.burst_at >= LEVEL_S)
        if may_be_strip and can_tell:
            relative = occupant.relative(first := max(now - BURST_WINDOW_S, 0))
            if occupant.has_left(relative, signs.found, had_none):
                return first + exit_offset_s(relative)
        if self._shows_life():
            self._note_signs(after_burst)
            return None
        if self._entry_step and not self._signs_s:
            return self._follow_unread_load(self._entry_step, after_burst)
        if self._came_by_chance():
            return self._signs_at
        return self._follow_fading(may_be_strip)

    def _shows_life(self) -> bool:
        signs, occupant = self._seen.signs, self._seen.occupant
        if not (signs.sure or signs.breathed_steadily(max(self.burst_at, self._unloaded_at))):
            return False
        # What is left of a faded signal is noise, in which even lasting beats are found at times.
        return (
            self._faded_at is None
            or occupant.shows_deep_breathing()
            or not signs.may_be_white_noise()
        )

    def _note_signs(self, after_burst: bool) -> None:
        seen = self._seen
        self._signs_at, self._signs_s = seen.history.now, self._signs_s + HOP_S
        self._end_fading()
        if not after_burst and seen.occupant.is_due and seen.occupant.refresh(seen.signs.sure):
            seen.scale.learn()

    def _end_fading(self) -> None:
        self._faded_at = self.faint_since = None
        if self._log.live is Occupancy.NO_SIGNS:
            self._log.change(self._seen.history.now - RECENT_S, Occupancy.SLEEPER)

    def _follow_fading(self, may_be_strip: bool) -> int | None:
        now, has_no_signs = self._seen.history.now, self._log.live is Occupancy.NO_SIGNS
        faded, level = self._seen.occupant.fading()
        if not faded:
            # A knock or a touch is no sign of life.
            if not has_no_signs or now - self.burst_at > RECENT_S + HOP_S:
                self._end_fading()
            return None
        if self._faded_at is None:
            self._faded_at = now - RECENT_S // 2
        self.faint_since = self._faded_at if level < EMPTY_RATIO and not has_no_signs else None
        wait_s = _FADED_S if level < EMPTY_AFTER_BURST_RATIO else _BREATHLESS_S
        if has_no_signs or now - self._faded_at < wait_s:
            return None
        with_movement = self._moved_since_signs and self._faded_at < self.burst_at + _AFTER_BURST_S
        unloaded = self._faded_at < self._unloaded_at + _AFTER_BURST_S
        if (with_movement and may_be_strip) or unloaded or not self._signs_s:
            return self._faded_at
        self._log.change(self._faded_at, Occupancy.NO_SIGNS)
        return None

    def _follow_unread_load(self, step: LoadStep, after_burst: bool) -> int | None:
        """What has shown no sure sign yet may be a suitcase, left by somebody who sat there."""
        now, occupant = self._seen.history.now, self._seen.occupant
        if step.level_is_raised() or occupant.shows_breathing():
            self._signs_at, self.faint_since = now, None
            if occupant.is_due and not after_burst:
                occupant.note_entry()  # the first measure may have been of the movement
            return None
        self.faint_since = self._signs_at
        if now - self._signs_at <= _FADED_S:
            return None
        self._seen.scale.forget_unconfirmed()
        return self._signs_at

    def _came_by_chance(self) -> bool:
        if self._arrived or self._signs_s >= _PROVEN_S:
            return False
        waves = self._seen.occupant.shows_breathing(faintly=True)
        waited_s = self._seen.history.now - self._signs_at
        return waited_s > (_UNPROVEN_WAVE_S if waves else _UNPROVEN_S)
