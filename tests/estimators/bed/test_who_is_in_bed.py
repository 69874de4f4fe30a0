"""Signs that stop, somebody who stays behind, and a sensor that changes."""

from dataclasses import replace

import numpy as np
import pytest

from estimators.events import State
from tests.estimators.bed.bedroom import (
    HZ,
    ease,
    load_cell,
    night,
    piezo,
    shaking,
    thuds,
    times,
    watch,
)
from tests.estimators.bed.company import (
    LENGTH_S,
    bed,
    body,
    cat,
    fading,
    movement,
    partner,
    staying,
)

pytestmark = pytest.mark.slow
sensors = pytest.mark.parametrize("sensor", [load_cell, piezo])
seeds = pytest.mark.parametrize("seed", range(2))
entries = pytest.mark.parametrize(
    "entry_s", [-10, 80], ids=["there from the start", "seen to come"]
)
T_S = times(LENGTH_S)
DAY_S = 24 * 3600


def assert_spans(seen, *edges_s):
    expected = [max(at_s, 0) for at_s in edges_s]
    assert seen.spans.ravel().tolist() == pytest.approx(expected, abs=5)
    assert seen.lags_s.max() <= 60


def found(seen, start_s, end_s):
    events = [event for event in seen.beats + seen.breaths if start_s < event.t_s < end_s]
    return events + [bpm for bpm in seen.live_bpm[start_s:end_s] if bpm]


@sensors
@seeds
@entries
@pytest.mark.parametrize("fade_s", [1, 20, 200])
def test_signs_that_stop_leave_the_sleeper_in_bed(sensor, seed, entry_s, fade_s):
    seen = watch(sensor(bed(staying(fading(body(seed), 300, fade_s), entry_s), seed=seed)))
    assert_spans(seen, entry_s, LENGTH_S)
    assert State.NO_SIGNS not in seen.states(0, 295)
    assert seen.states(360 + fade_s, LENGTH_S) == {State.NO_SIGNS}
    assert not found(seen, 312 + fade_s, LENGTH_S)


def test_signs_that_stop_just_after_a_turn_are_no_exit_where_the_weight_stays():
    seen = watch(bed(staying(fading(body(0), 300, 2), 80), movement(299)))
    assert_spans(seen, 80, LENGTH_S)
    assert seen.states(360, LENGTH_S) == {State.NO_SIGNS}


def test_signs_that_stop_on_a_coarse_converter_are_not_a_flat_sensor():
    seen = watch(np.round(2 * bed(staying(fading(body(0), 300, 40), 80)) + 0.2))
    assert_spans(seen, 80, LENGTH_S)
    assert seen.states(400, LENGTH_S) == {State.NO_SIGNS}


@sensors
@entries
def test_after_signs_have_stopped_an_exit_shows_at_once(sensor, entry_s):
    seen = watch(sensor(bed(staying(fading(body(0), 300), entry_s, 600))))
    assert_spans(seen, entry_s, 600)
    assert seen.states(622, LENGTH_S) == {State.EMPTY}


@sensors
def test_signs_that_come_back_are_read_again(sensor):
    force = np.where(T_S < 600, fading(body(0), 300), body(0))
    seen = watch(sensor(bed(force)))
    assert_spans(seen, 0, LENGTH_S)
    assert seen.states(390, 590) == {State.NO_SIGNS}
    assert seen.states(640, LENGTH_S - 5) == {State.READING}


@sensors
def test_a_gap_does_not_end_the_lack_of_signs(sensor):
    force = sensor(bed(staying(fading(body(0), 300), 80)))
    force[500 * HZ : 600 * HZ] = np.nan
    assert watch(force).states(605, LENGTH_S) == {State.NO_SIGNS}


def test_a_suitcase_left_by_somebody_who_sat_there_is_nobody():
    sitting = staying(0.3 * body(0), 100, 112) + shaking(0, 100, 112, 3, LENGTH_S)
    seen = watch(bed(sitting, 150 * ease(110, 2, LENGTH_S)))
    assert State.NO_SIGNS not in seen.states(0, LENGTH_S)
    assert seen.states(200, LENGTH_S) == {State.EMPTY}


@seeds
@entries
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("other", "from_s"), [(partner, 200), (cat, 420)])
def test_whoever_stays_behind_is_not_the_sleeper(other, from_s, direction, entry_s, seed):
    force = bed(staying(body(seed), entry_s, 350, 700), staying(other(seed), from_s), seed=seed)
    seen = watch(direction * force)
    assert_spans(seen, entry_s, 350, 700, LENGTH_S)
    assert not found(seen, 365, 695)
    assert seen.states(480, 695) == {State.SOMEONE_ELSE}
    assert seen.states(740, LENGTH_S - 5) <= {State.READING, State.UNREADABLE}


@seeds
def test_a_cats_sharp_beats_do_not_replace_those_of_the_sleeper_who_returns(seed):
    beats_s = np.cumsum(np.random.default_rng(seed).normal(0.42, 0.01, 2100))
    sharp = thuds(beats_s, 0.35, ring_hz=24, duration_s=LENGTH_S)
    pet = 24 + sharp + 0.3 * np.sin(2 * np.pi * 0.5 * T_S)
    seen = watch(bed(staying(body(seed), 80, 300, 600), staying(pet, 350), seed=seed))
    assert seen.states(420, 595) == {State.SOMEONE_ELSE}
    assert seen.found_share(night(seed, LENGTH_S, noise=0)[1].beats_s, 640, 890) > 0.9


