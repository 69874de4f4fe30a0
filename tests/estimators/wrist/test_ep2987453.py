import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from estimators.wrist.spectral import shaping
from estimators.wrist.spectral.blocks import fine_coefficients
from estimators.wrist.spectral.coherence import MotionCoherence
from estimators.wrist.spectral.path import ViterbiPath

BINS = np.arange(441.0)


def peak(bpm, height=1.0):
    return height * np.exp(-0.5 * ((BINS - bpm) / 3) ** 2)


def test_the_worked_example():
    rates = [114, 112, 110]
    path = ViterbiPath(np.array([23.0, 37, 40]), np.array([0.0, 2, 4, np.inf]), depth=3)
    scores, best_bins = [], []
    for rewards in ([23.0, 39, 38], [26.0, 37, 37], [24.0, 40, 36]):
        path.extend(np.array(rewards))
        scores.append(path.scores.tolist())
        best_bins.append(rates[path.best_bin])
    assert scores == [[59, 77, 78], [101, 114, 115], [136, 154, 151]]
    assert best_bins == [110, 110, 112]
    assert [rates[index] for index in reversed(path.trace_back())] == [110, 112, 112, 112]


def test_the_path_passes_a_brief_tall_peak_but_joins_a_lasting_one():
    path = ViterbiPath(np.zeros(441), np.array([0.0, 0.1, 0.2, 5.0]), depth=4)
    best_bins = []
    for second in range(30):
        path.extend(peak(70) + peak(140, 2.0 * (second in (8, 9) or second >= 20)))
        best_bins.append(path.best_bin)
    assert set(best_bins[:24]) == {70}
    assert best_bins[-1] == 140
    assert len(path.trace_back()) == 5


def test_a_motion_peak_is_bridged_between_its_minima_and_the_pulse_is_left():
    floor = 0.05 + 0.02 * np.cos((BINS - 160) * np.pi / 12)
    light = peak(110) + peak(160, 3.0) + 0.1
    cleaned = shaping.without_motion_peaks(light, peak(160) + floor)
    assert cleaned[150:171] == pytest.approx(0.1, abs=0.01)
    assert cleaned[90:130] == pytest.approx(light[90:130])


def test_the_harmonic_lifts_the_fundamental_over_a_taller_unrelated_peak():
    assert shaping.with_harmonic(peak(80, 0.9) + peak(160, 0.5) + peak(120)).argmax() == 80


def test_smoothing_keeps_a_peak_s_place_and_lowers_a_lone_spike():
    assert shaping.smoothed(peak(80) + 2.0 * (BINS == 120)).argmax() == 80


def test_smoothing_is_scipy_s_gaussian_filter():
    spectrum = np.random.default_rng(0).random(len(BINS))
    expected = gaussian_filter1d(spectrum, 1.5, mode="constant", radius=4)
    assert shaping.smoothed(spectrum) == pytest.approx(expected)


def test_peak_boost_raises_only_the_local_maxima_by_a_fifth():
    spectrum = peak(80) + peak(160, 0.5)
    boosted = shaping.with_peaks_boosted(spectrum)
    assert np.flatnonzero(boosted != spectrum).tolist() == [80, 160]
    assert boosted[80] == pytest.approx(1.2)


def coherence_gains(light, acc, movement=1.0):
    """The mean gains over a minute of blocks at 25 Hz."""
    coherence, gains = MotionCoherence(1, len(BINS)), []
    for end in range(180, len(light), 25):
        spectra = fine_coefficients(np.vstack([light, acc])[:, end - 180 : end])[:, : len(BINS)]
        gains.append(coherence.gains(spectra[:1], spectra[1:], movement)[0])
    return np.mean(gains[15:], axis=0)


def wave(bpm, phase=0.0):
    return np.sin(2 * np.pi * bpm / 60 * np.arange(1500) / 25 + phase)


@pytest.mark.parametrize("gain", [1e-6, -1.0, 1e6])
def test_claim_9_lowers_what_keeps_its_phase_to_the_acceleration_and_not_what_drifts(gain):
    acc = np.array([wave(150), wave(84), 0 * wave(1)])
    gains = coherence_gains(gain * (wave(150, phase=1.0) + wave(90)), acc)
    assert gains[150] < 0.3
    assert gains[90] > 0.85


def test_claim_9_leaves_the_heartbeat_that_a_still_wrist_feels():
    assert (coherence_gains(wave(60), np.array([wave(60)] * 3), movement=0.0) == 1).all()
