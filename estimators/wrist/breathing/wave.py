"""One wave of breathing from the four traces, and the breaths in it."""

import math

import numpy as np

from estimators.kernel import Floats, kernel
from estimators.wrist.breathing.spectra import FFT_SIZE, TAPER_POWER, Complexes
from estimators.wrist.breathing.traces import TRACES

_BAND = 0.32  # in log frequency: wide enough to lose a breath at once, too narrow for an overtone
_USUAL_WINDOWS = 20  # about three minutes, so that a pause hardly changes the usual depth
_USUAL_REACH = 0.6  # in log size; a window pulls no harder, or a long pause would become the usual
_REALIGN = 0.1  # how fast the wave turns to the traces' mean phase: too slowly to change a rate
# A breath's marks as phases from its top: breathing in takes two fifths, and a rest ends it.
_INHALE, _EXHALE = 0.8 * math.pi, 0.9 * math.pi


@kernel
def _bands(spectra: Complexes, peak: int) -> tuple[Complexes, Floats]:
    """Each trace's spectrum around `peak`, scaled to unit power, and the size that it had."""
    rows, top = len(spectra), min(3 * peak, spectra.shape[1] - 1)
    bands, sizes = np.zeros((rows, top), np.complex128), np.zeros(rows)
    for k in range(1, top):
        # Dividing by the frequency, and turning back, makes a trace of the steps again.
        gain = math.exp(-0.5 * (math.log(k / peak) / _BAND) ** 2) / k
        angle = 0.5 * math.pi * k / (spectra.shape[1] - 1)
        undo = complex(gain * math.sin(angle), -gain * math.cos(angle))
        for row in range(rows):
            bands[row, k] = spectra[row, k] * undo
            sizes[row] += bands[row, k].real ** 2 + bands[row, k].imag ** 2
    for row in range(rows):
        sizes[row] = math.sqrt(sizes[row])
        if sizes[row] > 0:
            for k in range(top):
                bands[row, k] *= 1 / sizes[row]
    return bands, sizes


@kernel
def _depth(sizes: Floats, weights: Floats, usual: Floats, pull: float) -> float:
    """The window's depth against `usual`, the traces' log sizes, which it moves by `pull`."""
    total = excess = 0.0
    for row in range(len(sizes)):
        if sizes[row] > 0:
            level = math.log(sizes[row])
            if np.isnan(usual[row]):
                usual[row] = level
            usual[row] += pull * min(max(level - usual[row], -_USUAL_REACH), _USUAL_REACH)
            total, excess = total + weights[row], excess + weights[row] * (level - usual[row])
    return math.exp(excess / total) if total else 0.0


@kernel
def _blend(bands: Complexes, weights: Floats, turns: Complexes, size: int) -> Complexes:
    """The analytic spectrum of the traces' weighted sum, for a wave of unit power.

    Each trace lags breathing by its own angle; `turns` keeps the weights that undo them.
    """
    rows, top = bands.shape
    lead = 0
    for row in range(rows):
        if weights[row] > weights[lead]:
            lead = row
    links, before, mean = np.zeros(rows, np.complex128), 0j, 0j
    for row in range(rows):
        for k in range(top):
            links[row] += weights[row] * bands[lead, k] * bands[row, k].conjugate()
        before += turns[row] * links[row].conjugate()
        mean += links[row].conjugate()
    wave = np.zeros(size, np.complex128)
    if abs(mean) == 0:
        return wave
    turn = before + _REALIGN * mean * (abs(before) / abs(mean)) if abs(before) else mean
    for row in range(rows):
        turns[row] = links[row] * turn * (1 / abs(turn))
        for k in range(top):
            wave[k] += bands[row, k] * turns[row]
    power = 0.0
    for k in range(top):
        power += wave[k].real ** 2 + wave[k].imag ** 2
    for k in range(top):
        wave[k] *= size / math.sqrt(power)
    return wave


@kernel
def _cycles(wave: Complexes, known: Floats) -> Floats:
    """Rows of start, top and end, in samples, and depth, of each whole cycle that is `known`."""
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
        while first > 0 and phase[first] > top - _INHALE:
            first -= 1
        while last < size - 1 and phase[last] < top + _EXHALE:
            last += 1
        if phase[first] > top - _INHALE or phase[last] < top + _EXHALE:
            continue
        depth, whole = 0.0, True
        for j in range(first, last + 1):
            depth, whole = depth + abs(wave[j]), whole and not np.isnan(known[j])
        if whole:
            for column, at, goal in ((0, first, -_INHALE), (1, i - 1, 0.0), (2, last - 1, _EXHALE)):
                cycles[count, column] = at + (top + goal - phase[at]) / (phase[at + 1] - phase[at])
            cycles[count, 3] = depth / (last + 1 - first)
            count += 1
    return cycles[:count]


class BreathWave:
    """Keeps the wave's phase and scale the same from one window to the next."""

    def __init__(self) -> None:
        self._turns = np.zeros(TRACES, np.complex128)
        self._usual = np.full(TRACES, np.nan)
        self._windows = 0

    def cycles(self, spectra: Complexes, peak: int, weights: Floats, known: Floats) -> Floats:
        """Rows of start, top and end, in samples, and depth. `known` is NaN in a hole."""
        self._windows = min(self._windows + 1, _USUAL_WINDOWS)
        bands, sizes = _bands(spectra, peak)
        depth = _depth(sizes, weights, self._usual, 1 / self._windows)
        cycles = _cycles(np.fft.ifft(_blend(bands, weights, self._turns, FFT_SIZE)), known)
        # The blend has unit power over the whole transform, of which the taper fills a part.
        cycles[:, 3] *= depth * math.sqrt(TAPER_POWER * len(known) / FFT_SIZE)
        return cycles