def test_a_cat_on_a_strip_is_not_the_sleeper():
    seen = watch(piezo(bed(staying(body(0), 80, 350, 700), staying(cat(0), 420))))
    assert_spans(seen, 80, 350, 700, LENGTH_S)
    assert seen.states(480, 695) == {State.SOMEONE_ELSE}


def test_a_partner_who_comes_and_goes_changes_nothing():
    seen = watch(bed(staying(body(0), 80), staying(partner(0), 300, 600)))
    assert_spans(seen, 80, LENGTH_S)


def test_the_bed_is_empty_once_the_partner_has_left_too():
    seen = watch(bed(staying(body(0), 80, 350), staying(partner(0), 200, 600)))
    assert seen.states(640, LENGTH_S) == {State.EMPTY}


def test_a_lone_sleeper_who_rolls_away_from_the_sensor_is_still_the_sleeper():
    force = body(0) * (1 - 0.55 * ease(400, 4, LENGTH_S))
    assert_spans(watch(bed(staying(force, 80), movement(400))), 80, LENGTH_S)


@sensors
@entries
@pytest.mark.parametrize("gain", [1 / 8, 1 / 4, 4])
@pytest.mark.parametrize("over_s", [0, 200])
def test_a_change_of_gain_is_no_exit_and_hides_none(sensor, entry_s, gain, over_s):
    gains = gain ** np.clip((T_S - 300) / (over_s or 1e-9), 0, 1)
    seen = watch(gains * sensor(bed(staying(body(0), entry_s, 700))))
    assert_spans(seen, entry_s, 700)
    assert seen.found_share(night(0, LENGTH_S, noise=0)[1].beats_s, 550, 690) > 0.9
    assert State.NO_SIGNS not in seen.states(0, LENGTH_S)


def test_the_jolt_of_a_change_of_gain_is_not_getting_up_on_a_strip():
    assert_spans(watch(piezo(np.where(T_S < 300, 1, 1 / 6) * bed(body(0)))), 0, LENGTH_S)


@pytest.mark.parametrize(("load", "state"), [(0, State.EMPTY), (-300, State.NO_SIGNS)])
def test_a_signal_that_goes_at_once_is_an_exit_only_at_the_empty_beds_load(load, state):
    seen = watch(bed(np.where(T_S < 400, staying(body(0), 80), load)))
    assert seen.states(470, LENGTH_S) == {state}


def test_a_force_resistor_that_is_quieter_under_load_shows_entry_and_exit():
    """No beat can be read, and breathing is uneven: only the load is plain."""
    rng = np.random.default_rng(0)
    breathing = np.interp(T_S, np.arange(0, LENGTH_S, 2), rng.normal(size=LENGTH_S // 2))
    there = ease(9, 3, LENGTH_S) - ease(600, 2, LENGTH_S)
    noise = (1 - 0.4 * there) * rng.normal(size=len(T_S))
    force = 900 + there * (2100 + 2 * breathing) + noise + movement(9, 60) + movement(600, 60)
    assert_spans(watch(force), 9, 600)


def test_uneven_breathing_shows_a_sleeper_whose_beats_cannot_be_read():
    rng = np.random.default_rng(0)
    starts_s = np.cumsum(rng.uniform(3.2, 4.8, 300)) - 5
    depths = np.interp(T_S, starts_s, rng.uniform(2, 9, 300))
    turns = np.interp(T_S, starts_s, np.arange(300))
    seen = watch(500 + depths * np.sin(2 * np.pi * turns) + rng.normal(size=len(T_S)))
    assert State.EMPTY not in seen.states(130, LENGTH_S)


def memory_after(force):
    return watch(force[: 600 * HZ]).estimator.memory()


@sensors
def test_a_restart_does_not_end_the_lack_of_signs(sensor):
    force = sensor(bed(staying(fading(body(0), 300), 80)))
    seen = watch(force[650 * HZ :], memory=memory_after(force).after(50))
    assert seen.states(2, 250) == {State.NO_SIGNS}


def test_signs_that_stop_during_a_restart_are_noticed_by_the_weight():
    force = bed(staying(fading(body(0), 610), 80))
    seen = watch(force[650 * HZ :], memory=memory_after(force).after(50))
    assert_spans(seen, 0, 250)
    assert seen.states(60, 250) == {State.NO_SIGNS}


@pytest.mark.parametrize("exit_s", [350, 620], ids=["before", "during"])
def test_after_a_restart_the_partner_is_still_someone_else(exit_s):
    force = bed(staying(body(0), 80, exit_s, 800), staying(partner(0), 200))
    seen = watch(force[650 * HZ :], memory=memory_after(force).after(50))
    assert_spans(seen, 150, 250)
    assert seen.states(60, 145) == {State.SOMEONE_ELSE}


@pytest.mark.parametrize("edges_s", [(80,), (80, 350, 620)], ids=["stayed", "came meanwhile"])
def test_a_sensor_that_sets_its_zero_at_a_restart_does_not_lose_the_sleeper(edges_s):
    force = bed(staying(body(0), *edges_s))
    seen = watch(force[650 * HZ :] - 400, memory=memory_after(force).after(50))
    assert_spans(seen, 0, 250)


@pytest.mark.parametrize(("days", "accepted"), [(1, False), (5, True)])
def test_a_sensor_that_was_moved_is_learned_anew_in_a_few_days(days, accepted):
    memory = replace(memory_after(bed(staying(body(0), 80, 350))), absent_s=days * DAY_S)
    seen = watch(bed(staying(0.33 * body(1), 100, 400, 600)), memory=memory)
    assert_spans(seen, *((100, 400, 600, LENGTH_S) if accepted else ()))
