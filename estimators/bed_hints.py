"""What a wrist learns from the bed, second by second."""

from typing import TYPE_CHECKING, cast

from estimators.events import State
from estimators.feeds import Feed, SampleFeed
from estimators.relay import Relay

if TYPE_CHECKING:
    from estimators.wrist.estimator import WristEstimator

# Of the rate, over about a minute. Two hearts differ by more, even at the same mean rate.
_SAME_HEART, _MEMORY_S = 0.012, 60
_FAR_APART = 0.05
_BREATHING_S = 20  # the bed gives its breaths in batches, less than this apart


class BedHints:
    """The bed's movement stands in for an accelerometer, and its breaths spare the wrist's.

    Fusion prefers the bed's breaths, so the wrist's are not worked out while those keep coming
    from the same person. They are taken up again long before fusion would turn to them.
    """

    def __init__(self, bed: Relay, wrist: Feed) -> None:
        self._bed = bed
        self._wrist = cast("WristEstimator", cast(SampleFeed, wrist).estimator)
        self._second = 0
        self._breathed_at = -_BREATHING_S
        self._apart = _FAR_APART

    def after_step(self, index: int) -> None:
        """The wrist has taken the frame that the bed took `index` seconds into this batch."""
        self._second += 1
        marks, wrist = self._bed.marks, self._wrist
        state, bed_bpm, _, _, breaths, _ = marks[index]
        if state is State.MOVING:
            wrist.note_movement(self._second)
        if breaths > (marks[index - 1][4] if index else 0):
            self._breathed_at = self._second
        wrist_bpm = wrist.findings.live_bpm
        if bed_bpm and wrist_bpm:
            apart = abs(bed_bpm / wrist_bpm - 1)
            self._apart += (min(apart, _FAR_APART) - self._apart) / _MEMORY_S
        breathing = state is State.READING and self._second < self._breathed_at + _BREATHING_S
        wrist.breathing.is_wanted = not (breathing and self._apart < _SAME_HEART)
