"""Combines the four traces into one analytic breathing signal, and cuts it into breaths."""

import math

import numpy as np

from estimators.kernel import Floats, kernel
from estimators.wrist.breathing.spectra import FFT_SIZE, TAPER_POWER, Complexes
from estimators.wrist.breathing.traces import TRACES

# The sigma of a Gaussian band-pass in log frequency. It is wide enough to stop ringing soon after
# the last breath, and narrow enough to reject the second harmonic.
_BAND_SIGMA = 0.32
_BAND_END = 3  # times the centre frequency; the gain is negligible from here on
_USUAL_WINDOWS = 20  # about three minutes, so that a pause hardly changes the usual depth
_MAX_LOG_DEVIATION = 0.6  # limits one window's effect, or a long pause would become the usual depth
# How far each window turns the signal towards the traces' mean phase: too little to bias the rate.
_PHASE_GAIN = 0.1
# A breath's start and end, as phases before and after its peak. Breathing in takes two fifths of
# the cycle, and a rest follows breathing out.
_INHALE_RAD, _EXHALE_RAD = 0.8 * math.pi, 0.9 * math.pi


@kernel
def _band_pass(spectra: Complexes, peak: int) -> tuple[Complexes, Floats]:
    """Each trace's spectrum around `peak`, at unit power, and its amplitude before that scaling."""
    rows, top = len(spectra), min(_BAND_END * peak, spectra.shape[1] - 1)
    bands, amplitudes = np.zeros((rows, top), np.complex128), np.zeros(rows)
    for k in range(1, top):
        # Dividing by the frequency and shifting the phase back undoes the differencing.
        gain = math.exp(-0.5 * (math.log(k / peak) / _BAND_SIGMA) ** 2) / k
        angle = 0.5 * math.pi * k / (spectra.shape[1] - 1)
        undo = complex(gain * math.sin(angle), -gain * math.cos(angle))
        for row in range(rows):
            bands[row, k] = spectra[row, k] * undo
            amplitudes[row] += bands[row, k].real ** 2 + bands[row, k].imag ** 2
    for row in range(rows):
        amplitudes[row] = math.sqrt(amplitudes[row])
        if amplitudes[row] > 0:
            for k in range(top):
                bands[row, k] *= 1 / amplitudes[row]
    return bands, amplitudes


@kernel
def _depth(amplitudes: Floats, weights: Floats, usual: Floats, update_weight: float) -> float:
    """The window's depth as a multiple of the usual.

    `usual` is a running average of each trace's log amplitude, and is updated here.
    """
    total = excess = 0.0
    for row in range(len(amplitudes)):
        if amplitudes[row] > 0:
            level = math.log(amplitudes[row])
            if np.isnan(usual[row]):
                usual[row] = level
            deviation = min(max(level - usual[row], -_MAX_LOG_DEVIATION), _MAX_LOG_DEVIATION)
            usual[row] += update_weight * deviation
            total, excess = total + weights[row], excess + weights[row] * (level - usual[row])
    return math.exp(excess / total) if total else 0.0


@kernel
def _combine(bands: Complexes, weights: Floats, phasors: Complexes, size: int) -> Complexes:
    """The analytic spectrum of the traces' weighted sum, scaled to unit power.

    Each trace lags breathing by its own phase, so each is first aligned with the best one by their
    cross-spectrum. `phasors` keeps those complex weights, so that the next window continues in
    phase.
    """
    rows, top = bands.shape
    reference = 0
    for row in range(rows):
        if weights[row] > weights[reference]:
            reference = row
    cross_spectra, before, mean = np.zeros(rows, np.complex128), 0j, 0j
    for row in range(rows):
        for k in range(top):
            cross_spectra[row] += weights[row] * bands[reference, k] * bands[row, k].conjugate()
        before += phasors[row] * cross_spectra[row].conjugate()
        mean += cross_spectra[row].conjugate()
    wave = np.zeros(size, np.complex128)
    if abs(mean) == 0:
        return wave
    rotation = before + _PHASE_GAIN * mean * (abs(before) / abs(mean)) if abs(before) else mean
    for row in range(rows):
        phasors[row] = cross_spectra[row] * rotation * (1 / abs(rotation))
        for k in range(top):
            wave[k] += bands[row, k] * phasors[row]
    power = 0.0
    for k in range(top):
        power += wave[k].real ** 2 + wave[k].imag ** 2
    for k in range(top):
        wave[k] *= size / math.sqrt(power)
    return wave


@kernel
def _cycles(wave: Complexes, known: Floats) -> Floats:
    """Rows of start, peak and end, in samples, and depth, of each whole cycle that is `known`."""
    size = len(known)
    phase = np.empty(size)
    phase[0] = math.atan2(wave[0].imag, wave[0].real)
    for i in range(1, size):
        step = wave[i] * wave[i - 1].conjugate()
        phase[i] = phase[i - 1] + math.atan2(step.imag, step.real)
    cycles, count = np.empty((size, 4)), 0
    for i in range(1, size):
        if not (wave[i - 1].imag < 0 <= wave[i].imag and phase[i] > phase[i - 1]):
            continue
        top = 2 * math.pi * round(phase[i] / (2 * math.pi))
        first, last = i - 1, i
        while first > 0 and phase[first] > top - _INHALE_RAD:
            first -= 1
        while last < size - 1 and phase[last] < top + _EXHALE_RAD:
            last += 1
        if phase[first] > top - _INHALE_RAD or phase[last] < top + _EXHALE_RAD:
            continue
        depth, whole = 0.0, True
        for j in range(first, last + 1):
            depth, whole = depth + abs(wave[j]), whole and not np.isnan(known[j])
        if whole:
            marks = (0, first, -_INHALE_RAD), (1, i - 1, 0.0), (2, last - 1, _EXHALE_RAD)
            for column, at, goal in marks:
                cycles[count, column] = at + (top + goal - phase[at]) / (phase[at + 1] - phase[at])
            cycles[count, 3] = depth / (last + 1 - first)
            count += 1
    return cycles[:count]


class BreathWave:
    """Keeps the wave's phase and scale the same from one window to the next."""

    def __init__(self) -> None:
        self._phasors = np.zeros(TRACES, np.complex128)
        self._usual = np.full(TRACES, np.nan)
        self._windows = 0

    def cycles(self, spectra: Complexes, peak: int, weights: Floats, known: Floats) -> Floats:
        """Rows of start, peak and end, in samples, and depth. `known` is NaN in a gap."""
        self._windows = min(self._windows + 1, _USUAL_WINDOWS)
        bands, amplitudes = _band_pass(spectra, peak)
        depth = _depth(amplitudes, weights, self._usual, 1 / self._windows)
        cycles = _cycles(np.fft.ifft(_combine(bands, weights, self._phasors, FFT_SIZE)), known)
        # The sum has unit power over the whole transform, of which the taper fills a part.
        cycles[:, 3] *= depth * math.sqrt(TAPER_POWER * len(known) / FFT_SIZE)
        return cycles
