"""Lowers the bins of the PPG's spectrum that keep a fixed phase to the acceleration.

Claim 9 of EP 2987453 computes the rate from the complex conjugates of the Fourier coefficients of
both the PPG and the acceleration. Its description uses them only to take magnitudes ([0043]). We
go further and multiply each signal's coefficients by the other's conjugates too. That gives the
magnitude-squared coherence: the share of a bin's power that a linear function of the acceleration
explains. A pulse at the same rate as a movement drifts in phase against it, and so is kept.

Departures: the claim names no formula, so the averaging and the floor are ours.
"""

import numpy as np

from estimators.kernel import Floats, kernel
from estimators.wrist.spectral.blocks import Complexes

# One block alone is coherent with anything, so the products are averaged over time and over rates.
_UPDATE_WEIGHT = 0.15  # of the newest block
_HALF_WIDTH_BPM = 10
_RIDGE = 0.3  # of the acceleration's mean power, so that a bin without movement explains nothing
_FLOOR = 0.2  # the share of its power that a bin keeps


@kernel
def _sum_around(values: Floats) -> Floats:
    sums, total = np.empty(len(values)), 0.0
    for k in range(-_HALF_WIDTH_BPM, len(values)):
        if k + _HALF_WIDTH_BPM < len(values):
            total += values[k + _HALF_WIDTH_BPM]
        if k > _HALF_WIDTH_BPM:
            total -= values[k - _HALF_WIDTH_BPM - 1]
        if k >= 0:
            sums[k] = total
    return sums


@kernel
def _update(
    ppg: Complexes, acc: Complexes, ppg_power: Floats, acc_power: Floats, cross: Complexes
) -> Floats:
    """Update the running products. Returns each row's highest coherence with any axis, by bin."""
    (rows, bins), axes, mean_power = ppg.shape, len(acc), 0.0
    for axis in range(axes):
        for k in range(bins):
            power = (acc[axis, k] * acc[axis, k].conjugate()).real
            acc_power[axis, k] += _UPDATE_WEIGHT * (power - acc_power[axis, k])
            mean_power += acc_power[axis, k] / (axes * bins)
    ridge = _RIDGE * mean_power * (2 * _HALF_WIDTH_BPM + 1)
    coherence = np.zeros((rows, bins))
    for row in range(rows):
        for k in range(bins):
            power = (ppg[row, k] * ppg[row, k].conjugate()).real
            ppg_power[row, k] += _UPDATE_WEIGHT * (power - ppg_power[row, k])
        ppg_sums = _sum_around(ppg_power[row])
        for axis in range(axes):
            real, imaginary = np.empty(bins), np.empty(bins)
            for k in range(bins):
                product = ppg[row, k] * acc[axis, k].conjugate()
                cross[row, axis, k] += _UPDATE_WEIGHT * (product - cross[row, axis, k])
                real[k], imaginary[k] = cross[row, axis, k].real, cross[row, axis, k].imag
            real, imaginary = _sum_around(real), _sum_around(imaginary)
            acc_sums = _sum_around(acc_power[axis])
            for k in range(bins):
                both = ppg_sums[k] * (acc_sums[k] + ridge)
                if both > 0:
                    share = (real[k] ** 2 + imaginary[k] ** 2) / both
                    coherence[row, k] = max(coherence[row, k], share)
    return coherence


class MotionCoherence:
    """Keeps the running cross-spectra of `rows` rows of PPG with three axes."""

    def __init__(self, rows: int, bins: int) -> None:
        self._ppg_power, self._acc_power = np.zeros((rows, bins)), np.zeros((3, bins))
        self._cross = np.zeros((rows, 3, bins), np.complex128)

    def gains(self, ppg: Complexes, acc: Complexes, movement: float) -> Floats:
        """A factor for the power of each of `ppg`'s bins. `movement` is 0 at rest and at most 1.

        Both spectra must be of the same span of time. `acc` is scaled to unit energy here, so that
        one jolt does not outweigh the blocks after it.
        """
        unit = acc / (np.linalg.norm(acc) or 1.0)
        coherence = _update(ppg, unit, self._ppg_power, self._acc_power, self._cross)
        gains: Floats = np.maximum(1 - movement * coherence, _FLOOR)
        return gains
