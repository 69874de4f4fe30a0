"""Follows the bed while the sleeper is out of it, up to their entry.

They come with a step in load and a sign of a body, or with beats or breaths. Signs of life without
the sleeper's weight or strength are someone else's.
"""

from estimators.bed.amplitude import MOVING_RATIO
from estimators.bed.load import LEVEL_S, SETTLED_S, LoadStep
from estimators.bed.observations import HOP_S, LONGEST_LAG_S, Observations
from estimators.bed.occupancy import Occupancy, OccupancyLog
from estimators.bed.occupant import EMPTY_RATIO, RECENT_S
from estimators.bed.stay import Stay

_OTHERS_TIMEOUT_S = 900  # after this long without signs, their signal may be a machine's
_OTHERS_WEIGHT = 0.02  # in the average of their level; their signs outlast them by some seconds
# Shares of the sleeper's usual level.
_STRONG_SHARE, _STRONG_FOR_S = 1.1, 30  # nobody across the bed gives as much
_WEAKEST_SHARE = 0.45  # less, on top of a weight, may be a pet on a suitcase
# Somebody fainter is accepted more and more once the sleeper has been away for a day, since the
# sensor may have been moved.
_AWAY_S, _LENIENCY_HALF_LIFE_S = 24 * 3600, 3 * 24 * 3600


class Vacancy:
    """`absent_s` is how long the sleeper has been out already."""

    def __init__(self, seen: Observations, log: OccupancyLog, absent_s: float = 0.0) -> None:
        self._seen, self._log = seen, log
        self._from_s = seen.history.now - absent_s
        self._others_at = 0  # when someone else last showed signs of life
        self._others_share = 0.0  # their level over the sleeper's

    @property
    def absent_s(self) -> float:
        return self._seen.history.now - self._from_s

    def follow(self, still_since: int) -> Stay | None:
        """Call this every second. Gives the stay that begins, once one does."""
        seen, log = self._seen, self._log
        now, signs, occupant, scale = seen.history.now, seen.signs, seen.occupant, seen.scale
        breathed = signs.has_breathed_long(since=occupant.left_at)
        if now % HOP_S and not signs.found:
            return None
        began_at = seen.continuity.began_at
        # The last exit was a step too.
        step = scale.find_step(max(occupant.left_at - SETTLED_S, began_at, now - LONGEST_LAG_S))
        brought = step is not None and step.brought_a_body(began_at)
        alive = (signs.found or breathed) and self._signs_are_a_body()
        if alive and scale.is_contradicted():
            scale.forget()
        if (brought or alive) and self._is_the_sleeper(brought):
            return self._enter(step, brought)
        if alive and (signs.sure or breathed) and occupant.is_at_rest():
            self._note_others(still_since)
        elif now % RECENT_S == 0:
            if log.live is Occupancy.NOBODY:
                scale.follow_empty_bed()
            elif self._others_have_gone():
                log.change(self._others_at, Occupancy.NOBODY)
        return None

    def _signs_are_a_body(self) -> bool:
        """The longer a signal is watched, the likelier chance beats become, so more is asked."""
        seen, signs, occupant = self._seen, self._seen.signs, self._seen.occupant
        if not occupant.shows_a_body(signs.regular_breathing):
            return False
        if occupant.shows_an_arrival() or (seen.is_starting_up and occupant.shows_movement()):
            return True
        lasting = signs.sure and occupant.shows_breathing(faintly=True)
        if not (lasting or seen.is_starting_up or signs.breathed_steadily(since=occupant.left_at)):
            return False
        return occupant.shows_deep_breathing() or not signs.may_be_white_noise()

    def _is_the_sleeper(self, brought: bool) -> bool:
        """`brought` says that the body came with a step in load."""
        seen, occupant = self._seen, self._seen.occupant
        leniency = 0.5 ** (max(self.absent_s - _AWAY_S, 0) / _LENIENCY_HALF_LIFE_S)
        weighed = seen.scale.holds_the_sleeper(leniency)
        if weighed is None:
            return not occupant.is_too_faint(leniency)
        if weighed:
            # A long movement has a steady level too, but no beats.
            share = occupant.usual_share(RECENT_S)
            at_rest = seen.signs.found or share < MOVING_RATIO
            return brought or (at_rest and share > _WEAKEST_SHARE * leniency)
        return seen.signs.sure and occupant.usual_share(_STRONG_FOR_S) > _STRONG_SHARE

    def _note_others(self, still_since: int) -> None:
        occupant, self._others_at = self._seen.occupant, self._seen.history.now
        share = min(occupant.usual_share(RECENT_S), 1.0)
        if self._log.live is Occupancy.NOBODY:
            self._others_share = share
            self._log.change(max(still_since, occupant.left_at), Occupancy.SOMEONE_ELSE)
        self._others_share += _OTHERS_WEIGHT * (share - self._others_share)

    def _others_have_gone(self) -> bool:
        quiet = self._seen.occupant.usual_share(RECENT_S) < EMPTY_RATIO * self._others_share
        return quiet or self._seen.history.now - self._others_at > _OTHERS_TIMEOUT_S

    def _enter(self, step: LoadStep | None, brought: bool) -> Stay:
        seen, log, occupant = self._seen, self._log, self._seen.occupant
        arrived = brought or occupant.shows_an_arrival()
        occupant.note_entry(LEVEL_S if brought else RECENT_S + HOP_S)
        second = (
            step.second()
            if step and (brought or seen.scale.weight)
            else occupant.entry_second(log.decided_s)
        )
        seen.scale.note_entry(step)
        log.change(second, Occupancy.SLEEPER)
        return Stay(seen, log, step if brought else None, arrived=arrived)
