"""Wake, light, deep and REM sleep, for a night that is over. Loads numpy, but not numba."""

import numpy as np

from estimators.night.figures import Evidence
from estimators.night.too_fast import too_fast_epochs
from estimators.sleep import revision_weights
from estimators.sleep.night_features import heart_features, movement_features, smoothed
from estimators.sleep.night_series import EPOCH_S, NightSeries, Series, place_of, series_of

STAGES = ("wake", "light", "deep", "rem")

_HOLE_WIDTH = 2  # epochs; a hole of up to about two minutes is bridged
_LEAST_READ_SHARE = 0.2
# In the fitted nights nobody left the bed or tossed for hours. So a first verdict of wake stands
# near to being up, where the heart is too fast, and where this share of the epochs around has
# movement.
_NEAR_RISING_S = 600
_TOSSING_SHARE, _TOSSING_WIDTH = 0.3, 12
# Without movement, the night's own spread cannot show that half of it was spent awake. The first
# verdicts can, since they also read the beats' fine detail. They take REM for wake, though, so
# they count by how long they last: these are terms of the log odds of wake.
_FIRST_WAKE_WIDTH = 10  # epochs
_ALL_FIRST_WAKE, _NO_FIRST_WAKE = 3.5, -1.5


def features_of(night: NightSeries) -> Series:
    """A row for each epoch. The last column is 1, for the bias."""
    movement = [movement_features(night)] if night.senses_movement else []
    return np.column_stack([heart_features(night), *movement, np.ones(len(night.moving_s))])


def revised_stages(evidence: Evidence) -> dict[int, str]:
    """By the epoch's start, for a night that has passed `why_unstaged`."""
    night = series_of(evidence)
    table = revision_weights.WITH_MOVEMENT if night.senses_movement else revision_weights.HEART_ONLY
    weights = np.array(table.split(), dtype=float).reshape(-1, len(STAGES))
    log_odds = features_of(night) @ weights
    if not night.senses_movement:
        log_odds[:, STAGES.index("wake")] += _from_first_wake(evidence, len(log_odds))
    return likeliest_stages(evidence, night, log_odds)


def likeliest_stages(evidence: Evidence, night: NightSeries, log_odds: Series) -> dict[int, str]:
    """An epoch that was unknown, or that lies in a long hole in the beats, is left out."""
    likeliest = log_odds.argmax(axis=1).tolist()
    readable = (smoothed(night.read_share, _HOLE_WIDTH) >= _LEAST_READ_SHARE).tolist()
    up_s = np.array([e.t_s for e in (*evidence.epochs, *evidence.around) if e.out_of_bed_s])
    tossing = smoothed(np.sign(night.moving_s), _TOSSING_WIDTH) >= _TOSSING_SHARE
    too_fast = too_fast_epochs(evidence.epochs)
    stages = {}
    for epoch in evidence.epochs:
        first, place = evidence.stages.get(epoch.t_s, "unknown"), place_of(epoch, evidence)
        if first == "unknown":
            continue
        stands = first == "wake" and (
            tossing[place]
            or epoch.t_s in too_fast
            or (abs(up_s - epoch.t_s) <= _NEAR_RISING_S).any()
        )
        if stands or epoch.out_of_bed_s or epoch.moving_s > EPOCH_S / 2:
            stages[epoch.t_s] = "wake"
        elif readable[place]:
            stages[epoch.t_s] = STAGES[likeliest[place]]
    return stages


def _from_first_wake(evidence: Evidence, count: int) -> Series:
    awake = np.zeros(count)
    for epoch in evidence.epochs:
        awake[place_of(epoch, evidence)] = evidence.stages.get(epoch.t_s) == "wake"
    return _NO_FIRST_WAKE + (_ALL_FIRST_WAKE - _NO_FIRST_WAKE) * smoothed(awake, _FIRST_WAKE_WIDTH)
