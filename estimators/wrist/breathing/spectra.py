"""The rate of breathing on which the traces agree."""

import math

import numpy as np
from numpy.typing import NDArray

from estimators.kernel import Floats, kernel
from estimators.wrist.breathing.traces import BASELINE, TRACE_HZ, TRACES

Complexes = NDArray[np.complex128]

FFT_SIZE = 256
BIN_PER_MIN = 60 * TRACE_HZ / FFT_SIZE
_BINS = 52  # up to 48 a minute, so that a peak at 40 has both its sides
_SLOWEST, _FASTEST = 5, 43  # the bins of 5 and 40 a minute
_TAPER = 0.25  # of the window at each end; the middle keeps its size, to give depths
TAPER_POWER = 1 - 2 * _TAPER * 22 / 35  # its mean square
_OUTLIER = 2.5  # times the mean step of a trace: more is an odd pulse or a change of exposure
_STILL = 1e-5  # a trace that moves by less than this share of a pulse shows only rounding
_DRIFT_BINS = 3  # below 3 a minute nothing counts, for or against
# Slow waves of the vessels make a trace's power fall with frequency, and a device's filter undoes
# that. It is levelled by these powers of the frequency, and by a share of the slope measured.
_TILTS = (2.0, 1.4, 1.9, 1.0)
_MEASURED_TILT = 0.4  # all of it would lift a breath's overtones above the breath
_TILT_WINDOWS = 12
_LOG_BINS = np.log(np.maximum(np.arange(_BINS), 1))
_PEAK_BINS = 2  # to each side
_OVERTONE = 0.6  # a breath is no sine, so power at twice a rate speaks for that rate
_OVERTONE_LIMIT = 3.0  # times the power at the rate itself, which must be there too
_OVERTONE_SHARE = 0.3  # how far it also counts towards agreement
# What is kept of the spectra at each window, and the agreement that random pulses seldom reach.
# The short memory follows a changing rate; the long one finds faint, steady breathing.
_MEMORIES = (0.5, 0.85)
_AGREED = (0.38, 0.26)
_WARY = (0.3, 0.6)  # the first window needs this much more, as nothing has been averaged yet
_HELD = 0.7  # of the agreement is enough to go on near the last rate
_PROVEN = 2  # after this many windows in a row, as chance often gives one
_NEAR_BINS = 6
# When breathing turns fast and shallow, the blood pressure's own wave at 6 a minute stands out.
_PLUNGE = 0.75  # so a fall to this share of the usual rate needs more agreement:
_PLUNGE_PROOF = 1.5
_USUAL_WINDOWS = 8
_MIRRORED = 1.5  # times the baseline's power at a rate, at its mirror image, shows it to be false


@kernel
def tapered_steps(traces: Floats) -> Floats:
    """Each trace's steps, which have no drift and no edge at a hole, ready for the transform."""
    size = traces.shape[1]
    steps = np.zeros((len(traces), FFT_SIZE))
    for row in range(len(traces)):
        total, spread, count = 0.0, 0.0, 0
        for i in range(1, size):
            step = traces[row, i] - traces[row, i - 1]
            if not np.isnan(step):
                total, spread, count = total + step, spread + abs(step), count + 1
        if spread <= _STILL * count:
            continue
        drift, limit = total / count, _OUTLIER * spread / count
        for i in range(1, size):
            step = traces[row, i] - traces[row, i - 1]
            if not np.isnan(step):
                edge = min(min(i, size - i) / (_TAPER * size), 1.0)
                steps[row, i] = min(max(step - drift, -limit), limit) * edge**2 * (3 - 2 * edge)
    return steps


@kernel
def _remember(spectra: Complexes, windows: int, slopes: Floats, shares: Floats) -> None:
    """Blend into each memory the share of each trace's levelled power that lies in each bin."""
    first, last = _SLOWEST - 1, _FASTEST - 3
    centre = 0.0
    for k in range(first, last):
        centre += _LOG_BINS[k] / (last - first)
    power = np.zeros(_BINS)
    for row in range(len(slopes)):
        rise = run = total = 0.0
        for k in range(_DRIFT_BINS, _BINS):
            power[k] = spectra[row, k].real ** 2 + spectra[row, k].imag ** 2
            if first <= k < last and power[k] > 0:
                rise += (_LOG_BINS[k] - centre) * math.log(power[k])
                run += (_LOG_BINS[k] - centre) ** 2
        if run:
            slopes[row] += (rise / run - slopes[row]) / min(windows, _TILT_WINDOWS)
        tilt = _TILTS[row] - 2 - _MEASURED_TILT * slopes[row]  # taking steps has tilted it by 2
        for k in range(_DRIFT_BINS, _BINS):
            power[k] *= math.exp(tilt * _LOG_BINS[k])
            total += power[k]
        for span in range(len(shares)):
            fresh = max(1 - _MEMORIES[span], 1 / windows)
            for k in range(_BINS):
                share = power[k] / total if total else 0.0
                shares[span, row, k] += fresh * (share - shares[span, row, k])


