"""Enhances the pulse's peak in a spectrum before the Viterbi search, after EP 2987453.

Bin `k` is `k` beats a minute. Numbers in brackets are the patent's paragraphs.

Departure: the second harmonic is added at under half weight. At full weight, half the true rate
would score as high as the true rate.
"""

import numpy as np

from estimators.kernel import Floats, kernel

_MOTION_PEAK_SHARE = 0.5  # of the highest bin of the acceleration's spectrum
_HARMONIC_WEIGHT = 0.38
_PEAK_BOOST = 1.2  # the factor that the patent gives as an example
_SIGMA_BPM, _RADIUS_BPM = 1.5, 4  # of the smoothing
_GAUSSIAN = np.exp(-0.5 * (np.arange(-_RADIUS_BPM, _RADIUS_BPM + 1) / _SIGMA_BPM) ** 2)


@kernel
def without_motion_peaks(ppg: Floats, acc: Floats) -> Floats:
    """Interpolate `ppg` linearly across each high peak of `acc`, between its minima [0031]."""
    out, highest = ppg.copy(), 0.0
    for value in acc:
        highest = max(highest, value)
    for peak in range(1, len(acc) - 1):
        if acc[peak] > _MOTION_PEAK_SHARE * highest and acc[peak - 1] < acc[peak] >= acc[peak + 1]:
            left = right = peak
            while left > 0 and acc[left - 1] < acc[left]:
                left -= 1
            while right < len(acc) - 1 and acc[right + 1] < acc[right]:
                right += 1
            for k in range(left, right):
                out[k] = ppg[left] + (ppg[right] - ppg[left]) * (k - left) / (right - left)
    return out


def smoothed(spectrum: Floats) -> Floats:
    """Convolve with a Gaussian, so that a one-bin spike counts for less than a true peak [0039]."""
    return np.convolve(spectrum, _GAUSSIAN / _GAUSSIAN.sum(), "same")


def with_harmonic(spectrum: Floats) -> Floats:
    """Add to each bin a share of the bin at twice its rate [0038]. Half as many bins are left."""
    doubled = spectrum[::2]
    return spectrum[: len(doubled)] + _HARMONIC_WEIGHT * doubled


def with_peaks_boosted(spectrum: Floats) -> Floats:
    """Raise each local maximum by a fifth, so that it stands out from its flanks [0040]."""
    out, inner = spectrum.copy(), spectrum[1:-1]
    out[1:-1][(inner > spectrum[:-2]) & (inner >= spectrum[2:])] *= _PEAK_BOOST
    return out
