"""Chooses between the measured heart rate and one predicted from exertion."""

import math
from collections import deque

from estimators.kernel import Floats
from estimators.wrist.spectral.exertion import Exertion
from estimators.wrist.spectral.rate_line import RateLine
from estimators.wrist.spectral.trust import TRUSTED

_MARGIN_BPM = 40.0  # the patent's G: an untrusted rate further from the prediction is rejected
_MAX_FALL_BPM, _MAX_RISE_BPM = 10.0, 20.0  # its g1 and g2: more in one second is an outlier
_MEDIAN_LENGTH = 3  # an outlier is replaced by the median of this many measurements
_LONGEST_PREDICTION_S = 30
_LONGEST_EXPECTATION_S = 90
_START_SLOPE = 0.8  # the patent's first guess, in bpm for each unit of exertion
# Of a trusted rate in their moving average. The last one alone is often the first to go astray.
_TRUSTED_WEIGHT = 0.1
_DECAY_S = 120.0  # about the time a heart takes to settle to a new effort
_LOWEST_BPM, _HIGHEST_BPM = 30.0, 220.0


class RatePredictor:
    """Takes each second's acceleration spectra and measured rate, and decides without delay.

    This is the correction of EP 2954840 (claims 1, 4 and 5; paragraphs [0086] to [0102]).
    `exertion.py` holds its predictor and `rate_line.py` its regression line. A doubtful rate far
    from the expected one is rejected, and one that jumps is replaced by a median. `is_predicted`
    says that the last result used the prediction. Departures, all because a wrong number is worse
    than a gap:

    - A trusted measurement stands, however far from the line, and the line is fitted to those only.
    - The expected rate starts from the last trusted ones and decays towards the line, as a heart
      can stay far from the line for minutes. Until there is a line, it keeps the slope of the
      patent's first guess but not its intercept, which would reject a sleeper at 42 bpm.
    - The expected rate is not given as a result for a still wrist, before a line is fitted to this
      wearer, or over 30 s after the last trusted measurement.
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

    def step(self, motion: Floats | None, measured_bpm: float | None, trust: float) -> float | None:
        """This second's rate, if any. `motion` is as for `Exertion.step`; `trust` is 0 to 1."""
        self._exertion.step(motion)
        self._trusted_age_s += 1
        was_rejected, self.is_predicted = self.is_predicted or self._result is None, False
        if measured_bpm is None or not math.isfinite(measured_bpm):
            self._recent.clear()
            self._result = self._move_towards(self._predict())
            return self._result
        self._recent.append(measured_bpm)
        if trust >= TRUSTED:
            self._result = self._accept(measured_bpm)
        elif (expected := self.expected_bpm()) and abs(measured_bpm - expected) > _MARGIN_BPM:
            self._result = self._move_towards(self._predict())
        elif len(self._recent) == _MEDIAN_LENGTH and self._has_jumped() and not was_rejected:
            self._result = sorted(self._recent)[_MEDIAN_LENGTH // 2]
        else:
            self._result = measured_bpm
        return self._result

    def expected_bpm(self) -> float | None:
        """The patent's predicted estimate; None if no rate has been trusted lately."""
        if self._trusted_age_s > _LONGEST_EXPECTATION_S:
            return None
        now = self._line.bpm_at(self._exertion.level)
        then = self._line.bpm_at(self._trusted_exertion)
        if now is None or then is None:
            bpm = self._trusted_bpm + _START_SLOPE * (self._exertion.level - self._trusted_exertion)
        else:
            bpm = now + (self._trusted_bpm - then) * math.exp(-self._trusted_age_s / _DECAY_S)
        return min(max(bpm, _LOWEST_BPM), _HIGHEST_BPM)

    def _accept(self, bpm: float) -> float:
        # After a gap the mean is out of date, so the new rate counts for more.
        weight = 1 - (1 - _TRUSTED_WEIGHT) ** self._trusted_age_s
        self._trusted_bpm += weight * (bpm - self._trusted_bpm)
        self._trusted_exertion += weight * (self._exertion.level - self._trusted_exertion)
        self._trusted_age_s = 0
        if not self._has_jumped():
            self._line.learn(self._exertion.level, bpm)
        return bpm

    def _has_jumped(self) -> bool:
        recent = self._recent
        return len(recent) > 1 and not -_MAX_FALL_BPM <= recent[-1] - recent[-2] <= _MAX_RISE_BPM

    def _predict(self) -> float | None:
        """The expected rate, where it is well enough founded to stand in for a measured one."""
        recent = self._exertion.is_moving and self._trusted_age_s <= _LONGEST_PREDICTION_S
        return self.expected_bpm() if recent and self._line.bpm_at(0) is not None else None

    def _move_towards(self, predicted: float | None) -> float | None:
        if predicted is None:
            return None
        self.is_predicted = True
        return predicted if self._result is None else (self._result + predicted) / 2
