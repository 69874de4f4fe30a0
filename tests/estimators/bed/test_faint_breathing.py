"""Breaths from a bed whose breathing wave is smaller than the heartbeat, or absent."""

import numpy as np
import pytest

from estimators.bed.breath_swell import BeatSwell
from estimators.bed.breathing import Breathing
from estimators.events import Beat, Breath, BreathingEvent, BreathingJudged, SensorSecond, State
from estimators.monitor import Monitor
from estimators.sleep.pauses import PauseFinder
from tests.estimators.bed.test_breathing import (
    HZ,
    analyse,
    assert_found,
    breathe,
    heartbeat,
    in_bed,
    night,
    times,
)


def swell_breaths(intervals_s, amplitudes=1.0, load=None):
    """The starts of the breaths in every window of these beats."""
    times_s = np.cumsum(intervals_s)
    sizes = amplitudes + 0.03 * np.random.default_rng(0).standard_normal(len(times_s))
    rows = zip(times_s, intervals_s, sizes, strict=True)
    beats = [(Beat(t_s, 1000 * interval_s, "bed", 1.0), size) for t_s, interval_s, size in rows]
    swell, starts_s = BeatSwell(), []
    for now in range(48, int(times_s[-1]), 6):
        grid_s = np.arange(10 * now - 480, 10 * now) / 10
        known = [sized for sized in beats if now - 50 < sized[0].t_s < now - 3]
        wave = load(grid_s) if load else 0 * grid_s
        starts_s += [breath.t_s for breath in swell.breaths(known, wave, now - 48)]
    return np.array(starts_s)


def wave_of(per_min, t_s):
    return np.sin(2 * np.pi * per_min / 60 * t_s)


def jitter(count=900, size=0.01):
    return 1 + size * np.random.default_rng(1).standard_normal(count)


@pytest.mark.parametrize("height", [0.15, 0.25])
@pytest.mark.parametrize("rate", [8, 14, 24])
def test_a_wave_far_smaller_than_the_heartbeat_gives_its_breaths(height, rate):
    signal, truth = night(duration_s=400, breaths_per_min=rate, breath_height=height)
    assert_found(analyse(signal), truth.breaths, within_s=0.75, share=0.9)


@pytest.mark.parametrize(("rate", "bpm"), [(10, 50), (14, 62), (20, 80)])
def test_without_a_wave_the_beats_give_breaths_of_unknown_depth(rate, bpm):
    signal, truth = night(duration_s=400, breaths_per_min=rate, resting_bpm=bpm, breath_height=0)
    breaths = analyse(signal)
    assert_found(breaths, truth.breaths, within_s=1.0, share=0.9)
    assert {breath.depth for breath in breaths} == {None}


def test_breaths_from_the_beats_do_not_depend_on_gain_offset_sign_or_cuts():
    signal, _ = night(duration_s=200, breath_height=0)
    monitor, events = Monitor({"bcg": HZ}), []
    for block in np.array_split(5000 - 300 * signal, 37):
        events += monitor.push("bcg", block)
    found = times(event for event in events + monitor.finish() if isinstance(event, Breath))
    assert len(found) > 35
    np.testing.assert_allclose(found, times(analyse(signal)), atol=0.01)


def test_breaths_from_the_beats_are_no_evidence_of_a_person(monkeypatch):
    step, confirmed = Breathing.step, []

    def watched_step(self, *arguments):
        step(self, *arguments)
        confirmed.append(self.is_confirmed)

    monkeypatch.setattr(Breathing, "step", watched_step)
    assert analyse(night(duration_s=200, breath_height=0)[0])
    assert not any(confirmed)


@pytest.mark.parametrize("pause_s", [15, 30, 90])
@pytest.mark.parametrize("height", [0, 0.15, 0.4])
def test_a_pause_is_not_filled_while_the_heart_goes_on(pause_s, height):
    volume, _ = breathe((150, 14, 1), (pause_s, 14, 0), (120, 14, 1))
    starts_s = times(analyse(heartbeat(volume) + height * volume))[:, 0]
    assert np.sum(starts_s < 150) > 25
    assert np.sum(starts_s > 149 + pause_s) > 15
    assert not starts_s[(starts_s > 150) & (starts_s < 148 + pause_s)].size


def test_a_pause_still_counts_on_a_bed_like_a_real_load_cell():
    volume, _ = breathe((150, 14, 1), (25, 14, 0), (120, 14, 1))
    (pause,) = analyse(heartbeat(volume) + 0.5 * volume, BreathingEvent)
    assert (pause.start_s, pause.end_s) == pytest.approx((151, 175), abs=4)


