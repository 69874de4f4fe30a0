"""Finds the stretches of epochs that each get a summary."""

from datetime import datetime, time, timedelta, tzinfo

from estimators.events import Epoch, State

_LONGEST_ABSENCE_S = 2 * 3600  # a sleepless hour in the kitchen is still part of the night
# Somebody who never gets up gets a summary each noon, but a daytime sleeper is not cut in two.
_SHORTEST_CUT_S = 12 * 3600
_DAY_S = 24 * 3600

Stay = tuple[int, int]  # start and end, in Unix seconds


class StayFinder:
    """Takes epochs timed in Unix seconds, in order, and keeps only the open stay's bounds.

    A working bed sensor decides who is there, since a wrist sensor is also worn by day.
    With `trust_empty_bed` off, any sensor does. `zone` is None if the time of day is not known.
    """

    def __init__(self, zone: tzinfo | None, *, trust_empty_bed: bool = True) -> None:
        self._zone = zone
        self._trust_empty_bed = trust_empty_bed
        self._cut_s = 0.0
        self.open: Stay | None = None

    def add(self, epoch: Epoch) -> Stay | None:
        """Return the stay that this epoch shows to be over, if any."""
        ended = None
        if self.open and epoch.t_s >= min(self.open[1] + _LONGEST_ABSENCE_S, self._cut_s):
            ended, self.open = self.open, None
        if self._occupied(epoch):
            if self.open is None:
                self._cut_s = self._latest_end_s(epoch.t_s)
            self.open = (self.open[0] if self.open else epoch.t_s, epoch.t_s + epoch.duration_s)
        return ended

    def _occupied(self, epoch: Epoch) -> bool:
        if self._trust_empty_bed and ("bed", State.EMPTY) in epoch.sensor_s:
            return epoch.in_bed_s > 0
        return epoch.present_s > 0 or epoch.heart_s > 0

    def _latest_end_s(self, start_s: int) -> float:
        if self._zone is None:
            return start_s + _DAY_S
        after_s = start_s + _SHORTEST_CUT_S
        noon = datetime.combine(datetime.fromtimestamp(after_s, self._zone), time(12), self._zone)
        return (noon if noon.timestamp() >= after_s else noon + timedelta(days=1)).timestamp()
