"""What presence, movement and breathing add to the heart's log odds of being awake.

No real recording with scored stages had these signals, so the numbers are reasoned, not fitted.
"""

import math

import numpy as np

from estimators.kernel import Floats
from estimators.night.too_fast import NEVER_TOO_FAST_BPM, is_too_fast
from estimators.sleep.stage_features import BASELINE_EPOCHS, EPOCH_S, MEASURES

# Columns that follow the heart's measures. SENSED is 1 if a sensor that notices movement read
# a heartbeat in the epoch. BPM is its median rate, and ONLY_INTERVALS is 1 if nothing else came.
EMPTY_S, MOVING_S, SENSED, BREATH_IRREGULARITY, BPM, ONLY_INTERVALS = range(MEASURES, MEASURES + 6)
COLUMNS = MEASURES + 6

_MOST_OF_EPOCH_S = EPOCH_S / 2  # a stage is what fills most of its epoch
_REACH = 5  # epochs on each side, as for the heart
_TURN_EPOCHS = 2  # a sleeper's single turn can touch this many
_SETTLING_EPOCHS = 30  # few fall asleep at once on lying down, and most do within 15 minutes

# Terms of the log odds of wake.
_PER_RESTLESS_EPOCH = 0.8
_STILL = -0.7  # weak, since people also lie still awake
_JUST_LAIN_DOWN = 4.0  # falls to 0 over the settling epochs
_PER_BREATH_Z = 0.6
_MAX_FROM_BREATHS = 0.3  # regular breathing means sleep, but irregular may be REM or apnoea
_WITHOUT_HEART = -0.7  # in place of the heart's log odds; most time in bed is sleep


def is_up_or_moving(rows: Floats, at: int) -> bool:
    return bool(max(rows[at, EMPTY_S], rows[at, MOVING_S]) > _MOST_OF_EPOCH_S)


def is_too_fast_for_sleep(rows: Floats, at: int) -> bool:
    """With intervals alone. It must last, since the heart also races after each apnoea."""
    if not rows[at, ONLY_INTERVALS] or not rows[at, BPM] > NEVER_TOO_FAST_BPM:
        return False
    near_bpm = rows[max(at - _REACH, 0) : at + _REACH + 1, BPM]
    own_bpm = rows[max(at - BASELINE_EPOCHS, 0) : at + _REACH + 1, BPM]
    near_bpm, own_bpm = (np.sort(bpm[~np.isnan(bpm)]) for bpm in (near_bpm, own_bpm))
    return is_too_fast(near_bpm[len(near_bpm) // 2], own_bpm.tolist())


def wake_log_odds(rows: Floats, at: int, heart_log_odds: float, breath_z: float) -> float:
    """The log odds of wake, or NaN. `breath_z` is the z-score of breath irregularity, or NaN."""
    odds = heart_log_odds
    if math.isnan(heart_log_odds):
        # Stillness alone could be an empty bed or a watch on a table: it takes a sign of life.
        if not rows[at, SENSED] and math.isnan(rows[at, BREATH_IRREGULARITY] + breath_z):
            return math.nan
        odds = _WITHOUT_HEART
    moving_s = rows[max(at - _REACH, 0) : at + _REACH + 1, MOVING_S].tolist()
    restless = len(moving_s) - moving_s.count(0.0)
    odds += _PER_RESTLESS_EPOCH * max(restless - _TURN_EPOCHS, 0)
    if rows[at, SENSED] and not restless:
        odds += _STILL
    for back, empty_s in enumerate(rows[at::-1, EMPTY_S][:_SETTLING_EPOCHS].tolist()):
        if empty_s > _MOST_OF_EPOCH_S:
            odds += _JUST_LAIN_DOWN * (1 - back / _SETTLING_EPOCHS)
            break
    if not math.isnan(breath_z):
        odds += min(_PER_BREATH_Z * breath_z, _MAX_FROM_BREATHS)
    return odds
