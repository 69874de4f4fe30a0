"""The last seconds of one optical channel, as the slope in which pulses are sought.

This is the smoothing and derivative of EP 3210531 [0034, 0035], as one Gaussian filter. It is
wider than the patent's 25 ms mean, which at 25 Hz would be less than one sample.
"""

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
_LOYALTY = 0.2  # of the imaginary skew; a turn moves every beat's mark, so it needs this much
_CHANCE = 0.1  # what a second part adds to the size of a lamp's skew, or of noise's
_JUMP = 5.0  # times the steepest slope of late: no pulse grows so fast, but a new exposure does
_JUMP_MEMORY_S = 5  # holds a pulse even if one is dropped at 30 bpm
_JUMP_REACH = 4  # slope samples to each side, in which the filter still rings
_AT_LIMIT = 0.01  # of the range of late: a value held this near to its end is the sensor's limit
_LOW, _HIGH, _STEEPEST = range(3)  # the rows of what is kept of each second, newest first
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
def _note_extremes(samples: Floats, slope: Floats, extremes: Floats) -> None:
    for row in range(len(extremes)):
        for age in range(extremes.shape[1] - 1, 0, -1):
            extremes[row, age] = extremes[row, age - 1]
    low, high, steepest = np.inf, -np.inf, 0.0
    for value in samples:
        low = value if value < low else low
        high = value if value > high else high
    for value in slope[-SLOPE_HZ:]:
        steepest = abs(value) if abs(value) > steepest else steepest
    extremes[_LOW, 0], extremes[_HIGH, 0], extremes[_STEEPEST, 0] = low, high, steepest


@kernel
def _blank_jumps(slope: Floats, steepest: Floats) -> None:
    """Blank a step in the newest second, or it would pass for a pulse and bury those beside it."""
    most = 0.0
    # The second before is left out, as it may hold the start of the same step.
    for value in steepest[2 : 2 + _JUMP_MEMORY_S]:
        if value == 0:
            return
        most = max(most, value)
    if steepest[0] <= _JUMP * most:
        return
    reach = 0
    for i in range(len(slope) - SLOPE_HZ, len(slope)):
        if abs(slope[i]) > _JUMP * most:
            slope[i - _JUMP_REACH : i] = np.nan
            reach = _JUMP_REACH + 1
        if reach:
            slope[i], reach = np.nan, reach - 1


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
def _newest_skew(level: Floats, of_change: bool) -> float:
    square, cube, count = 0.0, 0.0, 0
    for i in range(len(level) - _SKEW_SPAN, len(level)):
        value = level[i] - level[i - 1] if of_change else level[i]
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
    samples: Floats,
    held_s: Floats,
    taps: Floats,
    recent: Floats,
    slope: Floats,
    level: Floats,
    extremes: Floats,
) -> tuple[int, int, complex]:
    missing, held = _append_slope(samples, held_s, taps, recent, slope)
    _note_extremes(samples, slope, extremes)
    _blank_jumps(slope, extremes[_STEEPEST])
    _remove_drift(slope, level)
    return missing, held, complex(_newest_skew(level, False), _newest_skew(level, True))


class SlopeWindow:
    """`values` holds the smoothed slope without drift, from `start_s` on; NaN where unknown.

    Blood arrives faster than it drains, so the slope is skewed towards the upstroke: that gives
    `direction`, 1 if a pulse raises the signal and -1 if it lowers it. A device's high-pass filter
    moves that skew into the slope's own change, so the two are kept as the real and imaginary part
    of one number. A filter turns that number, but leaves its size.
    """

    def __init__(self) -> None:
        self.values = np.full(WINDOW_S * SLOPE_HZ, np.nan)
        self.start_s = -WINDOW_S - LOOKAHEAD_S - _REACH / GRID_HZ
        self.direction = 1.0
        self.missing_share = self.held_share = 0.0  # of the newest second
        self.at_limit = False  # what is held is the highest or lowest value of late
        self.skew = 0.0  # how lopsided the waves are, both of late and in the long run
        self._long_skew = self._recent_skew = 0j
        self._weight = 0.0
        self._slope = np.full(4 * SLOPE_HZ, np.nan)
        self._recent = np.full(GRID_HZ + 2 * _REACH, np.nan)
        self._extremes = np.array([[np.inf], [-np.inf], [0.0]]).repeat(WINDOW_S, axis=1)
        lag_s = np.arange(_REACH + 1) / GRID_HZ
        self._taps = lag_s * np.exp(-0.5 * (lag_s / _SMOOTHING_S) ** 2)

    def add(self, samples: Floats, held_s: Floats) -> None:
        """Take one channel's row of the next frame."""
        missing, held, skew = _advance(
            samples, held_s, self._taps, self._recent, self._slope, self.values, self._extremes
        )
        if held > GRID_HZ // 2 >= self.held_share * GRID_HZ:
            self.at_limit = self._is_limit(samples[held_s.argmax()])
        self.start_s += 1
        self.missing_share, self.held_share = missing / GRID_HZ, held / GRID_HZ
        if skew:
            self._weight = _DIRECTION_MEMORY * self._weight + 1
            self._long_skew += (skew - self._long_skew) / self._weight
            self._recent_skew += (skew - self._recent_skew) / min(self._weight, _RECENT_S)
            self._judge_skew(self._long_skew, self._recent_skew)

    def _judge_skew(self, long: complex, recent: complex) -> None:
        doubt = _LOYALTY * abs(long.imag) if self._weight > _RECENT_S else 0.0
        if self.direction * long.real < -doubt:
            self.direction = -self.direction
        plain = min(self.direction * long.real, self.direction * recent.real)
        size = abs(long)
        turned = min(size, (recent * long.conjugate()).real / size) if size else 0.0
        self.skew = max(plain, turned - _CHANCE)

    def _is_limit(self, value: float) -> bool:
        # The last two seconds are left out: resampling overshoots at the jump to the limit.
        low, high = self._extremes[_LOW, 2:].min(), self._extremes[_HIGH, 2:].max()
        if low >= high:
            return False
        margin = _AT_LIMIT * (high - low)
        return not low + margin < value < high - margin
