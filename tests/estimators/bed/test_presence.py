import pickle

import numpy as np
import pytest

from estimators.events import State
from tests.estimators.bed.bedroom import (
    HZ,
    between,
    ease,
    fan,
    load_cell,
    night,
    noise,
    piezo,
    shaking,
    thuds,
    times,
    watch,
)

sensors = pytest.mark.parametrize("sensor", [load_cell, piezo])
seeds = pytest.mark.parametrize("seed", range(3))


def visit(seed, entry_s=80, exit_s=220, body=None):
    """An empty bed, a sleeper, and an empty bed again."""
    body = night(seed, noise=0)[0] - 100 if body is None else body
    force = 100 + body * (ease(entry_s) - ease(exit_s)) + noise(seed)
    return force + shaking(seed, entry_s - 3, entry_s + 3) + shaking(seed, exit_s - 3, exit_s + 3)


def assert_visit(seen, entry_s=80, exit_s=220):
    assert seen.spans.ravel().tolist() == pytest.approx([entry_s, exit_s], abs=4)
    assert seen.live_changes.tolist() == pytest.approx([entry_s + 10, exit_s + 10], abs=10)
    assert all(entry_s - 4 < event.t_s < exit_s + 4 for event in seen.beats + seen.breaths)


@sensors
@seeds
def test_entry_and_exit_show_within_20_s_and_are_dated_back(sensor, seed):
    assert_visit(watch(sensor(visit(seed))))


@sensors
@seeds
@pytest.mark.slow
def test_a_restless_night_keeps_its_spans_and_settles_in_time(sensor, seed):
    force, truth = night(seed, 1200, turns=True, bed_exit=True, empty_edges=True, af=True)
    seen = watch(sensor(force))
    assert seen.spans.ravel().tolist() == pytest.approx(truth.in_bed.ravel().tolist(), abs=4)
    assert [second.t_s for second in seen.seconds] == list(range(1200))
    assert seen.lags_s.max() <= 60
    assert np.median(seen.lags_s) <= 20
    for start_s, end_s in truth.turns:
        assert State.MOVING in seen.states(int(start_s), int(end_s))


@sensors
def test_a_still_sleeper_is_settled_within_20_s(sensor):
    assert watch(sensor(night()[0])).lags_s[70:].max() <= 20


def hum(seed):
    return 3 * np.sin(2 * np.pi * (49.97, 50.02, 60.01)[seed] * times())


def fan_switched_on(seed):
    return fan(1 + seed) * ease(100)


def drum(hz):
    turns = 2 * np.pi * np.cumsum(hz) / HZ
    return turns, np.sin(turns) + 0.4 * np.sin(2 * turns + 1) + 0.2 * np.sin(3 * turns)


def spin_ramps(seed):
    hz = np.interp(times(), (50, 70, 140, 200, 300, 350), (0, 1.5, 1.6, 13 + 3 * seed, 20, 0))
    return drum(hz)[1] * np.minimum(hz, 3)


