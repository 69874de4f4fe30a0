"""The smoothed decision of EP 2954840 [0086]-[0102], between the measured and a predicted rate.

Departures, all because a wrong number is worse than a gap:

- A trusted measurement stands, however far from the line, and only trusted ones teach the line.
- There is no prediction for a still wrist, before a line is learned from this wearer, or long
  after the last trusted measurement.
- A prediction starts from the last trusted rate and eases onto the line, as a heart can stay far
  from the line for minutes.

`exertion` and `rate_line` hold the patent's predictor and its regression.
"""

import math
from collections import deque

from estimators.kernel import Floats
from estimators.wrist.spectral.exertion import Exertion
from estimators.wrist.spectral.rate_line import RateLine

TRUSTED = 0.5  # of a trust from 0 to 1

_MARGIN_BPM = 40.0  # G
_MAX_FALL_BPM, _MAX_RISE_BPM = 10.0, 20.0  # g1 and g2
_LONGEST_PREDICTION_S = 30
_EASING_S = 120.0  # about the time a heart takes to settle to a new effort
_LOWEST_BPM, _HIGHEST_BPM = 30.0, 220.0


class RatePredictor:
    """`is_predicted` says that the last result leaned on the prediction."""

    def __init__(self) -> None:
        self.is_predicted = False
        self._exertion = Exertion()
        self._line = RateLine()
        self._recent: deque[float] = deque(maxlen=3)  # measurements of consecutive seconds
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
            self._result = None if predicted is None else self._lean_on(predicted)
            return self._result
        self._recent.append(measured_bpm)
        if trust >= TRUSTED:
            self._result = self._accept(measured_bpm)
        elif (predicted := self._predict()) and abs(measured_bpm - predicted) > _MARGIN_BPM:
            self._result = self._lean_on(predicted)
        elif len(self._recent) == 3 and self._has_jumped() and not was_predicted:
            self._result = sorted(self._recent)[1]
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
        bpm = now + (self._trusted_bpm - then) * math.exp(-self._trusted_age_s / _EASING_S)
        return min(max(bpm, _LOWEST_BPM), _HIGHEST_BPM)

    def _lean_on(self, predicted: float) -> float:
        self.is_predicted = True
        return predicted if self._result is None else (self._result + predicted) / 2
