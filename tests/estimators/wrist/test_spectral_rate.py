from collections import Counter

import numpy as np
import pytest
from scipy import signal

from estimators.events import AfEpisode, HeartRate, SensorSecond, State
from estimators.monitor import Monitor
from estimators.options import WRIST_STAGES, Options
from estimators.sensor import Frame
from estimators.wrist.spectral import compensation
from estimators.wrist.spectral.blocks import Blocks, fine_coefficients
from estimators.wrist.spectral.predictor import RatePredictor
from estimators.wrist.spectral.trust import TRUSTED

HZ = 50
T_S = np.arange(240 * HZ) / HZ
RUNNING = (T_S > 60) & (T_S < 180)
TRUE_BPM = np.interp(T_S, [0, 60, 120, 180, 240], [70, 70, 135, 145, 95])
CALM_BPM = 85 + 10 * np.sin(T_S / 30)
COMPENSATIONS = {"regression", "coherence", "spectral_subtraction"}


def pulse(bpm):
    phase = np.cumsum(bpm) / 60 / HZ % 1
    return np.exp(-(((phase - 0.25) / np.where(phase < 0.25, 0.08, 0.3)) ** 2))


def run(light, swing, stages=None, seed=0):
    rng = np.random.default_rng(seed)
    stride = [np.sin(2 * np.pi * hz * T_S + shift) for hz, shift in ((1.35, 0), (2.7, 1), (2.7, 2))]
    acc = swing * np.array(stride) * [[0.6], [0.8], [0.3]] + rng.normal(0, 0.004, (3, len(T_S)))
    light = light + 2 * np.roll(acc[0], 3) + 1.5 * np.roll(acc[1], 5)
    channels = {"ppg": light + rng.normal(0, 0.02, len(T_S))}
    channels |= {"acc_x": acc[0], "acc_y": acc[1], "acc_z": acc[2] + 1}
    return analyse(channels, stages)


def analyse(channels, stages=None):
    options = Options() if stages is None else Options(wrist_stages=frozenset(stages))
    monitor = Monitor(dict.fromkeys(channels, HZ), options=options)
    events = [event for role, values in channels.items() for event in monitor.push(role, values)]
    return events + monitor.finish()


def rates(events, column="bpm"):
    shown = [getattr(event, column) for event in events if isinstance(event, HeartRate)]
    return np.array(shown, dtype=float)


def test_one_padded_fft_equals_the_patent_s_interleaved_ones():
    block, count = np.random.default_rng(0).normal(size=150), 10
    ramps = np.exp(-2j * np.pi * np.outer(np.arange(count), np.arange(150)) / (150 * count))
    interleaved = abs(np.fft.fft(block * ramps)).T.ravel()
    assert abs(fine_coefficients(block)) == pytest.approx(interleaved[:751])


@pytest.mark.parametrize(("hz", "low", "high"), [(0, 0, 1e-6), (0.2, 0, 0.1), (2, 0.9, 1.1)])
def test_the_band_pass_keeps_a_pulse_and_drops_offset_and_breathing(hz, low, high):
    blocks, wave = Blocks(1), 1e4 + np.sin(2 * np.pi * hz * np.arange(2000) / 100)
    for second, samples in enumerate(wave.reshape(-1, 1, 100)):
        blocks.add(Frame(second + 1, samples, np.zeros((1, 100))))
    assert low <= abs(blocks.ppg).max() < high


def test_the_band_pass_is_scipy_s_butterworth():
    blocks, samples = Blocks(1), np.random.default_rng(0).normal(size=2000)
    for second, row in enumerate(samples.reshape(-1, 1, 100)):
        blocks.add(Frame(second + 1, row, np.zeros((1, 100))))
    decimated = samples.reshape(-1, 4).mean(axis=1)
    high_pass = signal.butter(2, 0.8, "highpass", fs=25, output="sos")
    low_pass = signal.butter(2, 5, "lowpass", fs=25, output="sos")
    expected = signal.sosfilt(np.r_[high_pass, low_pass], decimated - decimated[0])
    assert blocks.ppg[0] == pytest.approx(expected[-200:], abs=1e-12)


@pytest.mark.parametrize(("column", "limit"), [("bpm", 0.6), ("live_bpm", 1.0)])
def test_the_rate_is_followed_from_rest_through_a_run_and_back_without_a_jump(column, limit):
    events = run(pulse(TRUE_BPM), RUNNING)
    shown = rates(events, column)[10:235]
    assert np.isfinite(shown).mean() > 0.95
    assert np.nanmean(abs(shown - TRUE_BPM[::HZ][10:235])) < limit
    assert np.nanmax(abs(np.diff(shown))) < 6
    assert not any(isinstance(event, AfEpisode) for event in events)


def test_without_compensation_the_cadence_is_taken_for_the_pulse():
    shown = rates(run(pulse(TRUE_BPM), RUNNING, Options().wrist_stages - COMPENSATIONS))
    assert np.nanmean(abs(shown - TRUE_BPM[::HZ])[70:170]) > 10


def test_ep2954840_alone_follows_a_run():
    stages = {"block_quality", "spectral_subtraction", "decision", "motion_classes", "pulse_shape"}
    errors = abs(rates(run(pulse(TRUE_BPM), 0.15 * RUNNING, stages)) - TRUE_BPM[::HZ])[90:170]
    assert (errors < 3).mean() > 0.9


