"""What the PPG shows during a long wait between two pulses."""

from statistics import fmean

import numpy as np

from estimators.events import Wait
from estimators.wrist.slope import SLOPE_HZ, SlopeWindow

_AFTER_PULSE_S = 0.6  # the dicrotic wave is over by then
_BEFORE_PULSE_S = 0.2
_UPSTROKE_REACH = 3  # samples to each side of a pulse's time in which it is steepest

# Slopes, as shares of the upstrokes at the wait's ends.
_QUIET_RISE = 0.15  # under the weakest pulse that the search-back would suspect
_QUIET_FALL = 0.5  # the run-off of the pulse before
_ARTEFACT = 2.0
_LIVE_NOISE = 2e-4  # a real sensor has more; a gap that was filled with a straight line has less
# A pulse that fades away or back shows a sensor being pressed, not a heart that stopped.
_FADED = 0.35  # of the window's steepest upstroke


def wait_between(window: SlopeWindow, start_s: float, end_s: float) -> Wait:
    """`QUIET` only if the window still holds both pulses."""
    slope = window.polarity * window.values

    def index(t_s: float) -> int:
        return max(round((t_s - window.start_s) * SLOPE_HZ), 0)

    def height(t_s: float) -> float:
        at = index(t_s)
        return float(slope[max(at - _UPSTROKE_REACH, 0) : at + _UPSTROKE_REACH + 1].max())

    between = slope[index(start_s + _AFTER_PULSE_S) : index(end_s - _BEFORE_PULSE_S)]
    if not len(between) or np.isnan(slope[index(start_s) : index(end_s)]).any():
        return Wait.BROKEN
    whole = start_s > window.start_s
    heights = [height(t_s) for t_s in (start_s, end_s) if t_s > window.start_s]
    sizes = np.sort(np.abs(between))
    if sizes[-1] > _ARTEFACT * max(heights) or sizes[len(sizes) // 4] < _LIVE_NOISE * max(heights):
        return Wait.BROKEN
    quiet = (
        whole
        and between.max() < _QUIET_RISE * fmean(heights)
        and -between.min() < _QUIET_FALL * fmean(heights)
        and min(heights) > _FADED * np.nanmax(slope)
    )
    return Wait.QUIET if quiet else Wait.UNKNOWN
