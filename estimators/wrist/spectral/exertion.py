"""The predictor `p` of EP 2954840 [0083]-[0084]: exertion, quick to rise and slow to fade.

The patent's level is 0.1 * (cadence + 10 * log(peak)), from the highest peak of the unit-energy
accelerometer spectra. Departures: at rest that peak is noise at any cadence, and it cannot tell a
stroll from a sprint. We take the true power, the RMS frequency for the cadence, which needs no
spectrum, and let the level fall to zero as the wrist comes to rest.
"""

import math

from estimators.kernel import Floats, kernel

_FAST_MEMORY = 0.99**5  # the patent's, for a step of one second
_SLOW_MEMORY = 0.998**5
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
            self._fast += (1.0 - _FAST_MEMORY) * (now - self._fast)
            self._slow += (1.0 - _SLOW_MEMORY) * (now - self._slow)
            self.level = max(self._fast, self._slow)


@kernel
def _level_of(acc: Floats) -> float:
    axes, count = acc.shape
    if count < 2:
        return math.nan
    power = step_power = 0.0
    for axis in range(axes):
        mean = 0.0
        for index in range(count):
            mean += acc[axis, index] / count
        for index in range(count):
            power += (acc[axis, index] - mean) ** 2 / count
        for index in range(1, count):
            step_power += (acc[axis, index] - acc[axis, index - 1]) ** 2 / (count - 1)
    if math.isnan(power):
        return math.nan
    if power <= _STILL_G**2:
        return 0.0
    # A sine's steps are 2 * sin(pi * f / rate) times its size.
    cadence = 60.0 * count / math.pi * math.asin(min(1.0, math.sqrt(step_power / power) / 2.0))
    weight = min(1.0, (math.sqrt(power) - _STILL_G) / (_MOVING_G - _STILL_G))
    power_db = 10.0 * math.log10(power / _STILL_G**2)
    return 0.1 * (weight * min(cadence, _MAX_CADENCE_PER_MIN) + power_db)
