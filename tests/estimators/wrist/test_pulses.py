import pickle
from collections import Counter

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from estimators.events import Beat, State
from estimators.feeds import SampleFeed
from estimators.sensor import rate_from_beats
from estimators.wrist.pulses import PulseReader
from tests.estimators.wrist.simulated_light import (
    RATE_HZ,
    STAGES,
    analyse,
    band_noise,
    intervals_of,
    light,
    steady_beats,
    times_of,
)


@pytest.mark.parametrize("bpm", [30, 42, 75, 130, 180, 220])
@pytest.mark.parametrize("rate_hz", [25, 400])
def test_every_pulse_of_half_a_minute_is_found_once(bpm, rate_hz):
    beats = steady_beats(bpm, 30)
    found, live = analyse(rate_hz, ppg=light(beats, 30, rate_hz=rate_hz))
    assert times_of(found) == pytest.approx(beats, abs=0.04)
    assert found.seconds[15].bpm == pytest.approx(bpm, rel=0.01)
    assert live[25] == pytest.approx(bpm, rel=0.01)


def test_intervals_are_far_finer_than_a_sample():
    beats = steady_beats(67)
    found, _ = analyse(25, ppg=light(beats, rate_hz=25))
    assert np.abs(intervals_of(found)[1:] - 1000 * np.diff(beats)).mean() < 4


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-9, 0), (-3e4, 2e6), (1, -1e5)])
def test_gain_offset_and_direction_change_nothing(gain, offset):
    signal = light(steady_beats(70), noise=0.03)
    plain, scaled = analyse(ppg=signal)[0], analyse(ppg=gain * signal + offset)[0]
    assert len(plain.beats) > 60
    assert times_of(scaled) == pytest.approx(times_of(plain), abs=1e-7)
    assert intervals_of(scaled) == pytest.approx(intervals_of(plain), abs=1e-4, nan_ok=True)


def test_a_tall_dicrotic_wave_is_not_a_pulse():
    beats = steady_beats(55)
    assert times_of(analyse(ppg=light(beats, dicrotic=0.7))[0]) == pytest.approx(beats, abs=0.04)


def test_a_weak_premature_pulse_is_found():
    beats = steady_beats(65)
    heights = np.ones(len(beats))
    beats[10:-1:9] -= 0.38
    heights[10:-1:9] = 0.3
    found, _ = analyse(ppg=light(beats, heights=heights))
    assert times_of(found) == pytest.approx(beats, abs=0.05)


def test_an_irregular_rhythm_is_not_smoothed():
    intervals = np.random.default_rng(2).uniform(0.45, 1.1, 70)
    beats = np.cumsum(intervals)
    found, _ = analyse(ppg=light(beats, heights=intervals))
    assert times_of(found) == pytest.approx(beats, abs=0.05)
    assert np.isfinite(intervals_of(found)).mean() > 0.9


@pytest.mark.parametrize("corner_hz", [0.4, 0.6, 0.8, 1.0])
@pytest.mark.parametrize("spread_s", [0.0, 0.25])
def test_a_device_s_own_filter_does_not_hide_the_pulse(corner_hz, spread_s):
    intervals = 0.8 + np.random.default_rng(2).uniform(-spread_s, spread_s, 74)
    band = butter(2, [corner_hz, 4], "bandpass", fs=RATE_HZ, output="sos")
    signal = light(np.cumsum(intervals))
    found, _ = analyse(ppg=sosfilt(band, signal - signal[0]))
    trusted_ms = intervals_of(found)[np.isfinite(intervals_of(found))]
    assert len(trusted_ms) > 55
    assert trusted_ms.mean() == pytest.approx(1000 * intervals.mean(), rel=0.04)


def test_the_interval_over_a_missing_pulse_is_withheld():
    found, _ = analyse(ppg=light(np.delete(steady_beats(80), 40)))
    assert np.flatnonzero(np.isnan(intervals_of(found))).tolist() == [0, 40]


def test_a_misshapen_pulse_spoils_both_its_intervals():
    beats = steady_beats(60)
    age = np.arange(60 * RATE_HZ) / RATE_HZ - beats[30]
    found, _ = analyse(ppg=light(beats) - 0.9 * np.exp(-(((age - 0.19) / 0.04) ** 2)))
    trusted = times_of(found)[np.isfinite(intervals_of(found))]
    assert trusted == pytest.approx(np.delete(beats, [0, 30, 31]), abs=0.04)


@pytest.mark.parametrize(("fill", "state"), [(np.nan, State.NO_SIGNAL), (0.3, State.FLAT)])
def test_a_hole_has_no_beats_and_says_why(fill, state):
    beats = steady_beats(70)
    signal = light(beats)
    signal[2000:3500] = fill
    found, live = analyse(ppg=signal)
    times = times_of(found)
    assert not ((times > 20.1) & (times < 34.9)).any()
    assert len(times) >= ((beats < 19.5) | (beats > 35.5)).sum()
    assert np.nanmax(intervals_of(found)) < 900
    assert {(second.state, second.bpm) for second in found.seconds[22:34]} == {(state, None)}
    assert set(live[22:34]) == {None}
    assert [second.t_s for second in found.seconds] == list(range(61))


_T = np.arange(600 * RATE_HZ) / RATE_HZ
NOBODY = {
    "white noise": np.random.default_rng(3).normal(size=len(_T)),
    "random walk": np.random.default_rng(4).normal(size=len(_T)).cumsum(),
    "noise in the band": band_noise(5, 600),
    "flickering lamp": np.sin(2 * np.pi * 1.3 * _T),
    "blinking lamp": np.sign(np.sin(2 * np.pi * 1.1 * _T + 0.1)),
    "lamp in noise": np.sin(2 * np.pi * 1.3 * _T) + band_noise(7, 600),
    "rectified lamp in noise": abs(np.sin(np.pi * 1.1 * _T)) + 0.2 * band_noise(8, 600),
    "ramp": 0.37 * _T,
    "ramp in whole counts": np.round(2.3 * _T),
}


