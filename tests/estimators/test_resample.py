import numpy as np
import pytest
from scipy.signal import firwin

from estimators.resample import Resampler
from estimators.sensor import GRID_HZ, LOOKAHEAD_S

GRID_S = np.arange(10 * GRID_HZ) / GRID_HZ - LOOKAHEAD_S
SETTLED = GRID_S > 0.5


def sine(frequency_hz, rate_hz, duration_s=10):
    return np.sin(2 * np.pi * frequency_hz * np.arange(round(duration_s * rate_hz)) / rate_hz)


def on_grid(resampler):
    samples, held_s = resampler.take(1, 10)
    return samples.ravel(), held_s.ravel()


def resampled(samples, rate_hz):
    resampler = Resampler(rate_hz, GRID_HZ)
    resampler.push(samples, None, None)
    return on_grid(resampler)


@pytest.mark.parametrize("rate_hz", [20, 55, 100, 172.1, 1000])
def test_a_wave_keeps_its_height_and_timing_at_any_rate(rate_hz):
    samples, _ = resampled(sine(3, rate_hz), rate_hz)
    assert samples[SETTLED] == pytest.approx(np.sin(2 * np.pi * 3 * GRID_S[SETTLED]), abs=0.02)


def test_the_filter_is_scipy_s_hann_windowed_sinc():
    signal = np.random.default_rng(0).normal(size=2000)
    filtered = np.convolve(signal, firwin(29, 38, window="hann", fs=200), "same")
    expected = filtered[np.rint(200 * GRID_S[SETTLED]).astype(int)]
    assert resampled(signal, 200)[0][SETTLED] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("hum_hz", [50, 60, 100, 120])
def test_mains_hum_does_not_fold_into_the_grid(hum_hz):
    samples, _ = resampled(sine(hum_hz + 0.3, 1000), 1000)
    assert np.abs(samples[SETTLED]).max() < 0.05


def test_a_flat_line_stays_exactly_flat_and_says_for_how_long():
    samples, held_s = resampled(np.full(800, 8388608.1), 80)
    assert set(samples[SETTLED]) == {8388608.1}
    assert held_s[SETTLED] == pytest.approx(GRID_S[SETTLED], abs=1 / 80)


@pytest.mark.parametrize("missing", [np.nan, np.inf, 1e300])
def test_a_gap_is_not_bridged_and_does_not_spread(missing):
    signal = sine(1, 200)
    signal[800:1200] = missing
    samples, _ = resampled(signal, 200)
    assert np.isnan(samples[(GRID_S > 4.02) & (GRID_S < 5.98)]).all()
    assert np.isfinite(samples[SETTLED & ((GRID_S < 3.99) | (GRID_S > 6.01))]).all()


@pytest.mark.parametrize("rate_hz", [100, 200, 500])
@pytest.mark.parametrize("start_s", [0.0, 0.001, 0.0025])
def test_a_second_is_the_same_to_the_last_bit_however_many_are_taken_at_once(rate_hz, start_s):
    rng = np.random.default_rng(0)
    samples = rng.normal(size=10 * rate_hz).round()
    samples[rng.integers(len(samples), size=8)] = np.nan
    whole, stepped = Resampler(rate_hz, GRID_HZ), Resampler(rate_hz, GRID_HZ)
    for resampler in (whole, stepped):
        resampler.push(samples, start_s, None)
    seconds = [stepped.take(second, 1) for second in range(1, 10)]
    np.testing.assert_array_equal(whole.take(1, 9), np.concatenate(seconds, axis=1))


def test_samples_sent_twice_count_once():
    signal = sine(3, 128)
    resampler = Resampler(128, GRID_HZ)
    resampler.push(signal[:640], None, None)
    resampler.push(signal[512:], 4.0, None)
    np.testing.assert_array_equal(on_grid(resampler), resampled(signal, 128))


def test_a_corrected_rate_keeps_the_timing():
    resampler = Resampler(175, GRID_HZ)
    resampler.push(sine(3, 172.1), 0.0, 172.1)
    expected = np.sin(2 * np.pi * 3 * GRID_S[SETTLED])
    assert on_grid(resampler)[0][SETTLED] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("rate_hz", [20, 172.1, 1000])
def test_a_second_is_the_same_taken_at_once_as_with_all_later_samples_there(rate_hz):
    signal = np.random.default_rng(1).normal(size=round(10 * rate_hz) + 1)
    resampler, seconds, sent = Resampler(rate_hz, GRID_HZ), [], 0
    for second in range(1, 11):
        due = int(np.ceil(second * rate_hz))
        resampler.push(signal[sent:due], None, None)
        seconds.append(resampler.take(second, 1)[0].ravel())
        sent = due
    np.testing.assert_array_equal(np.concatenate(seconds), resampled(signal, rate_hz)[0])
