"""Finds the stretches of epochs that each get a summary."""

from collections.abc import Iterable
from datetime import datetime, time, timedelta, tzinfo

from estimators.events import Epoch, State
from estimators.night.figures import ASLEEP

SHORTEST_NIGHT_S = 3 * 3600  # longer than most naps
SHORTEST_NAP_S = 600
_NIGHT_ABSENCE_S = 2 * 3600  # a sleepless hour in the kitchen is still part of the night
DAY_ABSENCE_S = 45 * 60  # but lying down again after breakfast or supper is not
_DAY_HOURS = range(5, 22)
_DEAD_OF_NIGHT = (time(1), time(5))
# Somebody who never gets up gets a summary each noon, but a daytime sleeper is not cut in two.
_SHORTEST_CUT_S = 12 * 3600
_DAY_S = 24 * 3600

Stay = tuple[int, int]  # start and end, in Unix seconds


class StayFinder:
    """Takes epochs timed in Unix seconds, in order, and keeps only the open stay's bounds.

    A working bed sensor decides who is there, since a wrist sensor is also worn by day.
    Without one, sleep does. With `trust_empty_bed` off, an empty bed is ignored.
    `zone` is None if the time of day is not known.
    """

    def __init__(self, zone: tzinfo | None, *, trust_empty_bed: bool = True) -> None:
        self._zone = zone
        self._trust_empty_bed = trust_empty_bed
        self._cut_s = 0.0
        self._unwatched_s = self._seen_until_s = 0
        self.open: Stay | None = None

    def add(self, epoch: Epoch, stage: str | None = None) -> Stay | None:
        """Return the stay that this epoch shows to be over, if any."""
        ended = None
        self._unwatched_s += epoch.t_s - self._seen_until_s
        self._seen_until_s = epoch.t_s + epoch.duration_s
        if self.open and epoch.t_s >= min(self._latest_return_s(self.open[1]), self._cut_s):
            ended, self.open = self.open, None
        if self._occupied(epoch, stage):
            self._unwatched_s = 0
            if self.open is None:
                self._cut_s = self._latest_end_s(epoch.t_s)
            self.open = (self.open[0] if self.open else epoch.t_s, epoch.t_s + epoch.duration_s)
        return ended

    def _latest_return_s(self, left_s: int) -> int:
        if self._zone and datetime.fromtimestamp(left_s, self._zone).hour in _DAY_HOURS:
            # While the gateway was off, nobody was seen to be up.
            return left_s + min(DAY_ABSENCE_S + self._unwatched_s, _NIGHT_ABSENCE_S)
        return left_s + _NIGHT_ABSENCE_S

    def _occupied(self, epoch: Epoch, stage: str | None) -> bool:
        if self._trust_empty_bed and ("bed", State.EMPTY) in epoch.sensor_s:
            return epoch.in_bed_s > 0
        if stage is None or epoch.in_bed_s:
            return epoch.present_s > 0 or epoch.heart_s > 0
        # Sleep cannot be told in AF, and such a night must not be lost.
        return stage in ASLEEP or (stage == "unknown" and epoch.heart_s > 0 and not epoch.moving_s)

    def _latest_end_s(self, start_s: int) -> float:
        if self._zone is None:
            return start_s + _DAY_S
        after_s = start_s + _SHORTEST_CUT_S
        noon = datetime.combine(datetime.fromtimestamp(after_s, self._zone), time(12), self._zone)
        return (noon if noon.timestamp() >= after_s else noon + timedelta(days=1)).timestamp()


def is_outranked(stay: Stay, others: Iterable[Stay], zone: tzinfo) -> bool:
    """Whether another stay is the night of this one's date.

    Of those long enough, one that reaches into the dead of night wins; then the longest.
    """
    date = datetime.fromtimestamp(stay[1] - 1, zone).date()
    first_s, last_s = (datetime.combine(date, t, zone).timestamp() for t in _DEAD_OF_NIGHT)

    def rank(start_s: int, end_s: int) -> tuple[bool, bool, int, int]:
        length_s = end_s - start_s
        return (
            length_s >= SHORTEST_NIGHT_S,
            start_s < last_s and end_s > first_s,
            length_s,
            -start_s,
        )

    return any(
        datetime.fromtimestamp(other[1] - 1, zone).date() == date and rank(*other) > rank(*stay)
        for other in others
    )
