"""Breaths from the bed, against simulated breathing whose every breath is known."""

import numpy as np
import pytest

from estimators.bed.breathing import phase_at
from estimators.events import Beat, Breath
from estimators.monitor import Monitor
from estimators.options import Options
from gateway.sources.simulator import Scenario, SimulatedNight
from gateway.sources.simulator.bed import BedSensor
from gateway.sources.simulator.heart import Heart
from gateway.sources.simulator.sleeper import Sleeper

HZ = 100
EDGES = np.array([0.0, 0.34, 0.38, 0.8])


def analyse(signal, kind=Breath, **options):
    monitor = Monitor({"bcg": HZ}, options=Options(**options))
    return [e for e in monitor.push("bcg", signal) + monitor.finish() if isinstance(e, kind)]


def times(breaths):
    rows = [(b.t_s, b.inhale_end_s, b.exhale_start_s, b.exhale_end_s) for b in breaths]
    return np.array(rows).reshape(-1, 4)


def night(**changes):
    simulated = SimulatedNight(Scenario.quiet(bed_hz=HZ, ppg_hz=None, acc_hz=None, **changes))
    return simulated.signals()["bcg"], simulated.truth


def sleeper_with(volume, bpm):
    """A sleeper whose beats follow `volume`, in their sizes and in their intervals."""
    t_s = np.arange(len(volume)) / HZ
    sleeper = Sleeper(Scenario.quiet(duration_s=len(volume) / HZ, resting_bpm=bpm, breath_height=0))
    sleeper.breathing.volume = lambda at_s: np.interp(at_s, t_s, volume)
    sleeper.heart = Heart(sleeper.scenario, sleeper.plan, sleeper.breathing)
    return sleeper


def heartbeat(volume, bpm=62):
    """A bed's signal without the chest's own movement; `volume` still modulates the beats."""
    t_s = np.arange(len(volume)) / HZ
    return BedSensor(sleeper_with(volume, bpm), HZ).sample(t_s, np.random.default_rng(0))[0]


def breathe(*segments):
    """The lungs' volume and each breath's times, from (seconds, breaths a minute, depth)."""
    rng, rows, depths, t_s, until_s = np.random.default_rng(1), [], [], 0.5, 0
    for seconds, rate, depth in segments:
        until_s += seconds
        while depth and t_s < until_s:
            period_s = 60 / rate * rng.uniform(0.95, 1.05)
            rows.append(t_s + period_s * EDGES)
            depths.append(depth)
            t_s += period_s
        t_s = max(t_s, until_s)
    grid_s, knots_s = np.arange(until_s * HZ) / HZ, np.ravel(rows)
    filled = np.interp(grid_s, knots_s, np.tile([0, 1, 1, 0], len(rows)))
    volume = np.interp(grid_s, knots_s, np.repeat(depths, 4)) * (1 - np.cos(np.pi * filled)) / 2
    return volume, np.array(rows)


def in_bed(volume, feels=np.asarray):
    return heartbeat(volume) + 8 * feels(volume)


def speed(volume):
    return np.gradient(volume) / np.gradient(volume).max()


def assert_found(breaths, true, within_s=0.5, share=0.95):
    """After the first half minute, nearly every breath is found and hardly any is made up."""
    apart_s = abs(times(breaths)[:, :1] - true[:, 0])
    expected = (true[:, 0] > 30) & (true[:, 0] < true[-2, 0])
    assert np.mean(apart_s.min(axis=0, initial=99)[expected] < within_s) >= share
    assert np.mean(apart_s.min(axis=1)[times(breaths)[:, 0] > 30] < within_s) >= share


