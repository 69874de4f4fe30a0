"""Tells from the accelerometer when the light follows the arm rather than the blood."""

import math

from estimators.kernel import Floats, kernel

_MOVING_G = 0.1  # RMS; a still wrist has about 0.01, and the swing of a walk passes for a pulse


@kernel
def is_moving(acc: Floats) -> bool:
    """Whether one second of acceleration, (axes, samples) in g, varies enough to spoil pulses."""
    variance = 0.0
    for axis in range(len(acc)):
        total, square, count = 0.0, 0.0, 0
        for i in range(acc.shape[1]):
            if not math.isnan(acc[axis, i]):
                total += acc[axis, i]
                square += acc[axis, i] ** 2
                count += 1
        if count:
            variance += square / count - (total / count) ** 2
    return variance > _MOVING_G**2
