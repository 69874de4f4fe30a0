import pickle
from functools import cache

import numpy as np
import pytest

from estimators.events import Beat
from estimators.sensor import GRID_HZ, LOOKAHEAD_S, Frame
from estimators.wrist.breathing import WristBreathing
from gateway.sources.simulator import Scenario, SimulatedNight
from gateway.sources.simulator.truth import within

UPSTROKE_S = 0.28  # from the simulator's R peak


@cache
def simulate(duration_s=300, **changes):
    night = SimulatedNight(
        Scenario.quiet(duration_s=duration_s, bed_hz=None, acc_hz=None, **changes)
    )
    return night.signals()["ppg"], night.truth.beats_s + UPSTROKE_S, night.truth


def run(beats_s, on_second=lambda second, reader: None, **channels):
    """Feed light on the grid, and each beat 8 s after it came."""
    light = np.array(list(channels.values()))
    light = np.pad(light, ((0, 0), (round(LOOKAHEAD_S * GRID_HZ), 0)), constant_values=np.nan)
    intervals_s = np.diff(beats_s, prepend=-np.inf)
    beats = [
        Beat(t_s, 1000 * interval_s if interval_s < 2 else None, "wrist", 1.0)
        for t_s, interval_s in zip(beats_s, intervals_s, strict=True)
    ]
    reader, given = WristBreathing("wrist", dict.fromkeys(channels, GRID_HZ)), 0
    for second in range(1, light.shape[1] // GRID_HZ + 1):
        samples = light[:, (second - 1) * GRID_HZ : second * GRID_HZ].copy()
        due = np.searchsorted(beats_s, second - 8)
        reader.step(Frame(second, samples, np.zeros_like(samples)), beats[given:due])
        given = due
        on_second(second, reader)
    reader.finish(beats[given:])
    return reader.breaths


def starts(breaths):
    return np.array([breath.t_s for breath in breaths])


def share_near(times_s, others_s, tolerance_s):
    return np.mean(np.abs(times_s[:, None] - others_s).min(axis=1) < tolerance_s)


def pulses_without_breathing(seed, *, waves=0.0, irregular=False, duration_s=600):
    """Pulses that jitter at random. `waves` scales a vasomotor wave at 3 a minute."""
    rng = np.random.default_rng(seed)
    count = duration_s * 2
    intervals_s = rng.uniform(0.5, 1.1, count) if irregular else rng.normal(0.9, 0.01, count)
    beats_s = np.cumsum(intervals_s)
    beats_s = beats_s[beats_s < duration_s - 3]
    beats_s += 0.1 * waves * np.sin(beats_s * np.pi / 10)
    t_s = np.arange(duration_s * GRID_HZ) / GRID_HZ
    light = waves * np.sin(t_s * np.pi / 10) + rng.normal(0, 0.02, len(t_s))
    for beat_s in beats_s:
        near = slice(int(beat_s * GRID_HZ) + 1, int(beat_s * GRID_HZ) + 290)
        age_s = t_s[near] - beat_s
        height = rng.normal(1, 0.03) + 0.15 * waves * np.sin(beat_s * np.pi / 10)
        light[near] += height * (1 - np.exp(-((age_s / 0.09) ** 2))) * np.exp(-age_s / 0.3)
    return light, beats_s + 0.05


@pytest.mark.parametrize(("per_min", "bpm"), [(5.3, 58), (9, 45), (14, 58), (24, 70), (38, 100)])
def test_each_breath_is_found_and_starts_with_the_inhalation(per_min, bpm):
    light, beats_s, truth = simulate(breaths_per_min=per_min, resting_bpm=bpm)
    found_s, true_s = starts(run(beats_s, ppg=light)), truth.breaths[:, 0]
    assert share_near(found_s, true_s, 0.1 * 60 / per_min) > 0.97
    assert len(found_s) > 0.88 * len(true_s)


def pulses_with_breathing(per_min, harmonics=(1.0,), duration_s=300):
    """Light, beats and the ends of inhalation. `per_min` is a function of time.

    Faster breaths are shallower, and a wave of blood pressure at 6 a minute runs beside them.
    """
    rng, t_s = np.random.default_rng(0), np.arange(duration_s * GRID_HZ) / GRID_HZ
    cycles = np.cumsum(per_min(t_s)) / 60 / GRID_HZ
    lungs = sum(size * np.cos(2 * np.pi * k * cycles) for k, size in enumerate(harmonics, 1))
    swing = lungs * 10 / per_min(t_s) + 0.15 * np.sin(2 * np.pi * 0.1 * t_s)
    heart = np.cumsum(90 * (1 + 0.05 * swing)) / 60 / GRID_HZ
    light = rng.normal(0, 0.01, len(t_s)) - 0.1 * swing
    beats_s = np.interp(np.arange(1, heart[-1] - 5), heart, t_s)
    for beat_s in beats_s:
        near = slice(int(beat_s * GRID_HZ) + 1, int(beat_s * GRID_HZ) + 290)
        age_s, height = t_s[near] - beat_s, rng.normal(1, 0.01) - 0.08 * swing[near.start]
        light[near] += height * (1 - np.exp(-((age_s / 0.09) ** 2))) * np.exp(-age_s / 0.3)
    return light, beats_s + 0.05, np.interp(np.arange(1, cycles[-1]), cycles, t_s)


@pytest.mark.parametrize("rates", [(9, 9, 32, 9, 9), (9, 9, 9, 32, 9)])
def test_breathing_that_speeds_up_and_slows_down_is_followed(rates):
    turns_s = [0, 80, 160, 163, 240]
    light, beats_s, true_s = pulses_with_breathing(lambda t_s: np.interp(t_s, turns_s, rates))
    found_s = np.array([breath.inhale_end_s for breath in run(beats_s, ppg=light)])
    fast_s = true_s[1:][np.diff(true_s) < 3]
    assert share_near(fast_s, found_s, 0.6) > 0.8
    assert share_near(found_s, true_s, 0.8) > 0.9


def test_a_breath_with_strong_harmonics_is_not_counted_twice():
    light, beats_s, _ = pulses_with_breathing(lambda t_s: 0 * t_s + 10, (1.0, 1.1, 0.6))
    assert 60 / np.median(np.diff(starts(run(beats_s, ppg=light)))) == pytest.approx(10, abs=0.5)


def test_the_marks_of_a_breath_follow_the_lungs():
    light, beats_s, truth = simulate()
    breaths = run(beats_s, ppg=light)
    for name, column in (("inhale_end_s", 1), ("exhale_start_s", 2), ("exhale_end_s", 3)):
        marks_s = np.array([getattr(breath, name) for breath in breaths])
        assert share_near(marks_s, truth.breaths[:, column], 0.5) > 0.95


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (-1, 0), (3e4, -2e6)])
def test_gain_offset_and_sign_change_nothing(gain, offset):
    light, beats_s, _ = simulate()
    plain, changed = run(beats_s, ppg=light), run(beats_s, ppg=gain * light + offset)
    assert starts(changed) == pytest.approx(starts(plain), abs=1e-3)
    assert [b.depth for b in changed] == pytest.approx([b.depth for b in plain], abs=1e-3)