def unbalanced_drum(seed):
    turns, sway = drum(np.full(400 * HZ, (0.85, 1.2, 1.6)[seed]))
    knocks_s = times()[1:][np.diff(turns // (2 * np.pi)) > 0]
    return (0.3 * sway + thuds(knocks_s, 1.0)) * between(60, 340)


def footsteps(seed):
    rng = np.random.default_rng(seed)
    steps_s = 100 + np.cumsum(rng.normal((0.55, 0.7, 0.9)[seed], 0.02, 110))
    steps_s = steps_s[steps_s < 160]
    return thuds(steps_s, rng.uniform(0.7, 1.3, len(steps_s)) * (1 + seed))


def suitcase(seed):
    return 100 * (ease(100, 1) - ease(300, 1)) + shaking(seed, 99, 102) + shaking(seed, 299, 302)


def suitcase_and_fan(seed):
    return suitcase(seed) + fan()


@sensors
@seeds
@pytest.mark.parametrize(
    "thing",
    [hum, fan_switched_on, spin_ramps, unbalanced_drum, footsteps, suitcase, suitcase_and_fan],
)
@pytest.mark.slow
def test_things_are_not_a_person(thing, sensor, seed):
    seen = watch(sensor(100 + noise(seed) + thing(seed)))
    assert seen.spans.tolist() == []
    assert {second.state for second in seen.seconds} == seen.states(56, 400) == {State.EMPTY}
    assert set(seen.live[:55]) == {State.UNDECIDED}
    assert not seen.beats and not seen.breaths and not any(seen.live_bpm)


def quiet_fan(seed):
    return fan()


def loud_fan(seed):
    return fan(2)


def partner_moving(seed):
    return sum(shaking(seed + t_s, t_s, t_s + 5, size=4) for t_s in range(150, 400, 13))


def partner_lying(seed):
    return 0.15 * (night(seed + 10, resting_bpm=70, noise=0)[0] - 500)


@sensors
@seeds
@pytest.mark.parametrize("rest", [quiet_fan, loud_fan, partner_moving])
@pytest.mark.slow
def test_in_bed_does_not_stick_after_leaving(rest, sensor, seed):
    seen = watch(sensor(visit(seed) + rest(seed)))
    assert seen.spans.ravel().tolist() == pytest.approx([80, 220], abs=10)
    assert set(seen.live[240:]) == {State.EMPTY}


@sensors
@seeds
def test_a_partners_faint_heartbeat_does_not_take_the_sleepers_place(sensor, seed):
    seen = watch(sensor(visit(seed, entry_s=-10) + partner_lying(seed)))
    assert seen.spans.ravel().tolist() == pytest.approx([0, 220], abs=4)
    assert seen.states(240, 400) <= {State.EMPTY, State.SOMEONE_ELSE}
    assert seen.states(280, 400) == {State.SOMEONE_ELSE}


@sensors
@seeds
def test_a_sleeper_who_comes_back_beside_a_partner_is_seen(sensor, seed):
    force = visit(seed, -10, 120) + visit(seed + 1, 280, 500) + partner_lying(seed)
    spans = watch(sensor(force)).spans
    assert spans.ravel().tolist() == pytest.approx([0, 120, 280, 400], abs=4)


@sensors
@seeds
@pytest.mark.slow
def test_a_body_that_becomes_unreadable_stays_in_bed(sensor, seed):
    seen = watch(sensor(visit(seed, exit_s=500) + noise(seed + 1, 8) * between(160, 400)))
    assert seen.spans.ravel().tolist() == pytest.approx([80, 400], abs=4)
    assert State.UNREADABLE in seen.states(200, 400)
    assert State.EMPTY not in seen.states(100, 400)


@seeds
@pytest.mark.slow
def test_a_load_that_is_never_readable_is_in_bed_for_as_long_as_it_vibrates(seed):
    vibrating = 400 + shaking(seed, 0, 2000, size=0.5, duration_s=2000)
    force = vibrating * ease(80, duration_s=2000) + noise(seed, duration_s=2000)
    assert watch(force).spans.ravel().tolist() == pytest.approx([80, 2000], abs=4)


@sensors
@seeds
def test_a_long_pause_in_breathing_is_not_an_exit(sensor, seed):
    force, truth = night(seed, noise=0)
    smooth = np.convolve(force - force[0], np.hanning(HZ) / np.hanning(HZ).sum(), "same")
    paused = force - (smooth - smooth[150 * HZ]) * (ease(150) - ease(270))
    seen = watch(sensor(paused + noise(seed)))
    assert seen.spans.tolist() == [[0, 400]]
    assert seen.found_share(truth.beats_s, 160, 260) > 0.8


@sensors
@seeds
def test_a_turn_to_a_posture_with_a_weak_signal_is_not_an_exit(sensor, seed):
    body = night(seed, noise=0)[0]
    body = body.mean() + (body - body.mean()) * (1 - 0.7 * ease(200))
    seen = watch(sensor(body + shaking(seed, 197, 203) + noise(seed, 0.02)))
    assert seen.spans.tolist() == [[0, 400]]


@pytest.mark.slow
def test_state_does_not_grow_over_hours():
    def size(duration_s):
        force = night(0, duration_s, turns=True, bed_exit=True, breathing_pauses=True)[0]
        estimator = watch(force).estimator
        estimator.findings = None
        return len(pickle.dumps(estimator))

    assert size(3 * 3600) < size(900) + 5000
