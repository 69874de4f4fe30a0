"""What tells light, deep and REM sleep apart, for each 30 s of a night that is over.

In deep sleep the heart is steady, and in REM it wanders and surges. How much it does so differs
more between people than between stages, so each measure is scaled by the night's own spread.
Nothing here is faster than about half a minute: the fitted nights had no beat-to-beat detail.
"""

from itertools import pairwise

import numpy as np

from estimators.sleep.night_series import (
    EPOCH_S,
    STEPS_PER_EPOCH,
    NightSeries,
    Series,
    running_median,
)

# Widths are a Gaussian's standard deviation.
_BAND_EDGES = (1, 3, 8, 20)  # steps of 5 s; a band of variation lies between two of them
_WIDTHS = (1, 4, 12, 24)  # epochs
_EXCURSION_WIDTHS = (4, 12)
_MOVEMENT_WIDTHS = (1, 4, 12)
_TREND_WIDTH = 90  # the rate also drifts through the night, whatever the stage
_TREND_REACH = 10  # epochs
_LEVEL_REACH = 30  # steps; a surge or a dip is measured from the median of these
_NEIGHBOURS = (-36, -14, 14, 36)  # epochs; stages follow one another in a usual order
_NEIGHBOUR_WIDTH = 12

_RESTLESS_WEIGHT = 0.02  # a turn raises the rate in any stage, and says little of the next minutes
_LEAST_READ_SHARE = 0.5
_VARIATION_FLOOR = 0.002  # of the rate; less is noise
_SPREAD_FLOOR = 0.001
_Z_LIMITS = (-3.0, 4.0)
_LONGEST_STILL_EPOCHS = 90
_LONGEST_NIGHT_H = 7  # of those that were fitted on


def heart_features(night: NightSeries) -> Series:
    """One row for each epoch, from the heart rate and the time in bed."""
    disturbed = (night.moving_s > 0) | (night.read_share < _LEAST_READ_SHARE)
    weights = np.where(np.convolve(disturbed, np.ones(3), "same") > 0, _RESTLESS_WEIGHT, 1.0)
    rates = [smoothed(night.log_rate, width) for width in _BAND_EDGES]
    lowest = rates[0].reshape(-1, STEPS_PER_EPOCH).min(axis=1)
    lowest -= smoothed(running_median(lowest, _TREND_REACH), _TREND_WIDTH, weights)
    measures = [lowest, *(_log_size(fast - slow) for fast, slow in pairwise(rates))]
    excursion = rates[0] - running_median(rates[0], _LEVEL_REACH)
    surges, dips = _log_size(excursion.clip(min=0)), _log_size(excursion.clip(max=0))

    def scaled(measure: Series, width: int) -> Series:
        return _z_scores(smoothed(measure, width, weights if width > 1 else None), weights == 1)

    columns = [scaled(measure, width) for measure in measures for width in _WIDTHS]
    columns += [scaled(each, width) for each in (surges, dips) for width in _EXCURSION_WIDTHS]
    places = np.arange(len(weights))
    for measure in measures[:3]:
        around = scaled(measure, _NEIGHBOUR_WIDTH)
        columns += [around.take(places + shift, mode="clip") for shift in _NEIGHBOURS]
    hours = night.lying_h
    # Falling asleep, the first cycle with its deep sleep, and REM's growth towards morning.
    columns += [np.exp(-4 * hours), np.exp(-hours / 1.5), hours.clip(max=_LONGEST_NIGHT_H)]
    return np.column_stack(columns)


def movement_features(night: NightSeries) -> Series:
    amount, moved = np.sqrt(night.moving_s / EPOCH_S), night.moving_s > 0
    still = (_epochs_since(moved), _epochs_since(moved[::-1])[::-1])
    return np.column_stack(
        [
            amount,
            *(smoothed(amount, width) for width in _MOVEMENT_WIDTHS),
            *(np.log1p(epochs.clip(max=_LONGEST_STILL_EPOCHS)) for epochs in still),
        ]
    )


def smoothed(values: Series, width: int, weights: Series | None = None) -> Series:
    """A weighted Gaussian mean that takes nothing from beyond the ends."""
    reach = 3 * width
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    weights = np.ones(len(values)) if weights is None else weights
    means = np.convolve(values * weights, bell) / np.convolve(weights, bell)
    return means[reach:-reach]


def _log_size(steps: Series) -> Series:
    """Of each epoch's root mean square."""
    squares: Series = (steps * steps).reshape(-1, STEPS_PER_EPOCH).mean(axis=1)
    return np.log(np.sqrt(squares) + _VARIATION_FLOOR)


def _z_scores(values: Series, calm: np.ndarray) -> Series:
    """By percentiles of the calm epochs, so that an hour of tossing does not set the scale."""
    low, middle, high = np.percentile(values[calm] if calm.mean() > 0.1 else values, (16, 50, 84))
    scores: Series = (values - middle) / max((high - low) / 2, _SPREAD_FLOOR)
    return scores.clip(*_Z_LIMITS)


def _epochs_since(marked: np.ndarray) -> np.ndarray:
    places = np.arange(len(marked))
    since: np.ndarray = places - np.maximum.accumulate(np.where(marked, places, -1))
    return since