def test_ambient_light_and_a_dead_or_noisy_channel_are_passed_over():
    light, beats_s, _ = simulate()
    noise = np.random.default_rng(0).normal(size=len(light))
    breaths = run(beats_s, ambient=-light, ppg=0 * light, red=noise, ir=light)
    assert breaths == run(beats_s, ppg=light)
    assert run(beats_s, ambient=light, ppg=0 * light) == []


def test_breaths_come_in_order_and_in_time_through_a_restless_night():
    light, beats_s, _ = simulate(900, turns=True, premature_beats=True, breathing_pauses=True)
    delays_s = []

    def note(second, reader):
        delays_s.extend(second - breath.t_s for breath in reader.breaths[len(delays_s) :])

    breaths = run(beats_s, note, ppg=light)
    marks_s = [(b.t_s, b.inhale_end_s, b.exhale_start_s, b.exhale_end_s) for b in breaths]
    assert len(breaths) > 120
    assert (np.diff(np.ravel(marks_s)) >= 0).all()
    assert max(delays_s) <= 45


def test_a_pause_is_not_filled_and_the_breath_after_it_is_deep():
    light, beats_s, truth = simulate(1800, breathing_pauses=True)
    breaths = run(beats_s, ppg=light)
    found_s, depths = starts(breaths), np.array([breath.depth for breath in breaths])
    missed = np.diff(truth.pauses).sum() * 14 / 60
    assert missed > 15
    assert within(truth.pauses + np.array([1, -2]), found_s).sum() < 0.1 * missed
    assert np.median(depths) == pytest.approx(1, abs=0.1)
    assert depths[within(truth.pauses[:, 1:] + np.array([1, 7]), found_s)].mean() > 1.15


def test_breaths_are_found_in_af():
    light, beats_s, truth = simulate(1800, af=True)
    found_s, true_s = starts(run(beats_s, ppg=light)), truth.breaths[:, 0]
    found_s, true_s = found_s[within(truth.af, found_s)], true_s[within(truth.af, true_s)]
    assert len(found_s) > 0.7 * len(true_s)
    assert share_near(found_s, true_s, 0.75) > 0.9


def test_breathing_too_fast_for_the_heart_to_sample_is_not_read_as_slower():
    light, beats_s, _ = simulate(600, breaths_per_min=36, resting_bpm=58)
    gaps_s = np.diff(starts(run(beats_s, ppg=light)))
    assert ((gaps_s > 2.3) & (gaps_s < 3.1)).sum() < 5


@pytest.mark.parametrize("changes", [{}, {"waves": 1.0}, {"irregular": True}])
def test_jitter_and_slow_waves_are_not_breaths(changes):
    light, beats_s = pulses_without_breathing(0, **changes)
    assert run(beats_s, ppg=light) == []


def test_no_breath_is_given_where_there_are_no_pulses():
    light, beats_s, _ = simulate()
    assert run(beats_s[:0], ppg=light) == []
    breaths = run(beats_s[(beats_s < 100) | (beats_s > 130)], ppg=light)
    assert len(breaths) > 50
    assert not any(b.exhale_end_s > 100.5 and b.t_s < 129.5 for b in breaths)


def test_missing_samples_cost_only_the_breaths_around_them():
    light, beats_s, truth = simulate()
    light = light.copy()
    light[100 * GRID_HZ : 110 * GRID_HZ] = np.nan
    found_s = starts(run(beats_s, ppg=light))
    assert not ((found_s > 99) & (found_s < 109)).any()
    assert len(found_s) > len(truth.breaths) - 10


def test_memory_does_not_grow():
    light, beats_s, _ = simulate(1800, af=True)
    sizes = []

    def weigh(second, reader):
        reader.breaths.clear()
        if second % 400 == 0:
            sizes.append(len(pickle.dumps(reader)))

    run(beats_s, weigh, ppg=light)
    assert max(sizes) < 1.05 * sizes[0]