@pytest.mark.parametrize("rate", [5, 8, 12, 20, 30, 40])
@pytest.mark.parametrize("way_up", [1, -1])
def test_each_breath_has_its_four_times_at_any_rate_and_either_way_up(rate, way_up):
    signal, truth = night(duration_s=400, breaths_per_min=rate, seed=rate)
    breaths = analyse(way_up * signal)
    assert_found(breaths, truth.breaths)
    found = times(breaths)
    nearest = truth.breaths[abs(found[:, :1] - truth.breaths[:, 0]).argmin(axis=1)]
    assert np.median(abs(found - nearest), axis=0).max() < 0.2
    assert (np.diff(found) >= 0).all()
    assert np.median([b.depth for b in breaths]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("rates", [(12, 24, 12), (30, 15, 30), (8, 20, 36), (20, 10, 6)])
def test_a_changing_rate_is_followed_and_never_doubled_or_halved(rates):
    volume, true = breathe(*[(150, rate, 1) for rate in rates])
    assert_found(analyse(in_bed(volume)), true)


@pytest.mark.parametrize("rate", [8, 15, 25])
@pytest.mark.parametrize("way_up", [1, -1])
def test_a_sensor_that_feels_speed_gives_the_same_breaths(rate, way_up):
    volume, true = breathe((300, rate, 1))
    assert_found(analyse(way_up * in_bed(volume, speed)), true)


@pytest.mark.parametrize("rate", [8, 14, 20])
def test_a_sensor_that_peaks_twice_a_breath_does_not_double_the_rate(rate):
    volume, _ = breathe((300, rate, 1))
    gaps_s = np.diff(times(analyse(in_bed(volume, lambda v: abs(speed(v)))))[:, 0])
    assert np.sum(abs(gaps_s * rate / 60 - 1) < 0.2) > 0.85 * 5 * rate


def test_the_direction_holds_through_turns_pauses_and_sleep_stages():
    signal, truth = night(duration_s=3600, turns=True, breathing_pauses=True, sleep_cycles=True)
    assert_found(analyse(-signal), truth.breaths, share=0.96)


@pytest.mark.parametrize(
    ("inhale", "way_up", "edge"), [("up", 1, 0), ("down", 1, 2), ("up", -1, 2)]
)
def test_the_configured_direction_overrules_the_signal(inhale, way_up, edge):
    volume, true = breathe((200, 14, 1))
    assert_found(analyse(way_up * in_bed(volume), inhale=inhale), true[:, edge:])


def test_an_unknown_direction_is_refused():
    with pytest.raises(ValueError, match="auto, up, down"):
        Options(inhale="in")


@pytest.mark.parametrize("pause_s", [10, 20, 45, 90])
@pytest.mark.parametrize("feels", [np.asarray, speed])
def test_a_pause_is_not_filled_and_shallow_breaths_after_it_stay_shallow(pause_s, feels):
    volume, true = breathe((150, 14, 1), (pause_s, 14, 0), (30, 14, 0.4), (60, 14, 1))
    breaths = analyse(in_bed(volume, feels))
    assert_found(breaths, true)
    assert not [b for b in breaths if 150 < b.t_s < 149 + pause_s]
    shallow = [b.depth for b in breaths if 149 < b.t_s - pause_s < 177]
    assert len(shallow) >= 6
    assert shallow == pytest.approx([0.4] * len(shallow), abs=0.12)


@pytest.mark.parametrize("depth", [0.3, 0.6, 1.8])
def test_depth_is_relative_to_the_usual_breath_through_a_long_run_of_others(depth):
    volume, true = breathe((240, 15, 1), (90, 15, depth), (60, 15, 1))
    breaths = analyse(in_bed(volume))
    assert_found(breaths, true)
    depths = [b.depth for b in breaths if 241 < b.t_s < 326]
    assert depths == pytest.approx([depth] * len(depths), rel=0.15)


@pytest.mark.parametrize("bpm", [40, 50, 60, 80, 100])
def test_a_heartbeat_alone_gives_no_breaths(bpm):
    events = analyse(heartbeat(np.zeros(600 * HZ), bpm), (Beat, Breath))
    assert len(events) > 5 * bpm
    assert not [event for event in events if isinstance(event, Breath)]


@pytest.mark.parametrize("step", [0.01, 0.03])
def test_a_wandering_baseline_under_a_heartbeat_is_not_breathing(step):
    drift = step * np.random.default_rng(0).standard_normal(600 * HZ).cumsum()
    assert not analyse(heartbeat(0 * drift) + drift)


def test_a_slow_heart_that_swings_the_load_is_not_fast_breathing():
    t_s = np.arange(300 * HZ) / HZ
    beats_s = sleeper_with(0 * t_s, 40).heart.beats_s
    swing = np.sin(2 * np.pi * np.interp(t_s, beats_s, np.arange(len(beats_s))))
    assert not analyse(heartbeat(0 * t_s, 40) + 0.5 * swing)


@pytest.mark.parametrize("length_s", [5, 20, 90])
def test_movement_gives_no_breaths(length_s):
    signal = in_bed(breathe((330, 14, 1))[0])
    rng, count = np.random.default_rng(length_s), length_s * HZ
    for width in (8, 150):
        shaking = np.convolve(rng.standard_normal(count), np.hanning(width), "same")
        signal[120 * HZ :][:count] += 20 * shaking / shaking.std()
    starts_s = times(analyse(signal))[:, 0]
    assert not starts_s[(starts_s > 120) & (starts_s < 119 + length_s)].size
    assert starts_s[starts_s < 120][-1] > 112
    assert np.sum(starts_s > 120 + length_s) > 0.9 * (210 - length_s) * 14 / 60


def test_the_phase_runs_from_minus_one_through_zero_to_one_and_ends_in_a_pause():
    breaths = [Breath(10, 12, 13, 15, "bed")]
    phases = [phase_at(breaths, t_s) for t_s in (9, 10, 11, 12, 13, 14, 15, 16, 25)]
    assert phases == [None, -1, -0.5, 0, 0, 0.5, 1, 1, None]


@pytest.mark.parametrize("rate", [5, 7, 10, 14, 30])
def test_nearly_every_beat_has_the_phase_of_its_breath(rate):
    signal, truth = night(duration_s=400, breaths_per_min=rate)
    beats = [beat for beat in analyse(signal, Beat) if 40 < beat.t_s < 380]
    true = [Breath(*row, "bed") for row in truth.breaths]
    phased = [beat for beat in beats if beat.breath_phase is not None]
    assert len(phased) > 0.97 * len(beats)
    true_phases = [phase_at(true, beat.t_s) for beat in phased]
    # Compared on a circle, because 1 runs on into −1.
    errors = (np.subtract([beat.breath_phase for beat in phased], true_phases) + 1) % 2 - 1
    assert np.quantile(abs(errors), 0.97) < 0.25
