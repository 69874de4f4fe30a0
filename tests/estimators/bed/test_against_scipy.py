"""The signal processing that is written out, for speed or memory, agrees with scipy's."""

import numpy as np
import pytest
from scipy import linalg, ndimage, signal, stats

from estimators.bed.bands import HEART_CUTOFF_HZ
from estimators.bed.breath_cycles import smoothed
from estimators.bed.deconvolution import highest_peaks, kurtosis
from estimators.bed.history import History
from estimators.bed.toeplitz import solve
from estimators.bed.whitening import apply_filters
from estimators.sensor import GRID_HZ, Frame

NOISE = np.random.default_rng(0).normal(size=10 * GRID_HZ)


def test_the_heart_band_is_a_butterworth_high_pass():
    history = History(1)
    for second, samples in enumerate(NOISE.reshape(10, 1, GRID_HZ), 1):
        history.add(Frame(second, samples, np.zeros_like(samples)))
    sections = signal.butter(4, HEART_CUTOFF_HZ, "highpass", fs=GRID_HZ, output="sos")
    expected = signal.sosfilt(sections, NOISE - NOISE[0])
    assert history.heart_band(0, 10)[0][0] == pytest.approx(expected, abs=1e-9)


def test_levinson_s_recursion():
    row, right = 0.8 ** np.arange(12) * np.cos(np.arange(12)), NOISE[:12]
    assert solve(row, right) == pytest.approx(linalg.solve_toeplitz(row, right))


def test_the_fir_filter_once_it_has_filled():
    taps = NOISE[:13]
    expected = signal.lfilter(taps, 1, NOISE)
    assert apply_filters(NOISE[None], taps[None])[0, 12:] == pytest.approx(expected[12:])


def test_the_smoothing_away_from_the_ends():
    expected = ndimage.uniform_filter1d(ndimage.uniform_filter1d(NOISE, 9), 9)
    assert smoothed(NOISE, 4)[8:-8] == pytest.approx(expected[8:-8])


def test_the_peak_picking():
    expected = signal.find_peaks(NOISE, height=0, distance=20)[0]
    assert sorted(highest_peaks(NOISE, len(NOISE), 20)) == expected.tolist()


def test_the_kurtosis():
    assert kurtosis(NOISE - NOISE.mean()) == pytest.approx(stats.kurtosis(NOISE, fisher=False))
