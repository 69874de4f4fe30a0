"""What the beat intervals say about sleep: measures of each epoch, and features from them.

No feature is an absolute rate or an absolute size of variability, since those differ more between
people than between stages. Each is a ratio, or is set against the person's own last hours.
"""

import math

import numpy as np

from estimators.kernel import Floats, kernel

EPOCH_S = 30
MARGIN_S = 30  # a spectrum takes in this much on both sides of its epoch
AHEAD = 12  # epochs; looking further adds little but delay
BEHIND = 480  # four hours hold at least two sleep cycles

MEASURES = 5
_SLOWEST, _SLOW_RATIO, _FAST_RATIO, _BREATH_HZ, _PEAK = range(MEASURES)
FEATURES = (
    "slowest beats, against own",  # awake, the heart never slows as far
    "centre of the breathing band, against own",  # uneven breaths smear it downwards
    "slow drift over blood-pressure waves, against own",
    "slow drift over blood-pressure waves",
    "blood-pressure waves over the breathing band",  # sympathetic tone
    "sharpness of the strongest line in that band",
)
_FEATURE_COUNT = len(FEATURES)

_SPAN_S = EPOCH_S + 2 * MARGIN_S
_GRID_HZ = 2
_SAMPLES = _SPAN_S * _GRID_HZ
_BINS = _SPAN_S // 2  # up to 0.5 Hz; above that, a sensor's jitter outweighs the heart
_WAVES_BIN, _FAST_WAVES_BIN, _BREATH_BIN = 4, 9, 14  # from 0.04, 0.09 and 0.15 Hz
_POWER_FLOOR = 0.01  # about 2 ms of noise, so that ratios of nothing stay at 1
_PREMATURE = 0.15  # in log interval, from the median of five
_LEAST_COVERAGE = 0.6
_LEAST_BEATS = 10
_SMOOTHING = 9  # samples: about one breath
_NEAR = 5  # epochs on each side; one alone is too noisy
_LEAST_EPOCHS = 10  # fewer say nothing of what is usual
# Differences smaller than these are noise, even in a night that is very even.
_LEAST_SPREAD = (0.015, 0.1, 0.1, 0.005, 0.02)
_MOST_SPREADS = 3.0

_ANGLES = 2 * np.pi * np.outer(np.arange(_BINS), np.arange(_SAMPLES)) / _SAMPLES
WAVES: Floats = np.array([np.cos(_ANGLES), np.sin(_ANGLES)]) * np.hanning(_SAMPLES)


@kernel
def _is_normal(log_s: Floats, at: int) -> bool:
    """Whether the interval is close to the median of the five around it."""
    first, end = max(at - 2, 0), min(at + 3, len(log_s))
    longer = shorter = 0
    for i in range(first, end):
        longer += log_s[i] > log_s[at] + _PREMATURE
        shorter += log_s[i] < log_s[at] - _PREMATURE
    return 2 * max(longer, shorter) < end - first


@kernel
def _measure_spectrum(grid: Floats, waves: Floats, out: Floats) -> None:
    mean = 0.0
    for i in range(_SAMPLES):
        mean += grid[i] / _SAMPLES
    drift = slow_waves = fast_waves = breathing = _POWER_FLOOR
    peak, moment = 0.0, _POWER_FLOOR * (_BREATH_BIN + _BINS) / 2
    for k in range(1, _BINS):
        real = imaginary = 0.0
        for i in range(_SAMPLES):
            real += waves[0, k, i] * (grid[i] - mean)
            imaginary += waves[1, k, i] * (grid[i] - mean)
        power = real * real + imaginary * imaginary
        if k < _WAVES_BIN:
            drift += power
        elif k < _FAST_WAVES_BIN:
            slow_waves += power
        elif k < _BREATH_BIN:
            fast_waves += power
        else:
            breathing += power
            moment += k * power
            peak = max(peak, power)
    out[_SLOW_RATIO] = math.log(drift / slow_waves) / 2
    out[_FAST_RATIO] = math.log(fast_waves / breathing) / 2
    out[_BREATH_HZ] = moment / breathing / _SPAN_S
    out[_PEAK] = peak / breathing