@kernel
def _peak(shares: Floats, weights: Floats) -> tuple[int, float]:
    """The best bin, and its share of the two traces that show it best. Fills in `weights`."""
    near, joint = np.zeros((len(shares), 2 * _BINS)), np.zeros(2 * _BINS)
    for row in range(len(shares)):
        sharpness = 0.0
        for k in range(_DRIFT_BINS, _BINS - _PEAK_BINS):
            for j in range(-_PEAK_BINS, _PEAK_BINS + 1):
                near[row, k] += shares[row, k + j] * (1 - (j / (_PEAK_BINS + 1)) ** 2)
            sharpness = max(sharpness, near[row, k])
        for k in range(_BINS):
            joint[k] += sharpness**2 * near[row, k]
    best, most = 0, 0.0
    for k in range(_DRIFT_BINS + 1, _BINS - _PEAK_BINS):
        if joint[k] >= max(joint[k - 1], joint[k + 1]):
            overtone = max(joint[2 * k - 1], joint[2 * k], joint[2 * k + 1])
            support = joint[k] + _OVERTONE * min(overtone, _OVERTONE_LIMIT * joint[k])
            if support > most:
                best, most = k, support
    first = second = 0.0
    for row in range(len(shares)):
        share = near[row, best]
        weights[row] = share**2
        share += _OVERTONE_SHARE * min(share, near[row, 2 * best])
        first, second = max(first, share), max(second, min(first, share))
    return best, math.sqrt(first * second)


@kernel
def _is_mirrored(baseline: Complexes, peak: int, heart_bin: int) -> bool:
    """Whether the rate is the image of breathing faster than half the heart rate.

    The pulses sample three of the traces too seldom to tell; the baseline is sampled twice a pulse.
    """
    image = heart_bin - peak
    if not peak + 2 * _PEAK_BINS < image <= _FASTEST:
        return False
    here = there = 0.0
    for j in range(-_PEAK_BINS, _PEAK_BINS + 1):
        here += abs(baseline[peak + j]) ** 2 / peak
        there += abs(baseline[image + j]) ** 2 / image
    return there > _MIRRORED * here


class RateVote:
    """Follows the rate from window to window. `weights` says how well each trace shows it."""

    def __init__(self) -> None:
        self.weights = np.zeros(TRACES)
        self._shares = np.zeros((len(_MEMORIES), TRACES, _BINS))
        self._slopes = np.zeros(TRACES)
        self.forget()

    def forget(self) -> None:
        """Start afresh. The next window overwrites the shares and slopes."""
        self._windows = self._agreed_bin = self._streak = 0
        self._usual_bin = 0.0

    def vote(self, spectra: Complexes, heart_bpm: float) -> int:
        """The bin of the rate of breathing, or 0 if the traces do not agree on one."""
        self._windows += 1
        _remember(spectra, self._windows, self._slopes, self._shares)
        last, self._agreed_bin = self._agreed_bin, 0
        for span, needed in enumerate(_AGREED):
            peak, agreement = _peak(self._shares[span], self.weights)
            needed *= 1 + _WARY[span] / self._windows
            if peak < _PLUNGE * self._usual_bin:
                needed *= _PLUNGE_PROOF
            elif self._streak >= _PROVEN and abs(peak - last) <= _NEAR_BINS:
                needed *= _HELD
            if _SLOWEST <= peak <= _FASTEST and agreement > needed:
                if not _is_mirrored(spectra[BASELINE], peak, round(heart_bpm / BIN_PER_MIN)):
                    self._agreed_bin = peak
                break
        # Towards 0 while nothing is agreed, so that a wrong rate cannot shut out the right one.
        self._usual_bin += (self._agreed_bin - self._usual_bin) / _USUAL_WINDOWS
        self._streak = self._streak + 1 if self._agreed_bin else 0
        return self._agreed_bin
