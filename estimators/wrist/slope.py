"""The last seconds of one optical channel, as the slope in which pulses are sought."""

import math

import numpy as np

from estimators.kernel import Floats, kernel
from estimators.sensor import GRID_HZ, LOOKAHEAD_S

SLOPE_HZ = 50  # an upstroke has little above 10 Hz
WINDOW_S = 16  # eight pulses at 30 bpm
_SMOOTHING_S = 0.03  # well under an upstroke's 0.1 s, yet it stops hum and most sensor noise
_REACH = 12  # grid samples to each side: four times the smoothing
_HELD_S = 0.6  # a clipped crest or trough is shorter; a stalled sensor is not
_STEP_S = 0.04  # live light changes more often than this,
_STEPPED_SHARE = 0.75  # so a second held for this share of it is a staircase or a blinking lamp
_ROUNDING = 1e-6  # of the drift: what is left of a pure ramp
_DRIFT_REACH = 28  # slope samples to each side: the mean over them is breathing and drift
_DIRECTION_MEMORY = 0.98  # a second; the wiring does not change, but a sensor can be swapped
_RECENT_S = 10  # soon after the sensor is taken off, its skew must be gone
_SKEW_SPAN = 2 * SLOPE_HZ  # holds a whole pulse at 30 bpm


@kernel
def _append_slope(
    samples: Floats, held_s: Floats, taps: Floats, recent: Floats, slope: Floats
) -> tuple[int, int]:
    """Shift one second into `slope`. Returns the counts of missing and of held samples."""
    kept = len(recent) - len(samples)
    missing = held = stepped = 0
    for i in range(kept):
        recent[i] = recent[len(samples) + i]
    for i in range(len(samples)):
        missing += math.isnan(samples[i])
        held += held_s[i] > _HELD_S
        stepped += held_s[i] > _STEP_S
        recent[kept + i] = np.nan if held_s[i] > _HELD_S else samples[i]
    if stepped > _STEPPED_SHARE * len(samples):
        held, recent[kept:] = stepped, np.nan
    first = len(slope) - SLOPE_HZ
    later = slope[SLOPE_HZ:]
    for i in range(first):
        slope[i] = later[i]
    for i in range(SLOPE_HZ):
        centre = _REACH + i * (len(samples) // SLOPE_HZ)
        total = 0.0
        for k in range(1, _REACH + 1):
            total += taps[k] * (recent[centre + k] - recent[centre - k])
        slope[first + i] = total
    return missing, held


@kernel
def _remove_drift(slope: Floats, level: Floats) -> None:
    """Shift one second into `level`, and redo the older samples whose mean it completes."""
    size = len(slope)
    later = level[SLOPE_HZ:]
    for i in range(len(later)):
        level[i] = later[i]
    newest = level[-size:]
    first = size - SLOPE_HZ - _DRIFT_REACH
    total, count = 0.0, 0
    for i in range(first - 2 * _DRIFT_REACH, size):
        entering, leaving = i + _DRIFT_REACH, i - _DRIFT_REACH - 1
        if entering < size and not math.isnan(slope[entering]):
            total += slope[entering]
            count += 1
        if i > first and not math.isnan(slope[leaving]):
            total -= slope[leaving]
            count -= 1
        if i >= first:
            rest = slope[i] - total / count
            newest[i] = 0.0 if abs(rest) < _ROUNDING * abs(slope[i]) else rest


@kernel
def _newest_skew(level: Floats) -> float:
    square, cube, count = 0.0, 0.0, 0
    for value in level[-_SKEW_SPAN:]:
        if not math.isnan(value):
            square += value * value
            cube += value * value * value
            count += 1
    if count < _SKEW_SPAN // 2 or square == 0:
        return 0.0
    # Limited, so that one jolt counts for no more than one pulse.
    return max(-1.0, min(1.0, cube / square / math.sqrt(square / count)))


@kernel
def _advance(
    samples: Floats, held_s: Floats, taps: Floats, recent: Floats, slope: Floats, level: Floats
) -> tuple[int, int, float]:
    missing, held = _append_slope(samples, held_s, taps, recent, slope)
    _remove_drift(slope, level)
    return missing, held, _newest_skew(level)


class SlopeWindow:
    """`values` holds the smoothed slope without drift, from `start_s` on; NaN where unknown.

    Blood arrives faster than it drains, so the slope is skewed towards the upstroke: that gives
    `direction`, 1 if a pulse raises the signal and -1 if it lowers it.
    """

    def __init__(self) -> None:
        self.values = np.full(WINDOW_S * SLOPE_HZ, np.nan)
        self.start_s = -WINDOW_S - LOOKAHEAD_S - _REACH / GRID_HZ
        self.direction = 1.0
        self.missing_share = self.held_share = 0.0  # of the newest second
        self.skew = 0.0  # towards `direction`, both of late and in the long run; at most 1
        self._long_skew = self._recent_skew = self._weight = 0.0
        self._slope = np.full(4 * SLOPE_HZ, np.nan)
        self._recent = np.full(GRID_HZ + 2 * _REACH, np.nan)
        lag_s = np.arange(_REACH + 1) / GRID_HZ
        self._taps = lag_s * np.exp(-0.5 * (lag_s / _SMOOTHING_S) ** 2)

    def add(self, samples: Floats, held_s: Floats) -> None:
        """Take one channel's row of the next frame."""
        missing, held, skew = _advance(
            samples, held_s, self._taps, self._recent, self._slope, self.values
        )
        self.start_s += 1
        self.missing_share, self.held_share = missing / GRID_HZ, held / GRID_HZ
        if skew:
            self._weight = _DIRECTION_MEMORY * self._weight + 1
            self._long_skew += (skew - self._long_skew) / self._weight
            self._recent_skew += (skew - self._recent_skew) / min(self._weight, _RECENT_S)
            self.direction = math.copysign(1.0, self._long_skew)
            self.skew = min(abs(self._long_skew), self.direction * self._recent_skew)