@pytest.mark.parametrize("name", NOBODY)
def test_nothing_is_reported_with_nobody_there(name):
    found, live = analyse(ppg=NOBODY[name])
    assert found.beats == []
    assert set(live) == {None}
    assert not any(second.present for second in found.seconds)
    states = Counter(second.state for second in found.seconds)
    assert states.most_common(1)[0][0] in (State.OFF_WRIST, State.FLAT)


@pytest.mark.parametrize(("bpm", "gain"), [(55, 1), (70, -1e4), (110, 1e-6)])
def test_a_pulse_too_noisy_to_read_is_unclear_until_the_sensor_comes_off(bpm, gain):
    signal = np.random.default_rng(bpm).normal(0, 0.3, 300 * RATE_HZ)
    signal[: 150 * RATE_HZ] += light(steady_beats(bpm, 150), 150)
    found, _ = analyse(ppg=gain * signal)
    assert {(s.state, s.present) for s in found.seconds[40:150]} == {(State.UNREADABLE, True)}
    assert {second.state for second in found.seconds[270:299]} == {State.OFF_WRIST}


@pytest.mark.parametrize("seed", range(10))
def test_readings_stop_when_the_sensor_is_taken_off(seed):
    signal = np.r_[light(steady_beats(70)), 0.3 * band_noise(seed, 100)]
    found, live = analyse(ppg=signal)
    assert times_of(found).max() < 64
    assert {second.bpm for second in found.seconds[66:]} == {None}
    assert set(live[68:]) == {None}
    assert found.seconds[90].state is State.UNREADABLE
    assert found.seconds[150].state is State.OFF_WRIST


def test_a_dead_channel_does_not_silence_a_good_one():
    beats = steady_beats(70)
    red, ir = light(beats), -light(beats)
    red[3000:], ir[:1000] = 0, 0
    found, _ = analyse(ambient=band_noise(6, 60), red=red, ir=ir)
    assert times_of(found) == pytest.approx(beats, abs=0.04)


def test_the_swing_of_an_arm_is_not_taken_for_the_pulse():
    signal, acc = light(steady_beats(70)), np.ones(60 * RATE_HZ)
    swing = light(steady_beats(150))[2000:4000]
    signal[2000:4000] += 4 * swing
    acc[2000:4000] += swing
    found, live = analyse(ppg=signal, acc_x=acc)
    assert {(second.state, second.bpm) for second in found.seconds[21:39]} == {(State.MOVING, None)}
    assert max(bpm for bpm in live if bpm) < 75
    assert found.seconds[50].bpm == pytest.approx(70, rel=0.01)


def test_ambient_light_alone_is_refused():
    with pytest.raises(ValueError, match="no optical channel"):
        PulseReader("wrist", {"ambient": 25}, STAGES)


def test_state_is_bounded_and_seconds_follow_their_beats():
    estimator = PulseReader("wrist", {"ppg": RATE_HZ}, STAGES)
    feed, found = SampleFeed({"ppg": RATE_HZ}, estimator), estimator.findings
    feed.push("ppg", light(steady_beats(60, 300), 300), None, None)
    sizes, settled_s = [], 0
    for second, _ in enumerate(feed.run(1, 300), 1):
        assert all(beat.t_s >= settled_s for beat in found.beats)
        settled_s += len(found.seconds)
        assert second - settled_s <= 15
        found.beats.clear()
        found.seconds.clear()
        sizes.append(len(pickle.dumps(estimator)))
    assert max(sizes[200:]) < max(sizes[:100]) + 200


@pytest.mark.parametrize("rate_hz", [25, 100])
@pytest.mark.parametrize(("step", "gain"), [(200, 1), (-200, 1), (30, 3), (-30, 0.3)])
def test_a_new_exposure_is_no_pulse_and_costs_at_most_two(rate_hz, step, gain):
    beats = steady_beats(70)
    for step_s in (30.0, 30.25, 30.5, 30.7):
        signal, at = light(beats, rate_hz=rate_hz), round(step_s * rate_hz)
        signal[at:] = gain * signal[at:] + step
        found, _ = analyse(rate_hz, ppg=signal)
        assert np.abs(times_of(found)[:, None] - beats).min(axis=1).max() < 0.05
        assert len(found.beats) >= len(beats) - 2
        assert np.nanmax(np.abs(intervals_of(found) - 857)) < 50


@pytest.mark.parametrize("limit", [-2, 2])
def test_a_sensor_at_its_limit_says_so(limit):
    signal = light(steady_beats(70))
    signal[2000:5000] = limit
    found, _ = analyse(ppg=signal)
    assert {(second.state, second.bpm) for second in found.seconds[22:49]} == {
        (State.CLIPPED, None)
    }


def test_pulses_with_clipped_crests_are_read():
    beats = steady_beats(70)
    found, _ = analyse(ppg=light(beats).clip(max=0.55))
    assert times_of(found) == pytest.approx(beats, abs=0.05)


def test_untrusted_short_gaps_count_towards_the_rate_and_long_ones_do_not():
    def rate(last_gap_s):
        beats = [Beat(t_s, 1000.0, "wrist", 1.0) for t_s in range(1, 6)]
        return rate_from_beats([*beats, Beat(5 + last_gap_s, None, "wrist", 0.3)], 4)[0]

    assert rate(0.6) == pytest.approx(60 * 6 / 5.6)
    assert rate(2.0) == rate(0.3) == 60
