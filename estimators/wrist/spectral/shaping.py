"""What EP 2987453 does to a spectrum before the path is sought. Bin `k` is `k` beats a minute.

Departure: the harmonic is added at under half weight. In full, half the true rate ties with it.
"""

import numpy as np

from estimators.kernel import Floats, kernel

_MOTION_PEAK = 0.5  # of the accelerometer's highest
_HARMONIC = 0.38
_PEAK_BOOST = 1.2  # [0040]
_GAUSSIAN = np.exp(-0.5 * (np.arange(-4, 5) / 1.5) ** 2)


@kernel
def without_motion_peaks(light: Floats, acc: Floats) -> Floats:
    """[0031]: the light is bridged between the minima on either side of each peak of `acc`."""
    out, highest = light.copy(), 0.0
    for value in acc:
        highest = max(highest, value)
    for peak in range(1, len(acc) - 1):
        if acc[peak] > _MOTION_PEAK * highest and acc[peak - 1] < acc[peak] >= acc[peak + 1]:
            left = right = peak
            while left > 0 and acc[left - 1] < acc[left]:
                left -= 1
            while right < len(acc) - 1 and acc[right + 1] < acc[right]:
                right += 1
            for k in range(left, right):
                out[k] = light[left] + (light[right] - light[left]) * (k - left) / (right - left)
    return out


def smoothed(spectrum: Floats) -> Floats:
    """[0039]"""
    return np.convolve(spectrum, _GAUSSIAN / _GAUSSIAN.sum(), "same")


def with_harmonic(spectrum: Floats) -> Floats:
    """[0038]: each bin gains from the one at twice its rate, so half as many are left."""
    doubled = spectrum[::2]
    return spectrum[: len(doubled)] + _HARMONIC * doubled


def with_peaks_boosted(spectrum: Floats) -> Floats:
    """[0040]"""
    out, inner = spectrum.copy(), spectrum[1:-1]
    out[1:-1][(inner > spectrum[:-2]) & (inner >= spectrum[2:])] *= _PEAK_BOOST
    return out
