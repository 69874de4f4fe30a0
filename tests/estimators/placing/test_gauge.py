"""The placing score, on simulated and constructed signals."""

from functools import cache

import numpy as np
import pytest

from estimators.placing.gauge import PlacementGauge
from estimators.placing.reading import GOOD_SCORE, SETTLE_S, SHOWN_S, Verdict
from gateway.sources.simulator import Scenario, SimulatedNight
from scripts.placing_evidence import correlation, readings, trials

HZ = 80
T_S = np.arange(24 * HZ) / HZ


@cache
def night(seed=1, duration_s=60, **changes):
    changes = {"bed_hz": HZ, "ppg_hz": None, "acc_hz": None} | changes
    return SimulatedNight(Scenario.quiet(seed=seed, duration_s=duration_s, **changes))


def lying(seconds=24, **changes):
    simulated = night(**changes)
    return simulated.signals()["bcg"][: round(seconds * simulated.rates_hz["bcg"])]


def noise(seconds=24):
    return np.random.default_rng(0).normal(size=seconds * HZ)


def last(signal, rate_hz=HZ):
    return list(readings(signal, rate_hz))[-1]


def tone(hz):
    return np.sin(2 * np.pi * hz * T_S) + 0.3 * np.sin(4 * np.pi * hz * T_S + 1)


@pytest.mark.slow
def test_the_score_follows_the_monitors_error_and_coverage():
    found = []
    for seed in range(3):
        for level in (1, 1.5, 2, 2.5, 3, 4, 6):
            simulated = night(seed, 85, noise=level, resting_bpm=50 + 10 * seed)
            found += trials(str(seed), simulated.signals()["bcg"], HZ, simulated.truth.beats_s)
    assert correlation(found, "error_ms") < -0.7
    assert correlation(found, "coverage") > 0.6
    good = [trial for trial in found if (trial.score or 0) >= GOOD_SCORE]
    assert len(good) > 4
    assert all(trial.error_ms < 10 and trial.coverage > 0.9 for trial in good)


@pytest.mark.parametrize(("before", "after"), [(1, 3), (3, 1)])
def test_the_score_settles_20_s_after_a_move_and_owes_nothing_to_the_last_position(before, after):
    there = lying(22, seed=2, noise=after, resting_bpm=75)
    shaking = there[0] + 30 * there.std() * noise(4)
    found = list(readings(np.concatenate((lying(noise=before), shaking, there)), HZ))
    first, moving, lying_still = found[23], found[25], found[28:]
    assert first.is_settled
    assert moving.verdict is Verdict.MOVING
    assert not any(reading.score or reading.beats_s for reading in found[25:37])
    assert not any(reading.is_settled for reading in lying_still[:19])
    assert lying_still[-1].is_settled
    assert lying_still[-1].score == pytest.approx(last(there).score, abs=5)
    assert abs(lying_still[-1].score - first.score) > 20


def test_the_beats_that_are_drawn_are_the_true_ones_and_lie_on_the_waveforms_peaks():
    reading, true_s = last(lying()), night().truth.beats_s
    assert len(reading.waveform) == 100 * SHOWN_S
    assert len(reading.beats_s) >= 5
    found_s = np.array(reading.beats_s) + 24 - SHOWN_S
    delays_s = found_s - true_s[true_s.searchsorted(found_s) - 1]
    assert np.ptp(delays_s) < 0.03
    assert all(abs(reading.waveform[round(100 * t_s)]) > 50 for t_s in reading.beats_s)
    assert reading.heart_bpm == pytest.approx(60 / np.diff(true_s[true_s < 24]).mean(), abs=2)


def test_gain_offset_and_sign_change_nothing():
    signal = lying(noise=3)
    plain, other = last(signal), last(5e3 - 1e-3 * signal)
    assert 50 < plain.score == other.score < 100
    assert plain.beats_s == other.beats_s


