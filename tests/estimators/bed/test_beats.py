import numpy as np
import pytest

from estimators.events import AfEpisode, Beat, HeartRate
from estimators.monitor import Monitor
from gateway.sources.simulator import Scenario, SimulatedNight
from tests.estimators.bed import bedroom


def simulate(**options):
    night = SimulatedNight(Scenario.quiet(ppg_hz=None, acc_hz=None, **options))
    return night.signals()["bcg"], night.truth


def analyse(samples, rate_hz=200):
    monitor = Monitor({"bcg": rate_hz})
    return monitor.push("bcg", samples) + monitor.finish()


def of_type(kind, events):
    return [event for event in events if isinstance(event, kind)]


def compared(events, truth):
    """For each trusted interval: its error in ms, its reliability, and its beat's delay."""
    beats = [beat for beat in of_type(Beat, events) if beat.interval_ms]
    t_s, interval_ms, reliability = np.array(
        [(beat.t_s, beat.interval_ms, beat.reliability) for beat in beats]
    ).T
    index = np.searchsorted(truth.beats_s, t_s - 0.15 - interval_ms / 2000) - 1
    index = index.clip(0, len(truth.beats_s) - 2)
    errors_ms = abs(interval_ms - 1000 * np.diff(truth.beats_s)[index])
    return errors_ms, reliability, t_s - truth.beats_s[index + 1]


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("bpm", [30, 42, 60, 95, 150, 200])
def test_the_rate_is_never_doubled_or_halved(bpm, seed):
    samples, truth = simulate(resting_bpm=bpm, seed=seed, duration_s=120)
    events = analyse(samples)
    errors_ms = compared(events, truth)[0]
    assert len(errors_ms) > 0.95 * len(truth.beats_s)
    assert errors_ms.mean() < 3
    for rate in of_type(HeartRate, events):
        assert all(0.85 * bpm < shown < 1.15 * bpm for shown in (rate.bpm, rate.live_bpm) if shown)


@pytest.mark.parametrize("rate_hz", [20, 80, 172.1, 1000])
def test_beats_are_timed_finer_than_a_sample_of_the_grid(rate_hz):
    samples, truth = simulate(bed_hz=rate_hz, duration_s=120)
    errors_ms = compared(analyse(samples, rate_hz), truth)[0]
    assert len(errors_ms) > 0.95 * len(truth.beats_s)
    assert errors_ms.mean() < 3


def test_pulses_too_fast_for_a_heart_never_give_356_a_minute():
    samples, _ = simulate(resting_bpm=178, duration_s=240, bed_hz=100)
    rates = of_type(HeartRate, analyse(samples, 200))
    assert len(rates) == 120
    assert all((rate.bpm or 0) < 225 and (rate.live_bpm or 0) < 225 for rate in rates)


@pytest.mark.parametrize("bpm", [30, 60, 120])
def test_a_live_rate_comes_within_20_s_and_the_learning_stretch_is_filled_in(bpm):
    samples, truth = simulate(resting_bpm=bpm, duration_s=60)
    events = analyse(samples)
    assert min(rate.t_s + 4 for rate in of_type(HeartRate, events) if rate.live_bpm) <= 20
    assert of_type(Beat, events)[0].t_s < truth.beats_s[1] + 0.3


def test_the_first_beats_come_within_30_s():
    samples, _ = simulate(duration_s=30)
    assert len(of_type(Beat, Monitor({"bcg": 200}).push("bcg", samples))) > 5


def test_half_a_minute_gives_its_beats():
    samples, truth = simulate(duration_s=30)
    assert len(of_type(Beat, analyse(samples))) >= len(truth.beats_s) - 2


@pytest.mark.parametrize("seed", range(3))
def test_a_turn_does_not_move_the_fiducial_point_within_the_beat(seed):
    samples, truth = simulate(turns=True, duration_s=1200, seed=seed)
    errors_ms, _, delays_s = compared(analyse(samples), truth)
    assert len(truth.turns)
    assert len(errors_ms) > 0.95 * len(truth.beats_s)
    assert np.ptp(np.quantile(delays_s, [0.01, 0.99])) < 0.04


@pytest.mark.parametrize(("before", "after"), [(60, 140), (140, 60), (60, 120), (120, 60)])
def test_a_sudden_change_of_rate_is_followed(before, after):
    first, second = (simulate(resting_bpm=bpm, duration_s=180)[0] for bpm in (before, after))
    rates = of_type(HeartRate, analyse(np.r_[first, second - second[0] + first[-1]]))
    assert all(rate.bpm == pytest.approx(after, rel=0.1) for rate in rates[240:350])


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5])
def test_beats_hidden_by_clipping_do_not_lower_the_rate(share):
    samples, truth = simulate(duration_s=300)
    events = analyse(np.minimum(samples, np.quantile(samples, 1 - share)))
    longest_ms = 1000 * np.diff(truth.beats_s).max()
    assert all((beat.interval_ms or 0) < 1.1 * longest_ms for beat in of_type(Beat, events))
    rates = of_type(HeartRate, events)
    assert len(rates) == 300
    assert all(abs(rate.bpm - 58) < 5 for rate in rates if rate.bpm)


def test_an_irregular_rhythm_comes_out_irregular():
    samples, truth = simulate(af=True, premature_beats=True, duration_s=1200)
    events = analyse(samples)
    errors_ms = compared(events, truth)[0]
    assert len(errors_ms) > 0.97 * len(truth.beats_s)
    assert np.quantile(errors_ms, 0.99) < 10
    [episode] = of_type(AfEpisode, events)
    assert [episode.start_s, episode.end_s] == pytest.approx(truth.af[0], abs=20)


@pytest.mark.parametrize("noise", [4, 6, 8])
def test_a_noisy_regular_rhythm_does_not(noise):
    events = analyse(simulate(noise=noise, duration_s=600)[0])
    assert sum(rate.bpm is not None for rate in of_type(HeartRate, events)) > 300
    assert not of_type(AfEpisode, events)


def test_the_error_falls_as_the_reliability_rises():
    results = []
    for noise in (1, 2, 4, 5, 6):
        samples, truth = simulate(noise=noise, duration_s=300)
        results.append(compared(analyse(samples), truth))
    errors_ms, reliability, _ = np.concatenate(results, axis=1)
    means = [part.mean() for part in np.array_split(errors_ms[reliability.argsort()], 4)]
    assert means == sorted(means, reverse=True)
    assert means[0] > 3 * means[-1]


def test_beats_that_cannot_be_told_apart_give_a_rate_and_no_intervals():
    events = analyse(simulate(noise=14, duration_s=400)[0])
    rates = [rate.bpm for rate in of_type(HeartRate, events) if rate.bpm]
    assert len(rates) > 200
    assert np.mean(abs(np.array(rates) - 58)) < 2
    assert not any(beat.interval_ms for beat in of_type(Beat, events))


@pytest.mark.parametrize("seed", [0, 1])
def test_slow_irregular_knocks_are_not_a_heart(seed):
    rng = np.random.default_rng(seed)
    at_s = np.cumsum(rng.uniform(1.4, 2.6, 140))
    breathing = 3 * np.sin(2 * np.pi * 0.23 * bedroom.times())
    force = breathing + bedroom.thuds(at_s, 1.0) + bedroom.noise(seed)
    assert sum(bool(beat.interval_ms) for beat in of_type(Beat, analyse(force))) < 10
