"""What a wrist's estimator is told of the bed's findings, second by second."""

from typing import TYPE_CHECKING

from estimators.events import State
from estimators.findings_buffer import FindingsBuffer

if TYPE_CHECKING:
    from estimators.wrist.estimator import WristEstimator

# The relative difference of the two live heart rates is limited, then averaged exponentially.
_MAX_DIFFERENCE, _TIME_CONSTANT_S = 0.05, 60
_SAME_HEART_DIFFERENCE = 0.012  # two hearts differ by more, even at the same mean rate
_BREATH_TIMEOUT_S = 20  # the bed gives its breaths in batches, less than this apart


class BedHints:
    """Passes on the bed's movement, and switches the wrist's breath detection off and on.

    The movement stands in for an accelerometer. Fusion prefers the bed's breaths, so the wrist's
    are not worked out while those keep coming from the same person. They are taken up again long
    before fusion would turn to them.
    """

    def __init__(self, bed: FindingsBuffer, wrist: "WristEstimator") -> None:
        self._bed = bed
        self._wrist = wrist
        self._second = 0
        self._breathed_at = -_BREATH_TIMEOUT_S
        self._difference = _MAX_DIFFERENCE

    def after_step(self, index: int) -> None:
        """The wrist has taken the frame that the bed took `index` seconds into this batch."""
        self._second += 1
        snapshots, wrist = self._bed.snapshots, self._wrist
        bed = snapshots[index]
        if bed.live_state is State.MOVING:
            wrist.note_movement(self._second)
        if bed.breath_count > (snapshots[index - 1].breath_count if index else 0):
            self._breathed_at = self._second
        wrist_bpm = wrist.findings.live_bpm
        if bed.live_bpm and wrist_bpm:
            difference = min(abs(bed.live_bpm / wrist_bpm - 1), _MAX_DIFFERENCE)
            self._difference += (difference - self._difference) / _TIME_CONSTANT_S
        recent_breath = self._second < self._breathed_at + _BREATH_TIMEOUT_S
        breathing = bed.live_state is State.READING and recent_breath
        wrist.breathing.is_enabled = not (breathing and self._difference < _SAME_HEART_DIFFERENCE)
