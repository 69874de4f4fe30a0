"""The beat/non-beat classifier of EP 2247233, learned again with every fit of the model.

It is naive Bayes on a candidate's likeness to the beat that this phase of the breath usually
has. The patent's third feature, the interval, is weighed over whole trains in `train`.
"""

from dataclasses import dataclass

import numpy as np

from estimators.kernel import Floats, kernel

_MAX_WEIGHT = 21.0  # real artefacts are far commoner than a normal distribution's tails
_MIN_WEIGHT = 8.0
_LOWEST_THRESHOLD, _HIGHEST_THRESHOLD = 0.25, 0.5
_UNSEEN_VARIANCE = 0.02  # the weakest beats were missed, so those found look too alike
_CHANCE_PEAK = 5.0  # log odds that the highest peak of noise between two beats reaches
_SUREST = 9.0
_RIDGE = 6.0  # beats' worth of belief that breathing changes nothing


@kernel
def _phase_terms(breath: Floats) -> Floats:
    """The breath's level and slope, each of unit power: the cosine and sine of its phase."""
    count = len(breath)
    terms = np.zeros((2, count))
    for n in range(count):
        first, last = max(n - 4, 0), min(n + 4, count - 1)
        terms[0, n] = (breath[first] + 2 * breath[n] + breath[last]) / 4 - breath[0]
        terms[1, n] = breath[last] - breath[first]
    for row in terms:
        mean = power = 0.0
        for n in range(count):
            mean += row[n] / count
        for n in range(count):
            power += (row[n] - mean) ** 2 / count
        for n in range(count):
            row[n] = (row[n] - mean) / np.sqrt(power) if power > 0 else 0.0
    return terms


@kernel
def _expected(breath: Floats, by_level: float, by_slope: float) -> Floats:
    terms, amplitudes = _phase_terms(breath), np.empty(len(breath))
    for n in range(len(breath)):
        amplitudes[n] = min(max(1 + by_level * terms[0, n] + by_slope * terms[1, n], 0.6), 1.5)
    return amplitudes


@dataclass(slots=True, frozen=True)
class Classifier:
    weight: float = 16.0  # log odds between a usual beat and none
    threshold: float = 0.4  # the likeness at which the two classes are even
    by_level: float = 0.0
    by_slope: float = 0.0
    stray_variance: float = 0.0  # of the match where there is no beat; 0 until it is learned

    @staticmethod
    def learn(
        starts: Floats, amplitudes: Floats, likeness: Floats, stray_variance: float, breath: Floats
    ) -> "Classifier":
        """From the beats of a window, and the variance of the match where there is no beat."""
        terms = _phase_terms(breath)[:, (starts // 10).astype(np.int64)]
        by_level, by_slope = terms @ (amplitudes - 1) / (len(starts) + _RIDGE)
        beat_variance = float(likeness.var()) + _UNSEEN_VARIANCE
        weight = min(max(2 / (beat_variance + stray_variance), _MIN_WEIGHT), _MAX_WEIGHT)
        threshold = 1 / (1 + (beat_variance / stray_variance) ** 0.5)
        threshold = min(max(threshold, _LOWEST_THRESHOLD), _HIGHEST_THRESHOLD)
        return Classifier(weight, threshold, by_level, by_slope, stray_variance)

    def expected(self, breath: Floats) -> Floats:
        """The amplitude of a beat that starts at each sample of the breathing band."""
        return _expected(breath, self.by_level, self.by_slope)

    def log_odds(self, likeness: Floats) -> Floats:
        return self.weight * (likeness - self.threshold)

    def log_odds_by_size(self, amplitudes: Floats) -> Floats:
        """For peaks whose neighbours are cancelled: any that stands out of the noise is a beat."""
        odds: Floats = amplitudes * amplitudes / (2 * self.stray_variance) - _CHANCE_PEAK
        return odds.clip(max=_SUREST)
