"""A level of exertion from the spectra of the acceleration, which rises quickly and fades slowly.

This is the non-linear predictor `p` of EP 2954840 (claim 1; paragraphs [0083] and [0084]). The
three axes' power spectra are scaled to unit energy and summed. The level is the larger of a fast
and a slow average of 0.1 * (cadence + 10 * log(peak)), taken at the highest bin of that sum.

Departure: at unit energy a fidget has a peak as high as a sprint's, at any cadence. So the value is
weighted by the spectra's energy before scaling, and falls to zero as the wrist comes to rest.
"""

import math

import numpy as np

from estimators.kernel import Floats
from estimators.wrist.spectral.blocks import rms_of_spectra
from estimators.wrist.spectral.regression import SEGMENT_SAMPLES

_FAST_FORGETTING = 0.99**5  # the patent's forgetting factors, for a step of one second
_SLOW_FORGETTING = 0.998**5
_LEVEL_SCALE = 0.1
_MIN_CADENCE_PER_MIN, _MAX_CADENCE_PER_MIN = 40, 200  # the patent's band
_STILL_G = 0.05  # fidgeting below this does not drive the heart
_MOVING_G = 1.0  # a run: from here on, the cadence counts in full


class Exertion:
    """`level` is 0 at rest and up to 20 in a long run. `is_moving` is of the last second."""

    def __init__(self) -> None:
        self.level = 0.0
        self.is_moving = False
        self._fast = self._slow = 0.0

    def step(self, motion: Floats | None) -> None:
        """Take the magnitude spectrum of each axis, by bpm; None for a still wrist."""
        now = 0.0 if motion is None else _level_of(motion)
        self.is_moving = now > 0.0
        if math.isfinite(now):  # a gap leaves the level where it was
            self._fast += (1.0 - _FAST_FORGETTING) * (now - self._fast)
            self._slow += (1.0 - _SLOW_FORGETTING) * (now - self._slow)
            self.level = max(self._fast, self._slow)


def _level_of(motion: Floats) -> float:
    rms_g = rms_of_spectra(motion, SEGMENT_SAMPLES)
    if math.isnan(rms_g):
        return math.nan
    power = motion[:, _MIN_CADENCE_PER_MIN : _MAX_CADENCE_PER_MIN + 1] ** 2
    if rms_g <= _STILL_G or not power.any():
        return 0.0
    total = 1 / power.sum(axis=1).clip(min=1e-300) @ power
    peak = int(np.argmax(total))
    weight = min(1.0, (rms_g - _STILL_G) / (_MOVING_G - _STILL_G))
    return weight * _LEVEL_SCALE * (_MIN_CADENCE_PER_MIN + peak + 10 * math.log10(total[peak]))
