"""Finds the stays in bed, or asleep, from which `night_plan` makes nights."""

import math
from datetime import datetime, tzinfo

from estimators.events import Epoch
from estimators.night.figures import ASLEEP

SHORTEST_NIGHT_S = 3 * 3600  # longer than most naps
SHORTEST_NAP_S = 600
_NIGHT_ABSENCE_S = 2 * 3600  # a sleepless hour in the kitchen is still part of the night
DAY_ABSENCE_S = 45 * 60  # but lying down again after breakfast or supper is not
_DAY_HOURS = range(5, 22)
_DAY_S = 24 * 3600
_DROPOUT_S = 600  # a bed that was empty so lately is taken to be so while its sensor is silent
_SHORTEST_REST_S = 600  # somebody who is awake seldom keeps a wrist still for so long

Stay = tuple[int, int]  # start and end, in Unix seconds


class StayFinder:
    """Takes epochs timed in Unix seconds, in order, and keeps only the open stay's bounds.

    A working bed sensor decides who is there, since a wrist sensor is also worn by day.
    Without one, sleep does. With `trust_empty_bed` off, an empty bed is ignored.
    `zone` is None if the time of day is not known. A stay then lasts a day at most.
    """

    def __init__(self, zone: tzinfo | None, *, trust_empty_bed: bool = True) -> None:
        self._zone = zone
        self._trust_empty_bed = trust_empty_bed
        self._cut_s = 0.0
        self._unwatched_s = self._seen_until_s = 0
        self._empty_at_s = -math.inf
        self.open: Stay | None = None

    def add(self, epoch: Epoch, stage: str | None = None) -> Stay | None:
        """Return the stay that this epoch shows to be over, if any."""
        ended = None
        self._unwatched_s += epoch.t_s - self._seen_until_s
        self._seen_until_s = epoch.t_s + epoch.duration_s
        if self.open and epoch.t_s >= min(self._latest_return_s(self.open[1]), self._cut_s):
            ended, self.open = self.open, None
        if (since_s := self._occupied_since_s(epoch, stage)) is not None:
            self._unwatched_s = 0
            if self.open is None:
                since_s = max(since_s, ended[1]) if ended else since_s  # a rest that was cut
                self.open = since_s, since_s
                self._cut_s = math.inf if self._zone else since_s + _DAY_S
            self.open = (self.open[0], epoch.t_s + epoch.duration_s)
        return ended

    def _occupied_since_s(self, epoch: Epoch, stage: str | None) -> int | None:
        return epoch.t_s if self._occupied(epoch, stage) else None

    def _latest_return_s(self, left_s: int) -> int:
        if self._zone and datetime.fromtimestamp(left_s, self._zone).hour in _DAY_HOURS:
            # While the gateway was off, nobody was seen to be up.
            return left_s + min(DAY_ABSENCE_S + self._unwatched_s, _NIGHT_ABSENCE_S)
        return left_s + _NIGHT_ABSENCE_S

    def _occupied(self, epoch: Epoch, stage: str | None) -> bool:
        if epoch.in_bed_s:
            self._empty_at_s = -math.inf
        elif self._trust_empty_bed and epoch.out_of_bed_s:
            self._empty_at_s = epoch.t_s
        if epoch.t_s - self._empty_at_s <= _DROPOUT_S:
            return False
        if stage is None or epoch.in_bed_s:
            return max(epoch.in_bed_s, epoch.present_s, epoch.heart_s) > 0
        # Sleep cannot be told in AF, and such a night must not be lost.
        return stage in ASLEEP or (stage == "unknown" and epoch.heart_s > 0 and not epoch.moving_s)


class RestFinder(StayFinder):
    """Finds long rests that a worn sensor shows while the bed finds nobody.

    The bed's sensor may have slipped, or the sleeper may be on the sofa. Either way, the night is
    not to be lost. Only a stay with a night's worth of stillness counts.
    """

    def __init__(self, zone: tzinfo | None) -> None:
        super().__init__(zone)
        self._still_run_s = self._still_s = 0

    @property
    def lasting(self) -> Stay | None:
        """The open stay, if it counts."""
        return self.open if self._still_s >= SHORTEST_NIGHT_S else None

    def add(self, epoch: Epoch, stage: str | None = None) -> Stay | None:
        lasting, still_s = self.lasting, self._still_s
        if super().add(epoch) is None:
            return None
        self._still_s -= still_s
        return lasting

    def break_off(self) -> Stay | None:
        """End the open stay now, and return it if it counts."""
        lasting, self.open = self.lasting, None
        self._still_run_s = self._still_s = 0
        return lasting

    def _occupied_since_s(self, epoch: Epoch, stage: str | None) -> int | None:
        if not epoch.out_of_bed_s or epoch.moving_s or 2 * epoch.heart_s < epoch.duration_s:
            self._still_run_s = 0
            return None
        before_s, self._still_run_s = self._still_run_s, self._still_run_s + epoch.duration_s
        if self._still_run_s < _SHORTEST_REST_S:
            return None
        before_s = before_s if before_s < _SHORTEST_REST_S else 0  # else it has been counted
        self._still_s += before_s + epoch.duration_s
        return epoch.t_s - before_s
