"""A rate against its half and its double, with beats as long and as smooth as a load cell's."""

import numpy as np
import pytest
from scipy.signal import butter, iirpeak, lfilter

from estimators.bed.jitter import without_jitter
from estimators.bed.likeness import likeness
from estimators.events import AfEpisode, Beat, HeartRate
from estimators.monitor import Monitor
from estimators.sensor import rate_from_beats

HZ = 100
# The waves of one beat: the centre and the width in seconds, the frequency in Hz, and the height.
SMOOTH = ((0.45, 0.17, 4.2, 1.0), (0.2, 0.06, 8.0, 0.3))
TWO_WAVES = ((0.15, 0.05, 7.0, 1.0), (0.5, 0.06, 6.0, 0.8))


def beat_times(seed, *stretches, spread=0.006):
    """Each stretch is a rate and a length in seconds. `spread` is that of the log interval."""
    rng = np.random.default_rng(seed)
    means_s = np.concatenate([np.full(bpm * s // 60, 60 / bpm) for bpm, s in stretches])
    return np.cumsum((means_s * rng.lognormal(-(spread**2) / 2, spread, len(means_s))).clip(0.3))


def rumble(seed, count, low_hz, high_hz):
    white = np.random.default_rng(seed).normal(size=count)
    band = lfilter(*butter(2, (low_hz, high_hz), "bandpass", fs=HZ), white)
    return band / band.std()


def force(seed, beats_s, waves=SMOOTH, noise=0.1, ring_hz=None):
    """Beats that vary in size and are weak after a short interval, with breathing and noise."""
    rng = np.random.default_rng(seed)
    t_s = np.arange(int(beats_s[-1]) * HZ) / HZ
    intervals_s = np.diff(beats_s, prepend=2 * beats_s[0] - beats_s[1])
    usual_s = np.convolve(np.pad(intervals_s, 10, "edge"), np.ones(21) / 21, "valid")
    sizes = (intervals_s / usual_s).clip(0.5, 1.2) * rng.normal(1, 0.12, len(beats_s))
    heart = np.zeros(len(t_s))
    for beat_s, size in zip(beats_s, sizes, strict=True):
        span = slice(int(beat_s * HZ), int(beat_s * HZ) + 110)
        for centre_s, width_s, hz, height in waves:
            u_s = t_s[span] - beat_s - centre_s
            wave = np.exp(-0.5 * (u_s / width_s) ** 2) * np.sin(2 * np.pi * hz * u_s)
            heart[span] += size * height * rng.normal(1, 0.1) * wave
    heart += noise * rumble(seed, len(t_s), 0.7, 14)
    if ring_hz:
        heart = lfilter(*iirpeak(ring_hz, 4, fs=HZ), heart)
        heart += 0.3 * heart.std() * rng.normal(size=len(t_s))
    return heart + 2 * np.sin(2 * np.pi * 0.23 * t_s)


def analyse(samples):
    monitor = Monitor({"bcg": HZ})
    return monitor.push("bcg", samples) + monitor.finish()


def rate_ratios(events, beats_s):
    """Each stored rate over the true one; NaN where none was given."""
    rates = [event for event in events if isinstance(event, HeartRate)][5:-5]
    t_s, bpm = np.array([(rate.t_s, rate.bpm) for rate in rates], dtype=float).T
    first, last = np.searchsorted(beats_s, t_s - 4.3), np.searchsorted(beats_s, t_s + 3.7) - 1
    return bpm * (beats_s[last] - beats_s[first]) / (60 * (last - first))


def assert_followed(events, beats_s, least_coverage=0.9, most_gross=0.02):
    ratios = rate_ratios(events, beats_s)
    assert np.mean(abs(ratios - 1) > 0.15) <= most_gross
    assert np.isfinite(ratios).mean() >= least_coverage


@pytest.mark.parametrize("bpm", [104, 112, 130, 147, 160])
def test_a_fast_regular_heart_does_not_read_as_its_half(bpm):
    beats_s = beat_times(bpm, (bpm, 150))
    events = analyse(force(bpm, beats_s, noise=0.16))
    assert_followed(events, beats_s, most_gross=0)
    assert not any(isinstance(event, AfEpisode) for event in events)


@pytest.mark.parametrize(("calm", "fast"), [(74, 148), (56, 160)])
def test_a_calm_model_does_not_go_on_fitting_every_other_beat(calm, fast):
    beats_s = beat_times(calm, (calm, 90), (fast, 150))
    assert_followed(analyse(force(calm, beats_s, noise=0.22)), beats_s)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("noise", "least_coverage"), [(0.16, 0.9), (0.22, 0.0)])
def test_fast_af_does_not_read_low(seed, noise, least_coverage):
    beats_s = beat_times(seed, (135, 240), spread=0.22)
    assert_followed(analyse(force(seed, beats_s, noise=noise)), beats_s, least_coverage)


def test_weak_beats_in_bigeminy_are_counted():
    intervals_s = np.r_[np.full(70, 0.9), np.tile([0.52, 1.28], 80)]
    beats_s = np.cumsum(intervals_s * np.random.default_rng(0).normal(1, 0.015, len(intervals_s)))
    assert_followed(analyse(force(0, beats_s, noise=0.22)), beats_s, 0.75, most_gross=0.1)


@pytest.mark.parametrize("bpm", [40, 60, 72])
def test_a_beat_with_two_waves_does_not_read_double(bpm):
    beats_s = beat_times(bpm, (bpm, 150), spread=0.02)
    assert_followed(analyse(force(bpm, beats_s, TWO_WAVES)), beats_s, most_gross=0)


def test_like_waves_half_a_period_apart_give_the_true_rate_or_none():
    beats_s = beat_times(0, (86, 150), spread=0.02)
    events = analyse(force(0, beats_s, TWO_WAVES))
    assert_followed(events, beats_s, least_coverage=0, most_gross=0)


@pytest.mark.parametrize("bpm", [165, 185])
def test_the_comb_follows_a_heart_above_150(bpm):
    beats_s = beat_times(bpm, (bpm, 240))
    events = analyse(force(bpm, beats_s, TWO_WAVES[:1], noise=0.6, ring_hz=6))
    assert not any(isinstance(event, Beat) and event.interval_ms for event in events)
    assert_followed(events, beats_s, least_coverage=0.4, most_gross=0)


@pytest.mark.parametrize(("low_hz", "high_hz"), [(1.5, 3.5), (3, 5), (4, 7)])
def test_a_narrow_rumble_under_a_sleeper_gives_no_rate(low_hz, high_hz):
    breathing = 6 * np.sin(2 * np.pi * 0.23 * np.arange(400 * HZ) / HZ)
    events = analyse(breathing + rumble(0, 400 * HZ, low_hz, high_hz))
    assert not any(isinstance(event, HeartRate) and event.bpm for event in events)


@pytest.mark.parametrize(("second", "expected"), [(1.0, 1.0), (0.5, 0.8), (0.0, 0.0)])
def test_likeness_is_not_lowered_by_noise(second, expected):
    beat = np.sin(np.arange(40) * 0.5)
    white = np.tile(np.r_[beat, second * beat], 200) + np.random.default_rng(0).normal(size=16000)
    starts = np.arange(0.0, 16000, 80)
    assert likeness(white[None], starts, starts + 40, 40) == pytest.approx(expected, abs=0.05)


def test_timing_noise_is_taken_out_of_a_steady_rhythm_but_a_premature_beat_stays():
    true = 38.0 * np.arange(30)
    true[15] -= 9
    steadied = without_jitter(true + np.random.default_rng(0).normal(0, 0.6, 30), 0.36)
    assert np.diff(steadied - true).std() < 0.6 * 0.6 * np.sqrt(2)
    assert steadied[15] == pytest.approx(true[15], abs=1.5)


def test_an_irregular_rhythm_keeps_its_times():
    starts = np.cumsum(np.random.default_rng(0).normal(50, 4, 30))
    assert np.array_equal(without_jitter(starts, 0.36), starts)


def test_a_false_beat_among_steady_intervals_does_not_raise_the_rate():
    beats = [Beat(0.8 * i, 800.0, "bed", 0.9) for i in range(12)]
    beats[5:6] = [Beat(3.65, None, "bed", 0.1), Beat(4.0, None, "bed", 0.1)]
    assert rate_from_beats(beats, 4.4)[0] == pytest.approx(75)
