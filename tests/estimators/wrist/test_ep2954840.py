"""The stages of EP 2954840 against its text (paragraphs in brackets) and our departures."""

import numpy as np
import pytest
from scipy import signal, stats

from estimators.wrist.spectral.blocks import fine_coefficients
from estimators.wrist.spectral.exertion import Exertion
from estimators.wrist.spectral.predictor import RatePredictor
from estimators.wrist.spectral.quality import is_good_block
from estimators.wrist.spectral.rate_line import RateLine
from estimators.wrist.spectral.regression import SEGMENT_SAMPLES
from estimators.wrist.spectral.subtraction import subtract_motion

HZ = 25
BPM = np.arange(30.0, 221.0)


def spectra(per_min, sizes_g):
    """The magnitude spectra of three axes that swing at one rate."""
    wave = np.sin(2 * np.pi * per_min / 60 * np.arange(SEGMENT_SAMPLES) / HZ)
    return abs(fine_coefficients(np.outer(sizes_g, wave)))


STILL, RUN = spectra(120, [0.02, 0.01, 0.01]), spectra(180, [1.4, 0.8, 0.4])


def light(bpm=150, swing=0.0):
    t = np.arange(30 * HZ) / HZ
    pulses = np.exp(-((((t % (60 / bpm)) - 0.15) / 0.08) ** 2))
    noise = np.random.default_rng(1).normal(0, 0.02, len(t))
    return pulses + swing * np.sin(2 * np.pi * 1.4 * t) + noise


def block_of(samples):
    band = signal.butter(2, [0.5, 4], "band", fs=HZ, output="sos")
    return signal.sosfilt(band, samples)[-200:]


@pytest.mark.parametrize("gain", [1e-9, -1.0, 1e9])
@pytest.mark.parametrize(("bpm", "swing"), [(30, 0), (45, 0), (150, 3), (220, 1)])
def test_a_sleepers_and_a_runners_blocks_pass_at_any_gain(gain, bpm, swing):
    assert is_good_block(gain * block_of(light(bpm, swing)))


@pytest.mark.parametrize(("peak", "good"), [(7.5, True), (9.0, False), (-9.0, False)])
def test_the_peak_over_the_mean_of_the_detrended_block_decides_0055(peak, good):
    block = np.resize([1.0, -1.0], 200)
    block[100] = peak
    assert is_good_block(block + 50) == good


@pytest.mark.parametrize("gain", [1e-9, -1.0, 1e9])
@pytest.mark.parametrize(
    ("where", "value"),
    [
        (slice(-90, -89), 100.0),  # a spike
        (slice(-90, -89), np.nan),
        (slice(-150, -50), 0.0),  # a dropout
        (slice(-110, None), 4.0),  # on the rail
        (slice(None), 0.0),
    ],
)
def test_spikes_gaps_dropouts_and_saturation_fail(gain, where, value):
    samples = light(swing=1)
    samples[where] = value
    assert not is_good_block(gain * block_of(samples))


def peak(bpm):
    return np.exp(-(((BPM - bpm) / 4) ** 2))


def test_in_motion_unit_energy_spectra_are_subtracted_with_weights_of_one_0071():
    optical = 7 * (peak(140) + 0.01)
    acc = np.array([np.roll(peak(140) / 3 + peak(60), shift) for shift in (0, 3, 30)])
    unit = optical**2 / (optical**2).sum()
    expected = unit - (acc**2 / (acc**2).sum(axis=1, keepdims=True)).sum(axis=0)
    got = subtract_motion(optical, acc, 1.0) ** 2 / (optical**2).sum()
    left = expected > 0.1 * unit
    assert left[BPM == 140]
    assert got[left] == pytest.approx(expected[left])
    assert (got > 0).all()


@pytest.mark.parametrize("gain", [1e-6, 1e6])
def test_a_stronger_cadence_gives_way_to_the_pulse_0076(gain):
    optical = gain * (peak(130) + 3 * peak(170))
    assert BPM[subtract_motion(optical, np.array([peak(170)] * 3), 1.0).argmax()] == 130


@pytest.mark.parametrize("motion_g", [0.0, 0.02, np.nan])
def test_the_heartbeat_that_a_still_wrist_feels_is_not_subtracted(motion_g):
    assert np.array_equal(subtract_motion(peak(50), np.array([peak(50)] * 3), motion_g), peak(50))


def test_more_movement_subtracts_more():
    acc = np.array([peak(90)] * 3)
    left = [subtract_motion(peak(90), acc, g).max() for g in (0.03, 0.04, 0.06, 0.5)]
    assert (np.diff(left) < 0).all()


@pytest.mark.parametrize("size", [0.0, 0.01])
def test_a_quiet_axis_is_not_blown_up(size):
    acc = np.array([peak(170), size * peak(130), size * peak(130)])
    assert subtract_motion(peak(130), acc, 1.0).max() > 0.99


def test_exertion_rises_by_the_fast_filter_and_fades_by_the_slow_one_0083():
    exertion, levels = Exertion(), []
    for acc in [RUN] * 2000 + [STILL] * 100:
        exertion.step(acc)
        levels.append(exertion.level)
    top = levels[1999]
    # A block of 7.2 s spreads a line over 60 / 7.2 bins, in each of three axes.
    assert top == pytest.approx(0.1 * (180 + 10 * np.log10(3 * 7.2 / 60)), rel=0.01)
    assert levels[19] == pytest.approx(top * (1 - 0.99 ** (5 * 20)))
    assert levels[-1] == pytest.approx(top * 0.998 ** (5 * 100))