@pytest.mark.parametrize("rate_hz", [80, 226, 1000])
def test_the_same_signal_at_any_rate_scores_the_same(rate_hz):
    fine = lying(bed_hz=1000)
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=len(fine)))
    rough = np.fft.irfft(spectrum * (np.arange(len(spectrum)) < 24 * 20))  # up to 20 Hz
    fine = fine + 0.04 * fine.std() * rough / rough.std()
    sampled = np.interp(np.arange(24 * rate_hz) / rate_hz, np.arange(len(fine)) / 1000, fine)
    assert 40 < (usual := last(fine[::5], 200).score) < 100
    assert last(sampled, rate_hz).score == pytest.approx(usual, abs=6)


@pytest.mark.parametrize("seed", range(3))
def test_af_scores_about_as_a_regular_rhythm_does_in_the_same_position(seed):
    simulated = night(seed, 600, af=True, noise=1.5)
    signal, af_s = simulated.signals()["bcg"], round(simulated.truth.af[0, 0]) + 5
    regular, af = last(signal[: 24 * HZ]), last(signal[af_s * HZ : (af_s + 24) * HZ])
    assert af.verdict is Verdict.GOOD
    assert af.score > regular.score - 15


def knocking():
    return np.exp(-8 * (T_S % 0.8)) * np.sin(2 * np.pi * 9 * (T_S % 0.8)) + 0.003 * noise()


NOBODY = {
    "noise": (noise, Verdict.NO_HEARTBEAT, False),
    "mains": (lambda: tone(50.02) + 0.05 * noise(), Verdict.NO_HEARTBEAT, True),
    "a fan": (lambda: tone(17) + 0.3 * noise(), Verdict.NO_HEARTBEAT, True),
    "a slow pump": (lambda: tone(2) + 0.05 * noise(), Verdict.NO_HEARTBEAT, True),
    "a knocking machine": (knocking, Verdict.NO_HEARTBEAT, False),
    "flat": (lambda: np.full(len(T_S), 512.0), Verdict.FLAT, False),
    "the last bit": (lambda: 512.0 + (noise() > 0), Verdict.FLAT, False),
    "frozen": (lambda: np.append(lying(), np.full(3 * HZ, lying()[-1])), Verdict.FLAT, False),
    "gone": (lambda: np.append(lying(), np.full(3 * HZ, np.nan)), Verdict.NO_SIGNAL, False),
    "clipped": (lambda: lying().clip(max=np.quantile(lying(), 0.85)), Verdict.CLIPPED, False),
    "restless": (lambda: noise() * (2 + 1.5 * np.sin(T_S)), Verdict.MOVING, False),
}


@pytest.mark.parametrize("name", NOBODY)
def test_what_is_no_clear_heartbeat_gets_no_score_and_the_right_verdict(name):
    make, verdict, vibration = NOBODY[name]
    reading = last(make())
    assert (reading.verdict, reading.vibration) == (verdict, vibration)
    assert (reading.score, reading.heart_bpm, reading.beats_s) == (None, None, ())
    assert reading.is_settled == (verdict is Verdict.NO_HEARTBEAT)


def test_a_fan_that_the_monitor_can_remove_does_not_spoil_a_good_position():
    reading = last(lying() + 0.3 * lying().std() * tone(17))
    assert (reading.verdict, reading.vibration) == (Verdict.GOOD, False)


@pytest.mark.parametrize("other", ["silent", "flat", "noise"])
def test_a_useless_second_channel_is_passed_over(other):
    gauge = PlacementGauge({"bcg": HZ, "bcg2": HZ})
    gauge.push("bcg2", lying(SETTLE_S + 4))
    if other != "silent":
        gauge.push("bcg", noise() * (other == "noise"))
    reading = gauge.read()
    assert reading.is_settled
    assert reading.verdict is Verdict.GOOD
    assert all(abs(reading.waveform[round(100 * t_s)]) > 50 for t_s in reading.beats_s)
