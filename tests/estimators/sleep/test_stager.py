import pickle

import numpy as np
import pytest

from estimators.events import (
    AfEpisode,
    Beat,
    Breath,
    HeartRate,
    OngoingAf,
    SensorSecond,
    SleepStage,
    State,
)
from estimators.monitor import Monitor
from estimators.sleep.stager import MAX_LAG_S, SleepStager
from gateway.sources.simulator import Scenario, SimulatedNight


def seconds(duration_s, state=None, beats=lambda t: True, breath_s=None):
    """Each second's events for a calm sleeper; `state` gives the bed sensor's, if there is one."""
    rng = np.random.default_rng(0)
    beat_s = breath_at_s = 0.0
    for t in range(duration_s):
        events = []
        while beat_s < t + 1:
            interval_s = 1 + 0.03 * np.sin(beat_s * 1.5) + rng.normal(0, 0.01)
            beat_s += interval_s
            if beats(t):
                events.append(Beat(beat_s - 1e-9, interval_s * 1000, "rr", 1.0))
        if breath_s and breath_at_s <= t:
            events.append(Breath(breath_at_s, t + 1, t + 1, t + 2, "bed"))
            breath_at_s += breath_s
        if state:
            events.append(SensorSecond(t, "bed", state(t)))
        yield [*events, HeartRate(t, None, None)]


def stages_of(batches):
    stager = SleepStager()
    found = [stage for batch in batches for stage in stager.add(batch)] + stager.finish()
    assert [stage.t_s for stage in found] == list(range(0, 30 * len(found), 30))
    return [stage.stage for stage in found]


def with_af(batches, start_s, end_s):
    late = {
        start_s + 180: [OngoingAf(start_s, start_s + 30, 0.9)],
        end_s + 180: [AfEpisode(start_s, end_s, 0.9)],
    }
    return [batch + late.get(t, []) for t, batch in enumerate(batches)]


def test_a_calm_heart_is_asleep_and_a_last_part_epoch_counts():
    stages = stages_of(seconds(1810))
    assert len(stages) == 61
    assert set(stages[:60]) == {"sleep"}


@pytest.mark.parametrize("duration_s", [0, 30, 570])
def test_a_few_minutes_are_unknown(duration_s):
    assert stages_of(seconds(duration_s)) == ["unknown"] * (duration_s // 30)


def test_a_gap_is_unknown():
    stages = stages_of(seconds(2400, beats=lambda t: not 900 <= t < 1500))
    assert set(stages[31:49]) == {"unknown"}
    assert set(stages[:29] + stages[51:]) == {"sleep"}


@pytest.mark.parametrize("state", [State.FLAT, State.UNREADABLE, State.NO_SIGNAL])
def test_stillness_without_a_sign_of_life_is_not_sleep(state):
    assert set(stages_of(seconds(1200, lambda t: state, lambda t: False))) == {"unknown"}


def test_even_breathing_alone_is_sleep():
    batches = seconds(1200, lambda t: State.UNREADABLE, lambda t: False, breath_s=4.0)
    assert set(stages_of(batches)) == {"sleep"}


def test_an_empty_bed_is_wake_whatever_the_heart_says():
    stages = stages_of(seconds(3000, lambda t: State.EMPTY if 900 <= t < 1200 else State.READING))
    assert set(stages[30:40]) == {"wake"}
    assert set(stages[:30] + stages[70:]) == {"sleep"}


def test_one_turn_is_sleep_and_tossing_is_wake():
    def state(t):
        moving = 595 <= t < 605 or (1500 <= t < 2100 and t % 30 < 6)
        return State.MOVING if moving else State.READING

    stages = stages_of(seconds(2700, state))
    assert set(stages[:45]) == {"sleep"}
    assert set(stages[55:65]) == {"wake"}


def test_af_is_unknown_from_beats_alone():
    stages = stages_of(with_af(seconds(2700), 900, 1800))
    assert set(stages[30:60]) == {"unknown"}
    assert set(stages[:29] + stages[61:]) == {"sleep"}


def test_af_goes_by_movement_and_by_lying_down():
    def state(t):
        if 1500 <= t < 1800 and t % 30 < 6:
            return State.MOVING
        return State.EMPTY if t < 120 else State.READING

    stages = stages_of(with_af(seconds(2700, state), 0, 2400))
    assert set(stages[:20] + stages[52:58]) == {"wake"}
    assert set(stages[32:45]) == {"sleep"}


def test_lag_and_memory_are_bounded():
    stager, count, sizes = SleepStager(), 0, []
    for t, batch in enumerate(seconds(10 * 3600, lambda t: State.READING, breath_s=4.0)):
        stages = stager.add(batch)
        assert all(stage.stage == "sleep" for stage in stages)
        count += len(stages)
        assert (count + 1) * 30 + MAX_LAG_S > t + 1
        if t % 3600 == 3599:
            sizes.append(len(pickle.dumps(stager)))
    assert max(sizes) < 1.05 * sizes[0]
    assert MAX_LAG_S <= 600


@pytest.fixture(scope="module")
def night():
    truth = SimulatedNight(Scenario(seed=3, duration_s=9 * 3600)).truth
    return truth, np.diff(truth.beats_s) * 1000


def monitored(blocks):
    monitor = Monitor({"rr": None})
    events = [event for block in blocks for event in monitor.push("rr", block)] + monitor.finish()
    return [event.stage for event in events if type(event) is SleepStage]


@pytest.mark.slow
def test_batching_changes_nothing(night):
    intervals_ms = night[1]
    cuts = np.sort(np.random.default_rng(1).integers(len(intervals_ms), size=1500))
    whole = monitored([intervals_ms])
    assert set(whole) == {"wake", "sleep", "unknown"}
    assert monitored(np.split(intervals_ms, cuts)) == whole


@pytest.mark.parametrize("slowing", [0.7, 1.0, 1.3])
@pytest.mark.slow
def test_quiet_sleep_is_found_at_any_resting_rate(slowing):
    scenario = Scenario(seed=4, duration_s=4 * 3600, resting_bpm=58 / slowing, af=False)
    truth = SimulatedNight(scenario).truth
    found = np.array(monitored([np.diff(truth.beats_s) * 1000]))[:470]
    awake, true = found == "wake", truth.stages[:470]
    assert awake[true == "nrem"].mean() < 0.15
    assert awake[true == "wake"].mean() > 2 * awake[true == "nrem"].mean()