def test_breaths_lost_in_the_noise_are_no_pause_and_no_proof_of_regular_breathing():
    depths = [(60, 14, 1), (20, 14, 0.65)] * 7
    volume, _ = breathe(*depths)
    noise = 0.25 * np.random.default_rng(0).standard_normal(len(volume))
    events = analyse(
        heartbeat(volume) + 0.33 * volume + noise, (Breath, BreathingEvent, BreathingJudged)
    )
    assert sum(isinstance(event, Breath) for event in events) > 60
    assert not [event for event in events if isinstance(event, BreathingEvent)]
    assert {e.basis for e in events if isinstance(e, BreathingJudged)} <= {"heart"}


def test_a_gap_before_a_breath_of_unknown_depth_is_no_pause():
    def pauses(depth_after):
        finder = PauseFinder()
        for t_s in range(100):
            finder.take_second(SensorSecond(t_s, "bed", State.READING))
        for t_s in (*range(0, 40, 4), *range(60, 100, 4)):
            depth = depth_after if t_s == 60 else 1.0
            finder.take_breath(Breath(t_s, t_s + 1.5, t_s + 1.6, t_s + 3.5, "bed", depth))
        return len(finder.pauses)

    assert (pauses(1.0), pauses(None)) == (1, 0)


def test_a_load_that_heaves_after_a_turn_does_not_hide_the_breaths_after_it():
    volume, true = breathe((330, 14, 1))
    signal, t_s = in_bed(volume), np.arange(len(volume)) / HZ
    signal += 20 * np.random.default_rng(0).standard_normal(len(t_s)) * (abs(t_s - 116) < 4)
    signal += 60 * wave_of(7.5, t_s - 120) * (abs(t_s - 132) < 12)
    starts_s = times(analyse(signal))[:, 0]
    assert np.sum(starts_s > 165) >= np.sum(true[:, 0] > 165) - 2


@pytest.mark.parametrize("which", ["intervals", "amplitudes"])
def test_either_swell_is_enough(which):
    swell = wave_of(13, np.arange(300))
    if which == "intervals":
        starts_s = swell_breaths(jitter(300) - 0.04 * swell)
    else:
        starts_s = swell_breaths(jitter(300), 1 + 0.15 * swell)
    gaps_s = np.diff(starts_s)
    assert np.median(gaps_s[gaps_s > 0]) == pytest.approx(60 / 13, abs=0.15)


@pytest.mark.parametrize("per_min", [4.5, 6, 7.5])
def test_a_wave_of_blood_pressure_is_not_breathing(per_min):
    sway = 0.05 * wave_of(per_min, np.arange(900))
    assert not swell_breaths(jitter() + sway, 1 + 2 * sway).size


@pytest.mark.parametrize(
    "pattern", [(0.7, 1.3), (1, 0.7, 1.3), (1, 0.82, 1.05), (1, 1, 0.7, 1.3), (1, 1, 1, 2)]
)
def test_premature_or_missed_beats_in_a_pattern_are_not_breathing(pattern):
    intervals_s = np.resize(pattern, 900) * jitter()
    assert not swell_breaths(intervals_s, intervals_s).size


@pytest.mark.parametrize("spread", [0.02, 0.08, 0.2])
def test_intervals_that_vary_at_random_are_not_breathing(spread):
    intervals_s = 0.8 * jitter(size=spread)
    assert not swell_breaths(intervals_s, intervals_s / 0.8).size


def test_a_load_that_peaks_twice_a_breath_gives_way_to_the_beats_amplitudes():
    amplitudes = 1 + 0.15 * wave_of(11, 0.8 * np.arange(1, 301))
    starts_s = swell_breaths(np.full(300, 0.8), amplitudes, lambda t_s: 0.2 * wave_of(22, t_s))
    gaps_s = np.diff(starts_s)
    assert np.median(gaps_s[gaps_s > 0]) == pytest.approx(60 / 11, abs=0.15)


def test_a_motor_that_aliases_into_the_breathing_band_is_not_breathing():
    t_s = np.arange(300 * HZ) / HZ
    events = analyse(heartbeat(0 * t_s) + 0.5 * np.sin(2 * np.pi * 10.3 * t_s), (Beat, Breath))
    assert {type(event) for event in events} == {Beat}
