"""A level of exertion from the accelerometer, which rises quickly and fades slowly.

This is the predictor `p` of EP 2954840 (its paragraphs [0083] and [0084]): the larger of a fast and
a slow average of 0.1 * (cadence + 10 * log(peak)), where the peak is the highest of the unit-energy
accelerometer spectra.

Departures: at rest that peak is noise at any cadence, and it cannot tell a stroll from a sprint. We
take the true power in its place, and the RMS frequency for the cadence, which needs no spectrum.
The level falls to zero as the wrist comes to rest.
"""

import math

from estimators.kernel import Floats, kernel

_FAST_FORGETTING = 0.99**5  # the patent's forgetting factors, for a step of one second
_SLOW_FORGETTING = 0.998**5
_LEVEL_SCALE = 0.1
_STILL_G = 0.05  # fidgeting below this does not drive the heart
_MOVING_G = 0.5  # a brisk walk: from here on, the cadence counts in full
_MAX_CADENCE_PER_MIN = 200.0  # the top of the patent's band


class Exertion:
    """`level` is 0 at rest and about 22 in a long run. `is_moving` is of the last second."""

    def __init__(self) -> None:
        self.level = 0.0
        self.is_moving = False
        self._fast = self._slow = 0.0

    def step(self, acc: Floats) -> None:
        """Take one second of acceleration, 3 x samples in g, with or without gravity."""
        now = _level_of(acc)
        self.is_moving = now > 0.0
        if math.isfinite(now):  # a gap leaves the level where it was
            self._fast += (1.0 - _FAST_FORGETTING) * (now - self._fast)
            self._slow += (1.0 - _SLOW_FORGETTING) * (now - self._slow)
            self.level = max(self._fast, self._slow)


@kernel
def _level_of(acc: Floats) -> float:
    axes, count = acc.shape
    if count < 2:
        return math.nan
    power = difference_power = 0.0
    for axis in range(axes):
        mean = 0.0
        for index in range(count):
            mean += acc[axis, index] / count
        for index in range(count):
            power += (acc[axis, index] - mean) ** 2 / count
        for index in range(1, count):
            difference_power += (acc[axis, index] - acc[axis, index - 1]) ** 2 / (count - 1)
    if math.isnan(power):
        return math.nan
    if power <= _STILL_G**2:
        return 0.0
    # A sine's first difference has 2 * sin(pi * f / rate) times its amplitude.
    cadence = (
        60.0 * count / math.pi * math.asin(min(1.0, math.sqrt(difference_power / power) / 2.0))
    )
    weight = min(1.0, (math.sqrt(power) - _STILL_G) / (_MOVING_G - _STILL_G))
    power_db = 10.0 * math.log10(power / _STILL_G**2)
    return _LEVEL_SCALE * (weight * min(cadence, _MAX_CADENCE_PER_MIN) + power_db)