def test_exertion_follows_the_highest_peak_of_the_three_spectra_together_0083():
    def level(motion):
        exertion = Exertion()
        exertion.step(motion)
        return exertion.level

    # The one strong axis is outvoted, since each axis counts at unit energy.
    mixed = spectra(80, [2.0, 0, 0]) + spectra(160, [0, 0.5, 0.5])
    assert level(mixed) == pytest.approx(level(spectra(160, [1.2, 1.2, 1.2])), rel=0.02)
    assert level(spectra(160, [0.2, 0.2, 0.2])) < level(mixed) / 3


def line_through(points):
    line = RateLine()
    for point in points:
        line.learn(*point)
    return line


def test_near_points_merge_with_a_weight_that_falls_to_a_fifth_0105():
    (point,) = line_through([(5, 100), (5.5, 110)]).points
    assert point.bpm == pytest.approx(109)
    (point,) = line_through([(5, 100)] * 20 + [(5, 110)]).points
    assert point.bpm == pytest.approx(102)


def test_a_line_needs_five_points_that_fit_and_rise_0112():
    points = [(x, 60 + 4 * x) for x in (0, 2, 4, 6, 8)]
    assert line_through(points).bpm_at(10) == pytest.approx(100)
    assert line_through(points[:4]).bpm_at(10) is None
    assert line_through([*points, (3, 180)]).bpm_at(10) is None
    assert line_through([(x, 200 - bpm) for x, bpm in points]).bpm_at(10) is None


def test_the_line_is_scipy_s_least_squares():
    exertion = 2.0 * np.arange(10)
    bpm = 70 + 4 * exertion + np.random.default_rng(0).normal(0, 5, 10)
    fit = stats.linregress(exertion, bpm)
    line = line_through(zip(exertion, bpm, strict=True))
    assert [line.bpm_at(0), line.bpm_at(1)] == pytest.approx(
        [fit.intercept, fit.intercept + fit.slope]
    )


def test_the_oldest_points_give_way_so_the_line_stays_current_0109():
    line = line_through((2 * x, 60 + x) for x in range(100))
    assert line.bpm_at(0) == pytest.approx(60)
    for x in range(30):
        line.learn(2 * x, 80 + x)
    assert len(line.points) == 24
    assert line.bpm_at(0) == pytest.approx(80)


def heart_bpm(second):
    return 160 - 90 * 0.99 ** (5 * second)


def runner(seconds=200, trust=1.0):
    predictor = RatePredictor()
    for second in range(1, seconds + 1):
        predictor.step(RUN, heart_bpm(second), trust)
    return predictor


def test_a_prediction_follows_the_effort_for_thirty_seconds_and_is_marked():
    predictor = runner(20)
    for second in range(21, 51):
        assert predictor.step(RUN, None, 0.0) == pytest.approx(heart_bpm(second), abs=3)
        assert predictor.is_predicted
    assert predictor.step(RUN, None, 0.0) is None
    assert not predictor.is_predicted


# A second's rest takes 5% off the exertion, and so off the rise of 90 bpm. A gap takes nothing.
@pytest.mark.parametrize(("acc", "bpm_after"), [(STILL, 155.8), (RUN * np.nan, 160.0)])
def test_nothing_is_predicted_for_a_still_or_unknown_wrist(acc, bpm_after):
    predictor = runner()
    assert predictor.step(acc, None, 0.0) is None
    assert predictor.step(RUN, np.nan, 1.0) == pytest.approx(bpm_after, abs=0.2)


def test_nothing_is_predicted_until_trusted_rates_have_made_a_line():
    assert runner(3).step(RUN, None, 0.0) is None
    assert runner(trust=0.1).step(RUN, None, 0.0) is None


def test_a_trusted_rate_stands_however_far_from_the_line():
    predictor = runner()
    assert predictor.step(RUN, 42.0, 1.0) == 42.0
    assert not predictor.is_predicted


def test_a_doubtful_rate_outside_the_margin_moves_halfway_to_the_prediction_0093():
    predictor = runner()
    assert predictor.step(RUN, 150.0, 0.1) == 150.0
    assert predictor.step(RUN, 115.0, 0.1) == pytest.approx((150 + 160) / 2, abs=0.1)
    assert predictor.is_predicted


@pytest.mark.parametrize(("bpm", "result"), [(149, 158), (151, 151), (179, 179), (181, 160)])
def test_a_doubtful_jump_gives_the_median_of_three_0097(bpm, result):
    predictor = runner()
    for before in (158.0, 160.0):
        predictor.step(RUN, before, 1.0)
    assert predictor.step(RUN, float(bpm), 0.1) == result
    assert not predictor.is_predicted


def test_without_a_line_a_doubtful_rate_is_still_held_against_the_last_trusted_ones():
    predictor = runner(3)
    assert predictor.step(RUN, 90.0, 0.1) == 90.0
    assert predictor.step(RUN, 150.0, 0.1) is None