@kernel
def measure(t_s: Floats, log_s: Floats, start_s: float, waves: Floats, out: Floats) -> None:
    """Fill `out` with the epoch's measures, or leave it if there are too few normal beats.

    `log_s` holds the logarithms of the intervals that end at `t_s`, in the epoch and its margins.
    """
    grid = np.empty(_SAMPLES)
    filled = beats = 0
    last = -1
    covered_s = 0.0
    for i in range(len(t_s)):
        if not _is_normal(log_s, i):
            continue
        covered_s += math.exp(log_s[i])
        if start_s <= t_s[i] < start_s + EPOCH_S:
            beats += 1
        while filled < _SAMPLES and start_s - MARGIN_S + filled / _GRID_HZ < t_s[i]:
            grid[filled] = log_s[i]
            if last >= 0:
                early_s = t_s[i] - (start_s - MARGIN_S + filled / _GRID_HZ)
                grid[filled] += (log_s[last] - log_s[i]) * early_s / (t_s[i] - t_s[last])
            filled += 1
        last = i
    if beats < _LEAST_BEATS or covered_s < _LEAST_COVERAGE * _SPAN_S:
        return
    for i in range(filled, _SAMPLES):
        grid[i] = log_s[last]
    slowest = -1e9
    for first in range(MARGIN_S * _GRID_HZ, (MARGIN_S + EPOCH_S) * _GRID_HZ - _SMOOTHING + 1):
        total = 0.0
        for i in range(first, first + _SMOOTHING):
            total += grid[i]
        slowest = max(slowest, total / _SMOOTHING)
    out[_SLOWEST] = slowest
    _measure_spectrum(grid, waves, out)


@kernel
def mean_near(rows: Floats, column: int, at: int, reach: int) -> float:
    """The mean of the known values within `reach` rows; NaN if there are none."""
    total, count = 0.0, 0
    for i in range(max(at - reach, 0), min(at + reach + 1, len(rows))):
        if not math.isnan(rows[i, column]):
            total += rows[i, column]
            count += 1
    return total / count if count else math.nan


@kernel
def against_own(rows: Floats, column: int, at: int, reach: int, least_spread: float) -> float:
    """`mean_near` in standard deviations from the last hours; NaN if too little is known."""
    total = squares = 0.0
    count = 0
    for i in range(max(at - BEHIND, 0), min(at + AHEAD + 1, len(rows))):
        value = rows[i, column]
        if not math.isnan(value):
            total += value
            squares += value * value
            count += 1
    near = mean_near(rows, column, at, reach)
    if count < _LEAST_EPOCHS or math.isnan(near):
        return math.nan
    mean = total / count
    spread = math.sqrt(squares / count - mean * mean + least_spread * least_spread)
    return min(max((near - mean) / spread, -_MOST_SPREADS), _MOST_SPREADS)


@kernel
def describe(rows: Floats, at: int) -> Floats:
    """The FEATURES of one epoch from rows that begin with the measures. NaN means unknown."""
    out = np.empty(_FEATURE_COUNT)
    out[0] = against_own(rows, _SLOWEST, at, _NEAR, _LEAST_SPREAD[_SLOWEST])
    out[1] = against_own(rows, _BREATH_HZ, at, AHEAD, _LEAST_SPREAD[_BREATH_HZ])
    out[2] = against_own(rows, _SLOW_RATIO, at, _NEAR, _LEAST_SPREAD[_SLOW_RATIO])
    out[3] = mean_near(rows, _SLOW_RATIO, at, _NEAR)
    out[4] = mean_near(rows, _FAST_RATIO, at, _NEAR)
    out[5] = mean_near(rows, _PEAK, at, _NEAR)
    if math.isnan(mean_near(rows, _SLOWEST, at, 1)):  # one lost epoch may borrow; more may not
        out[0] = math.nan
    return out
