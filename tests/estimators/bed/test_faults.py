import numpy as np
import pytest

from estimators.events import State
from tests.estimators.bed.bedroom import (
    HZ,
    between,
    faint_breathing,
    load_cell,
    night,
    noise,
    piezo,
    times,
    watch,
)

sensors = pytest.mark.parametrize("sensor", [load_cell, piezo])


def unplugged(force, during):
    return np.where(during, np.nan, force)


def frozen(force, during):
    return np.where(during, force[during.argmax()], force)


def dropped_to_zero(force, during):
    return np.where(during, 0.0, force)


def at_the_rail(force, during):
    return np.minimum(force + 2000 * during, force.max() + 300)


FAULTS = [
    (unplugged, State.NO_SIGNAL),
    (frozen, State.FLAT),
    (dropped_to_zero, State.FLAT),
    (at_the_rail, State.CLIPPED),
]


@sensors
@pytest.mark.parametrize("length_s", [15, 120])
@pytest.mark.parametrize(("fault", "state"), FAULTS)
def test_a_fault_under_a_sleeper_is_named_and_reading_resumes(fault, state, length_s, sensor):
    force, truth = night()
    end_s = 120 + length_s
    seen = watch(fault(sensor(force), between(120, end_s)))
    assert seen.states(122, end_s - 1) == {state}
    assert not [beat for beat in seen.beats if 121 < beat.t_s < end_s - 1]
    assert not [breath for breath in seen.breaths if 121 < breath.t_s < end_s - 1]
    assert not any(seen.live_bpm[122 : end_s - 1])
    assert State.EMPTY not in seen.states(30, 400)
    assert seen.states(end_s + 25, 395) == {State.READING}
    assert seen.found_share(truth.beats_s, end_s + 5, 395) > 0.9
    assert seen.lags_s.max() <= 60
    if length_s == 15:
        assert seen.spans.tolist() == [[0, 400]]


@pytest.mark.parametrize(("fault", "state"), FAULTS)
def test_a_fault_of_an_empty_bed_is_named_and_lets_nobody_in(fault, state):
    seen = watch(fault(100 + noise(0), between(120, 200)))
    assert seen.states(122, 199) == {state}
    assert seen.states(56, 119) == seen.states(257, 400) == {State.EMPTY}
    assert {second.state for second in seen.seconds[:119] + seen.seconds[203:]} == {State.EMPTY}
    assert seen.spans.tolist() == []


@pytest.mark.parametrize(("fault", "state"), FAULTS)
def test_a_sleeper_who_left_during_a_fault_is_gone_after_it(fault, state):
    force = np.where(between(0, 130), night()[0], 100 + noise(0))
    seen = watch(fault(force, between(120, 145)))
    assert seen.states(165, 400) == {State.EMPTY}


@pytest.mark.parametrize(("value", "state"), [(np.nan, State.NO_SIGNAL), (512.0, State.FLAT)])
def test_a_sensor_that_never_worked_is_named(value, state):
    seen = watch(np.full(100 * HZ, value))
    assert seen.states(2, 100) == {state}
    assert seen.spans.tolist() == []


@sensors
def test_breaths_that_overdrive_the_sensor_are_named_clipped(sensor):
    force = sensor(night()[0])
    force[120 * HZ : 280 * HZ] = force[120 * HZ : 280 * HZ].clip(max=np.quantile(force, 0.4))
    seen = watch(force)
    assert sum(second.state == State.CLIPPED for second in seen.seconds[120:280]) > 50
    assert State.FLAT not in seen.states(130, 400)  # the first hold could be a frozen sensor
    assert seen.spans.tolist() == [[0, 400]]
    assert seen.states(310, 395) == {State.READING}


def test_a_coarse_converter_under_an_empty_bed_is_neither_clipped_nor_a_person():
    seen = watch(np.round(100 + noise(0, 0.2)))
    assert seen.states(0, 56) <= {State.UNDECIDED, State.EMPTY, State.FLAT}
    assert seen.states(56, 400) <= {State.EMPTY, State.FLAT}


@pytest.mark.parametrize("size", [0.14, 0.2])
def test_in_bed_does_not_stick_on_a_converter_too_coarse_for_an_empty_bed(size):
    force = np.where(between(0, 150), 20 * night()[0], 100 + noise(0, size))
    seen = watch(np.round(force))
    assert seen.spans.ravel().tolist() == pytest.approx([0, 150], abs=5)


@pytest.mark.parametrize("late_s", [3, 20, 200])
@pytest.mark.parametrize("force", [faint_breathing(), night()[0]], ids=["beats", "both"])
def test_a_sensor_that_connects_late_finds_the_sleeper_as_one_on_time_does(force, late_s):
    seen = watch(np.r_[np.full(late_s * HZ, np.nan), force])
    assert State.EMPTY not in seen.states(0, late_s + 400)
    assert seen.spans.tolist() == [[late_s, late_s + 400]]
    assert len(seen.beats) == pytest.approx(len(watch(force).beats), abs=3)


def test_a_sleeper_who_lay_down_while_the_sensor_was_away_is_found():
    force = np.where(between(0, 100), 100 + noise(0, 0.02), faint_breathing())
    seen = watch(unplugged(force, between(90, 120)))
    assert seen.states(56, 89) == {State.EMPTY}
    assert seen.spans.ravel().tolist() == pytest.approx([120, 400], abs=1)


@pytest.mark.parametrize("period_s", [4, 5, 12])
@pytest.mark.parametrize("force", [faint_breathing(), 100 + noise(0)], ids=["sleeper", "nobody"])
def test_a_signal_in_short_pieces_never_calls_the_bed_empty(force, period_s):
    seen = watch(unplugged(force, times() % period_s >= period_s - 1))
    assert State.EMPTY not in seen.states(0, 400)
