"""Whether a notice was seen to be over. One also closes when nothing more can be seen of it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from estimators.events import Epoch, State
from estimators.night.notice_thresholds import Thresholds
from estimators.night.notice_watches import breaths_per_min_of, heart_bpm_of
from estimators.night.views import NoticeRow
from gateway.present import wording

EPOCHS_SEARCHED = 30  # after its end: more than any notice takes to close
_HALF_EPOCH_S = 15
_WORKING = (State.READING, State.MOVING, State.UNREADABLE, State.EMPTY, State.SOMEONE_ELSE)


class Sign(NamedTuple):
    """What shows that a kind of notice is over. `shows` also gets the notice's subject."""

    shows: Callable[[Epoch, Thresholds, str], bool]
    says: str
    epochs: int = 4


def _heart_within(epoch: Epoch, limits: Thresholds, _: str) -> bool:
    bpm = heart_bpm_of(epoch)
    return bpm is not None and limits.heart_low_bpm <= bpm <= limits.heart_high_bpm


def _breathing_within(epoch: Epoch, limits: Thresholds, _: str) -> bool:
    if (per_min := breaths_per_min_of(epoch)) is None:
        return False
    return limits.breathing_low_per_min <= per_min <= limits.breathing_high_per_min


def _in_bed(epoch: Epoch, *_: object) -> bool:
    return epoch.in_bed_s >= _HALF_EPOCH_S


def _sensor_works(epoch: Epoch, _: Thresholds, sensor: str) -> bool:
    return sum(epoch.sensor_s.get((sensor, state), 0) for state in _WORKING) > _HALF_EPOCH_S


_HEART = Sign(_heart_within, "The heart rate was back within its limits")
_BREATHING = Sign(_breathing_within, "Breathing was back within its limits")
SIGNS = {
    "heart_high": _HEART,
    "heart_low": _HEART,
    "breathing_high": _BREATHING,
    "breathing_low": _BREATHING,
    "out_of_bed": Sign(_in_bed, "Back in bed"),
    "not_to_bed": Sign(_in_bed, "In bed"),
    "not_up": Sign(lambda epoch, *_: epoch.out_of_bed_s > _HALF_EPOCH_S, "Out of bed"),
    # A bed that turns empty also closes it, but that is no sign of life.
    "no_signs": Sign(lambda e, *_: e.heart_s >= _HALF_EPOCH_S, "A heartbeat was found again", 2),
    "sensor_quiet": Sign(_sensor_works, "The sensor was working again"),
}


def seen_over(notice: NoticeRow, after: Sequence[Epoch], limits: Thresholds) -> str | None:
    """A sentence on what was seen in the epochs `after` its end; None if they show too little."""
    if (sign := SIGNS.get(notice.kind)) is None:
        return None
    showing = [epoch for epoch in after if sign.shows(epoch, limits, notice.subject)]
    if len(showing) < sign.epochs:
        return None
    return f"{sign.says} {wording.moment(notice.clock, showing[0].t_s)}."
