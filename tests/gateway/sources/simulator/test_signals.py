import tracemalloc

import numpy as np
import pytest

from gateway.sources.simulator import Scenario, SimulatedNight
from gateway.sources.simulator.truth import within


@pytest.fixture(scope="module")
def night():
    return SimulatedNight(Scenario(duration_s=1800))


@pytest.fixture(scope="module")
def signals(night):
    return night.signals()


def around(samples, rate_hz, times_s, length_s):
    starts = np.rint(np.asarray(times_s) * rate_hz).astype(int)
    return samples[starts[:, None] + np.arange(round(length_s * rate_hz))]


def test_the_breath_height_scales_the_chest_s_movement_and_nothing_else():
    none, small, usual = (
        SimulatedNight(Scenario.quiet(duration_s=60, **changes)).signals()
        for changes in ({"breath_height": 0}, {"breath_height": 0.5}, {})
    )
    chest = small["bcg"] - none["bcg"]
    assert np.ptp(chest) == pytest.approx(0.5, abs=0.25)
    np.testing.assert_allclose(usual["bcg"] - none["bcg"], 16 * chest, atol=1e-9)
    np.testing.assert_array_equal(none["ppg"], usual["ppg"])


def test_the_seed_alone_decides_the_samples():
    first, again, other = (
        SimulatedNight(Scenario(seed=seed, duration_s=90)).signals() for seed in (1, 1, 2)
    )
    for role in first:
        assert np.array_equal(first[role], again[role])
        assert not np.allclose(first[role], other[role])


def test_leaving_sensors_out_does_not_change_the_others(signals):
    alone = SimulatedNight(Scenario(duration_s=1800, bed_hz=None, acc_hz=None)).signals()
    assert list(alone) == ["ppg"]
    assert np.array_equal(alone["ppg"], signals["ppg"])


def test_blocks_follow_each_other_without_a_gap_and_are_marked_simulated():
    recording = SimulatedNight(Scenario(duration_s=150, bed_hz=172.13)).recording()
    assert recording.simulated
    counts = dict.fromkeys(recording.rates_hz, 0)
    for block in recording.blocks():
        assert block.t_s == pytest.approx(counts[block.role] / recording.rates_hz[block.role])
        counts[block.role] += block.samples.size
    assert counts["bcg"] == round(150 * 172.13)


def test_block_borders_leave_no_mark():
    scenario = Scenario(duration_s=300, noise=0)
    usual = SimulatedNight(scenario).signals()
    for role, samples in SimulatedNight(scenario, block_s=7).signals().items():
        np.testing.assert_allclose(samples, usual[role], atol=1e-6)


def test_making_samples_needs_no_more_memory_in_a_longer_night():
    def peak(duration_s):
        recording = SimulatedNight(Scenario(duration_s=duration_s)).recording()
        tracemalloc.start()
        for _ in recording.blocks():
            pass
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(6000) < 1.5 * peak(600)


@pytest.mark.parametrize("rate_hz", [50, 200, 1000])
def test_the_bed_s_tallest_wave_comes_230_ms_after_each_beat(rate_hz):
    night = SimulatedNight(Scenario.quiet(duration_s=300, bed_hz=rate_hz, ppg_hz=None))
    mean_beat = around(night.signals()["bcg"], rate_hz, night.truth.beats_s[:-2], 0.7).mean(axis=0)
    assert mean_beat.argmax() / rate_hz == pytest.approx(0.23, abs=0.015)


def test_each_pulse_rises_a_quarter_second_after_its_beat():
    night = SimulatedNight(Scenario.quiet(duration_s=120, noise=0))
    slopes = np.diff(around(night.signals()["ppg"], 100, night.truth.beats_s[:-2], 0.8))
    np.testing.assert_allclose(slopes.argmax(axis=1) / 100, 0.26, atol=0.025)


def test_a_premature_beat_has_a_weak_pulse(night, signals):
    def height(beats_s):
        return np.median(np.ptp(around(signals["ppg"], 100, beats_s + 0.19, 0.15), axis=1))

    assert height(night.truth.premature) < 0.6 * height(night.truth.beats_s[:-2])


def test_inhaling_lifts_the_bed_signal_by_several_beats_and_a_pause_is_flat(night, signals):
    marks = signals["bcg"][(night.truth.breaths * 200).astype(int)]
    assert np.median(marks[:, 1] - marks[:, 0]) > 5
    assert np.ptp(around(signals["bcg"], 200, night.truth.pauses[:, 0], 10), axis=1).max() < 3.5


def test_an_empty_bed_has_no_load_and_only_noise(night, signals):
    t_s = np.arange(signals["bcg"].size) / 200
    still = ~within(night.truth.movements, t_s)
    lying = within(night.truth.in_bed, t_s)
    assert np.ptp(signals["bcg"][still & ~lying]) < 2
    assert signals["bcg"][still & lying].min() > 4 * signals["bcg"][still & ~lying].max()


def test_every_sensor_feels_every_movement(night, signals):
    for role, samples in signals.items():
        starts_s = night.truth.movements[:, 0]
        moving = around(samples, night.rates_hz[role], starts_s, 5).std(axis=1)
        usual = np.median(samples.reshape(360, -1).std(axis=1))
        assert moving.min() > 2 * usual, role


def test_a_still_wrist_feels_one_g(signals):
    size_g = np.linalg.norm([signals["acc_x"], signals["acc_y"], signals["acc_z"]], axis=0)
    assert np.median(size_g) == pytest.approx(1, abs=0.005)
