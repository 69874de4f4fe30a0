"""Spectral subtraction of motion artefacts, after EP 2954840 (claim 2; [0068] to [0077]).

The patent scales each spectrum to unit energy, and subtracts each axis of the acceleration from the
PPG with a weight of 1. Departures:

- The weights grow with the wrist's movement. At unit energy, a still accelerometer's noise would
  count as much as a run, and the heartbeat that it feels would cancel the pulse.
- For the same reason, an axis that moves less than the average counts for less.
- A bin keeps a little of its power, so a pulse that crosses the cadence can still be followed.
"""

import numpy as np

from estimators.kernel import Floats, kernel

_STILL_G = 0.03  # above sensor noise and the heart's own recoil, both about 0.01 g
_MOVING_G = 0.2  # a walker's arm swing: from here on, the weights are the patent's
_SPECTRAL_FLOOR = 0.04  # the share of its power that a bin keeps: a fifth of the magnitude


def movement_of(motion_g: float) -> float:
    """From 0 for a still wrist to 1 for a swinging one."""
    return min(max((motion_g - _STILL_G) / (_MOVING_G - _STILL_G), 0.0), 1.0)


def subtract_motion(ppg: Floats, acc: Floats, motion_g: float, weight: float = 1.0) -> Floats:
    """The PPG's magnitude spectrum without the motion, on its own scale, as a new array.

    `acc` is 3 x bins, magnitudes over the same bins. `motion_g` is the RMS of the acceleration
    without gravity. Where the motion is not known (NaN), nothing is subtracted. `weight` is that
    of each axis in full motion.
    """
    if acc.ndim != 2 or acc.shape[1] != len(ppg):
        raise ValueError(f"acc has the shape {acc.shape}. Give axes x {len(ppg)} bins.")
    if not motion_g > _STILL_G:
        return ppg.copy()
    return _subtract(ppg, acc, weight * movement_of(motion_g))


@kernel
def _subtract(ppg: Floats, acc: Floats, weight: float) -> Floats:
    axes, bins = acc.shape
    result = ppg.copy()
    energies = np.zeros(axes)
    ppg_energy = mean_energy = 0.0
    for k in range(bins):
        ppg_energy += ppg[k] ** 2
        for axis in range(axes):
            energies[axis] += acc[axis, k] ** 2
            mean_energy += acc[axis, k] ** 2 / axes
    if not 0.0 < mean_energy < np.inf:
        return result
    for k in range(bins):
        share = 0.0
        for axis in range(axes):
            share += acc[axis, k] ** 2 / max(energies[axis], mean_energy)
        power = ppg[k] ** 2
        result[k] = np.sqrt(max(power - weight * share * ppg_energy, _SPECTRAL_FLOOR * power))
    return result
