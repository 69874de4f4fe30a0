"""The motion compensation of EP 2954840 [0068]-[0077]: unit-energy spectra, subtracted.

The patent takes each axis from the light with a weight of 1. Departures:

- The weights grow with the wrist's movement. At unit energy, a still accelerometer's noise would
  count as much as a run, and the heartbeat that it feels would cancel the pulse.
- For the same reason, an axis that moves less than the average counts for less.
- A bin keeps a little of its power, so a pulse that crosses the cadence can still be followed.
"""

import numpy as np

from estimators.kernel import Floats, kernel

_STILL_G = 0.03  # above sensor noise and the heart's own recoil, both about 0.01 g
_MOVING_G = 0.2  # a walker's arm swing: from here on, the weights are the patent's
_KEPT_POWER = 0.04  # a fifth of the magnitude


def subtract_motion(light: Floats, acc: Floats, motion_g: float) -> Floats:
    """The light's magnitude spectrum without the motion, on its own scale, as a new array.

    `acc` is 3 x bins, magnitudes over the same bins. `motion_g` is the RMS of the acceleration
    without gravity. Where the motion is not known (NaN), nothing is subtracted.
    """
    if acc.ndim != 2 or acc.shape[1] != len(light):
        raise ValueError(f"acc has the shape {acc.shape}. Give axes x {len(light)} bins.")
    if not motion_g > _STILL_G:
        return light.copy()
    return _subtract(light, acc, min(1.0, (motion_g - _STILL_G) / (_MOVING_G - _STILL_G)))


@kernel
def _subtract(light: Floats, acc: Floats, weight: float) -> Floats:
    axes, bins = acc.shape
    result = light.copy()
    energies = np.zeros(axes)
    light_energy = mean_energy = 0.0
    for k in range(bins):
        light_energy += light[k] ** 2
        for axis in range(axes):
            energies[axis] += acc[axis, k] ** 2
            mean_energy += acc[axis, k] ** 2 / axes
    if not 0.0 < mean_energy < np.inf:
        return result
    for k in range(bins):
        share = 0.0
        for axis in range(axes):
            share += acc[axis, k] ** 2 / max(energies[axis], mean_energy)
        power = light[k] ** 2
        result[k] = np.sqrt(max(power - weight * share * light_energy, _KEPT_POWER * power))
    return result