def irregular(seed):
    """A pulse under random movements of the arm. The accelerometer explains only part of them."""
    rng, band = np.random.default_rng(seed), signal.butter(2, [0.5, 3], "band", fs=HZ, output="sos")
    waves = signal.sosfilt(band, rng.normal(size=(5, len(T_S))))
    waves *= (T_S > 30) * (1.2 + np.sin(T_S / 9 + seed)) / waves.std()
    light = pulse(CALM_BPM) + 0.4 * (waves[0] * waves[1] / 2 + waves[2] + waves[3])
    return {"ppg": light} | {f"acc_{axis}": 0.3 * waves[k] for k, axis in enumerate("xyz")}


def test_the_rate_is_kept_through_irregular_movement():
    errors = [abs(rates(analyse(irregular(seed))) - CALM_BPM[::HZ])[30:230] for seed in range(6)]
    assert np.isfinite(errors).mean() > 0.9
    assert np.nanmean(errors) < 1.5


def test_the_product_reaches_every_branch_of_the_decision(monkeypatch):
    branches, step = Counter(), RatePredictor.step

    def noting(predictor, motion, measured_bpm, trust):
        bpm = step(predictor, motion, measured_bpm, trust)
        if measured_bpm is not None and trust < TRUSTED:
            rejected = bpm is None or predictor.is_predicted
            branches["rejected" if rejected else "kept" if bpm == measured_bpm else "median"] += 1
        elif measured_bpm is not None:
            branches["trusted"] += 1
        branches["predicted"] += predictor.is_predicted
        return bpm

    monkeypatch.setattr(RatePredictor, "step", noting)
    events = run(pulse(TRUE_BPM) * ((T_S < 140) | (T_S > 180)), RUNNING)
    for seed in range(3):
        events += analyse(irregular(seed))
    # The pulse gives way to a faint rhythm at a far lower rate, as when a strap works loose.
    loose = np.where(T_S < 130, pulse(TRUE_BPM), 0.35 * np.sin(2 * np.pi * T_S))
    noise = np.random.default_rng(0).normal(0, 0.47, len(T_S)) * (T_S > 130)
    shown = run(loose + noise, RUNNING)
    assert set(+branches) == {"trusted", "kept", "median", "rejected", "predicted"}
    # Neither the faint rhythm nor the prediction that replaces it comes out as a rate.
    assert not np.isfinite([rates(shown)[155:175], rates(shown, "live_bpm")[155:175]]).any()
    assert not any(
        isinstance(e, SensorSecond) and e.state is State.PREDICTED for e in events + shown
    )


@pytest.mark.parametrize("stage", sorted(WRIST_STAGES.keys() - Options().wrist_stages))
def test_a_stage_that_is_off_can_be_switched_on(stage):
    shown = rates(run(pulse(TRUE_BPM), RUNNING, Options().wrist_stages | {stage}))
    assert np.nanmedian(abs(shown - TRUE_BPM[::HZ])[70:170]) < 2


def test_a_predicted_rate_is_marked_and_comes_only_when_asked_for():
    light = pulse(TRUE_BPM) * ((T_S < 140) | (T_S > 180))

    def predicted(stages):
        seconds = [e for e in run(light, RUNNING, stages) if isinstance(e, SensorSecond)]
        return [second for second in seconds if second.state is State.PREDICTED]

    assert not predicted(None)
    guessed = predicted(Options().wrist_stages | {"predictor"})
    assert guessed
    assert all(140 < second.t_s < 190 and abs(second.bpm - 140) < 15 for second in guessed)


@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_that_is_swung_with_no_pulse_gives_no_rate(seed):
    drift = np.random.default_rng(seed).normal(0, 0.05, len(T_S)).cumsum()
    events = run(drift, np.ones(len(T_S)), seed=seed)
    assert not np.isfinite([rates(events), rates(events, "live_bpm")]).any()


def test_the_rate_ends_soon_after_the_pulse_does():
    events = run(pulse(TRUE_BPM) * (T_S < 100), T_S > 60)
    assert np.isfinite(rates(events)[70:95]).all()
    assert not np.isfinite(rates(events)[120:]).any()


def test_a_lamp_over_a_sensor_that_was_taken_off_gives_no_rate():
    light = np.where(T_S < 100, pulse(np.full(len(T_S), 70.0)), np.sin(2 * np.pi * 1.3 * T_S))
    monitor = Monitor({"ppg": HZ})
    events = monitor.push("ppg", light) + monitor.finish()
    assert np.isfinite(rates(events)[10:90]).all()
    assert not np.isfinite([rates(events)[125:], rates(events, "live_bpm")[125:]]).any()


def test_a_slow_sleeper_keeps_the_rate_through_a_turn():
    shown = rates(run(pulse(np.full(len(T_S), 44.0)), 0.3 * (abs(T_S - 120) < 3)))
    assert np.nanmax(abs(shown - 44)) < 3


def test_a_still_wrist_computes_no_spectrum(monkeypatch):
    calls = []
    monkeypatch.setattr(
        compensation, "fine_coefficients", lambda x: calls.append(1) or fine_coefficients(x)
    )
    assert np.isfinite(rates(run(pulse(np.full(len(T_S), 60.0)), 0))[10:-10]).all()
    assert len(calls) < 10
