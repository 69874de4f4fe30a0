"""Chooses between the measured heart rate and one predicted from exertion."""

import math
from collections import deque

from estimators.kernel import Floats
from estimators.wrist.spectral.exertion import Exertion
from estimators.wrist.spectral.rate_line import RateLine

TRUSTED = 0.5  # of a trust from 0 to 1

_MARGIN_BPM = 40.0  # the patent's G: an untrusted rate further from the prediction is rejected
_MAX_FALL_BPM, _MAX_RISE_BPM = 10.0, 20.0  # its g1 and g2: more in one second is an outlier
_MEDIAN_LENGTH = 3  # an outlier is replaced by the median of this many measurements
_LONGEST_PREDICTION_S = 30
_DECAY_S = 120.0  # about the time a heart takes to settle to a new effort
_LOWEST_BPM, _HIGHEST_BPM = 30.0, 220.0


class RatePredictor:
    """Takes each second's acceleration and measured rate, and gives a rate without delay.

    `is_predicted` says that the last result used the prediction. This is the decision stage of EP
    2954840 (its paragraphs [0086] to [0102]); `exertion.py` and `rate_line.py` hold its predictor
    and its regression line. Departures, all because a wrong number is worse than a gap:

    - A trusted measurement stands, however far from the line, and the line is fitted to those only.
    - There is no prediction for a still wrist, before a line is fitted to this wearer, or over 30 s
      after the last trusted measurement.
    - A prediction starts from the last trusted rate and decays towards the line, as a heart can
      stay far from the line for minutes.
    """

    def __init__(self) -> None:
        self.is_predicted = False
        self._exertion = Exertion()
        self._line = RateLine()
        # Measurements of consecutive seconds.
        self._recent: deque[float] = deque(maxlen=_MEDIAN_LENGTH)
        self._result: float | None = None
        self._trusted_bpm = self._trusted_exertion = 0.0
        self._trusted_age_s = math.inf

    def step(self, acc: Floats, measured_bpm: float | None, trust: float) -> float | None:
        """This second's rate, if any. `acc` is its 3 x 25 samples in g; `trust` is 0 to 1."""
        self._exertion.step(acc)
        self._trusted_age_s += 1
        was_predicted, self.is_predicted = self.is_predicted, False
        if measured_bpm is None or not math.isfinite(measured_bpm):
            self._recent.clear()
            predicted = self._predict()
            self._result = None if predicted is None else self._move_towards(predicted)
            return self._result
        self._recent.append(measured_bpm)
        if trust >= TRUSTED:
            self._result = self._accept(measured_bpm)
        elif (predicted := self._predict()) and abs(measured_bpm - predicted) > _MARGIN_BPM:
            self._result = self._move_towards(predicted)
        elif len(self._recent) == _MEDIAN_LENGTH and self._has_jumped() and not was_predicted:
            self._result = sorted(self._recent)[_MEDIAN_LENGTH // 2]
        else:
            self._result = measured_bpm
        return self._result

    def _accept(self, bpm: float) -> float:
        self._trusted_bpm, self._trusted_exertion = bpm, self._exertion.level
        self._trusted_age_s = 0
        if not self._has_jumped():
            self._line.learn(self._exertion.level, bpm)
        return bpm

    def _has_jumped(self) -> bool:
        recent = self._recent
        return len(recent) > 1 and not -_MAX_FALL_BPM <= recent[-1] - recent[-2] <= _MAX_RISE_BPM

    def _predict(self) -> float | None:
        if not self._exertion.is_moving or self._trusted_age_s > _LONGEST_PREDICTION_S:
            return None
        now = self._line.bpm_at(self._exertion.level)
        then = self._line.bpm_at(self._trusted_exertion)
        if now is None or then is None:
            return None
        bpm = now + (self._trusted_bpm - then) * math.exp(-self._trusted_age_s / _DECAY_S)
        return min(max(bpm, _LOWEST_BPM), _HIGHEST_BPM)

    def _move_towards(self, predicted: float) -> float:
        self.is_predicted = True
        return predicted if self._result is None else (self._result + predicted) / 2
