"""Disturbed breathing, on made-up events and on a simulated bed."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pytest

from estimators.events import (
    AfEpisode,
    Beat,
    Breath,
    BreathingEvent,
    BreathingJudged,
    HeartRate,
    OngoingAf,
    SensorSecond,
    State,
)
from estimators.monitor import Monitor
from estimators.sleep.disturbed import MAX_LAG_S, DisturbedBreathing
from gateway.sources.simulator import Scenario, SimulatedNight

PAUSE = range(300, 320)


def stream(duration_s, beats=(), breaths=(), states=None):
    """A list of events for each second."""
    seconds = [[] for _ in range(duration_s)]
    for event in (*beats, *breaths):
        seconds[int(event.t_s)].append(event)
    for t_s, events in enumerate(seconds):
        state = (states or {}).get(t_s, State.READING)
        events += [SensorSecond(t_s, "bed", state), HeartRate(t_s, None, None)]
    return seconds


def breathing(duration_s=600, source="bed", without=(), shallow=()):
    return [
        Breath(t_s, t_s + 1.5, t_s + 1.6, t_s + 3.5, source, 0.3 if t_s in shallow else 1.0)
        for t_s in range(0, duration_s, 4)
        if t_s not in without
    ]


def heart(duration_s, cycle_s=None, reliability=1.0):
    """With `cycle_s`, a pause fills half of each cycle and the heart races after it."""
    rng, t_s, wander, beats = np.random.default_rng(0), 0.0, 0.0, []
    while t_s < duration_s - 2:
        wander = 0.9 * wander + rng.normal(0, 0.005)
        change = 0.03 * math.sin(t_s * math.tau / 4) + wander
        if cycle_s:
            phase = t_s % cycle_s / cycle_s
            change *= 0.2 if phase < 0.5 else 1.0
            change += 0.1 * math.exp(-(((phase - 0.4) / 0.2) ** 2))
            change -= 0.2 * math.exp(-(((phase - 0.65) / 0.12) ** 2))
        t_s += 1 + change
        beats.append(Beat(t_s, 1000 * (1 + change), "rr", reliability))
    return beats


def sensed(beats, jitter_s):
    """With timing errors, and without four intervals in every forty."""
    errors_ms = np.diff(np.random.default_rng(2).normal(0, 1000 * jitter_s, len(beats) + 1))
    return [
        Beat(beat.t_s, beat.interval_ms + error_ms if index % 40 >= 4 else None, "bed", 1.0)
        for index, (beat, error_ms) in enumerate(zip(beats, errors_ms, strict=True))
    ]


def bases(events):
    return [event.basis for event in events if type(event) is BreathingJudged]


def run(seconds, cuts=()):
    stage, given = DisturbedBreathing(), []
    for first, last in pairwise([0, *cuts, len(seconds)]):
        given += stage.add([event for second in seconds[first:last] for event in second])
    return given + stage.finish()


def spans(events, kind=BreathingEvent):
    return [(event.start_s, event.end_s) for event in events if type(event) is kind]


@pytest.mark.parametrize("change", ["without", "shallow"])
def test_a_pause_or_a_shallow_run_is_one_event(change):
    given = run(stream(600, heart(600), breathing(**{change: PAUSE})))
    assert spans(given) == [(299.5, 320)]
    judged = [event for event in given if type(event) is BreathingJudged]
    assert judged == [BreathingJudged(t_s, t_s + 60, "breaths") for t_s in range(0, 600, 60)]


@pytest.mark.parametrize("without", [range(300, 308), range(300, 420), range(300, 600)])
def test_a_short_or_a_very_long_gap_is_no_event(without):
    assert not spans(run(stream(600, breaths=breathing(without=without))))


@pytest.mark.parametrize("state", [State.MOVING, State.NO_SIGNAL, State.EMPTY, State.UNREADABLE])
def test_a_gap_of_a_poor_sensor_is_no_event(state):
    states = dict.fromkeys(range(304, 316), state)
    assert not spans(run(stream(600, breaths=breathing(without=PAUSE), states=states)))


def test_a_gap_after_uneven_breaths_is_no_event():
    assert not spans(run(stream(600, breaths=breathing(without={288, *PAUSE}))))


def test_a_wrist_cannot_prove_a_pause_but_can_disprove_one():
    assert not run(stream(600, breaths=breathing(source="wrist", without=PAUSE)))
    wrist = [breath for breath in breathing(source="wrist") if breath.t_s in PAUSE]
    assert not spans(run(stream(600, breaths=breathing(without=PAUSE) + wrist)))


@pytest.mark.parametrize("cycle_s", [40, 55, 70])
def test_each_cycle_of_the_heart_rate_is_one_event(cycle_s):
    assert len(spans(run(stream(1800, heart(1800, cycle_s))))) == pytest.approx(
        1800 / cycle_s, abs=3
    )


def test_a_calm_heart_is_judged_and_has_no_event():
    given = run(stream(1800, heart(1800)))
    assert len(spans(given, BreathingJudged)) == 30
    assert not spans(given)


def test_unreliable_beats_are_not_judged():
    assert not run(stream(900, heart(900, 50, reliability=0.3)))


@pytest.mark.parametrize("state", [State.MOVING, State.EMPTY])
def test_the_heart_of_somebody_up_and_about_is_not_judged(state):
    assert not run(stream(900, heart(900, 50), states=dict.fromkeys(range(900), state)))


def test_an_obstructive_pause_counts_though_the_chest_keeps_working():
    alone = run(stream(900, heart(900, 50)))
    in_bed = run(stream(900, heart(900, 50), breathing(900)))
    assert len(spans(alone)) >= 15
    assert spans(in_bed) == spans(alone)
    assert (set(bases(alone)), set(bases(in_bed))) == ({"heart"}, {"breaths"})


@pytest.mark.parametrize("first_s", [0, 8, 20])
@pytest.mark.parametrize("every", [1, 3])
def test_a_pause_that_the_bed_and_the_heart_both_see_counts_once(first_s, every):
    """The heart rate peaks 39 s into each cycle: long after the pause, soon after it, or in it."""
    starts_s = range(60 + first_s, 1700, 60 * every)
    without = {t_s for start_s in starts_s for t_s in range(start_s, start_s + 20)}
    found = spans(run(stream(1800, heart(1800, 60), breathing(1800, without=without))))
    assert {(t_s - 0.5, t_s + 20) for t_s in starts_s} <= set(found)
    assert len(found) == len(spans(run(stream(1800, heart(1800, 60)))))
    assert all(a[1] <= b[0] for a, b in pairwise(found))


@pytest.mark.parametrize(("cycle_s", "count"), [(None, 0), (50, 36)])
def test_a_sensor_s_jitter_and_holes_change_little(cycle_s, count):
    given = run(stream(1800, sensed(heart(1800, cycle_s), 0.01)))
    assert len(bases(given)) >= 28
    assert len(spans(given)) == pytest.approx(count, rel=0.1)


@pytest.mark.parametrize("jitter_s", [0, 0.008])
def test_a_paced_heart_is_not_judged_but_the_bed_s_pause_is_given(jitter_s):
    paced = sensed([Beat(t_s, 1000.0, "bed", 1.0) for t_s in range(1, 900)], jitter_s)
    given = run(stream(900, paced, breathing(900, without=range(320, 340))))
    assert given == [BreathingJudged(300, 360, "pause"), BreathingEvent(319.5, 340)]


def test_regular_breaths_in_endless_af_are_not_a_quiet_night():
    seconds = stream(900, heart(900, 50), breathing(900, without=range(320, 340)))
    seconds[100].append(OngoingAf(0.0, 30.0, 0.9))
    assert run(seconds) == [BreathingJudged(300, 360, "pause"), BreathingEvent(319.5, 340)]


def mixed_night():
    seconds = stream(3000, heart(3000, 50), breathing(without=PAUSE))
    seconds[1400].append(OngoingAf(1200.0, 1230.0, 0.9))
    seconds[2000].append(AfEpisode(1200.0, 1800.0, 0.9))
    return seconds


def test_the_heart_says_nothing_in_af():
    given = run(mixed_night())
    for kind in (BreathingEvent, BreathingJudged):
        assert all(end_s <= 1200 or start_s >= 1800 for start_s, end_s in spans(given, kind))
        assert spans(given, kind)[-1][0] > 2800


def test_events_are_in_order_and_within_judged_time():
    given = run(mixed_night())
    assert all(a[1] <= b[0] for a, b in pairwise(spans(given)))
    judged = {t_s for a, b in spans(given, BreathingJudged) for t_s in range(int(a), int(b))}
    assert all(judged >= set(range(int(a), math.ceil(b))) for a, b in spans(given))


def test_batches_change_nothing():
    seconds = mixed_night()
    cuts = sorted(np.random.default_rng(1).integers(3000, size=40).tolist())
    assert run(seconds) == run(seconds, cuts) == run(seconds, range(3000))


def test_lag_and_state_are_bounded():
    stage, sizes = DisturbedBreathing(), []
    for t_s, events in enumerate(stream(7200, heart(7200, 70), breathing(without=PAUSE))):
        assert all(t_s - event.start_s <= MAX_LAG_S for event in stage.add(events))
        if t_s in (1799, 7199):
            sizes.append(len(pickle.dumps(stage)))
    assert sizes[1] < 1.1 * sizes[0]


@pytest.mark.parametrize("pauses", [True, False])
def test_a_simulated_bed_gives_its_pauses_and_no_more(pauses):
    night = SimulatedNight(
        Scenario.quiet(seed=7, duration_s=1500, turns=True, breathing_pauses=pauses)
    )
    monitor = Monitor({"bcg": night.rates_hz["bcg"]})
    found = spans(monitor.push("bcg", night.signals()["bcg"]) + monitor.finish())
    assert bool(found) == pauses
    np.testing.assert_allclose(np.reshape(found, (-1, 2)), night.truth.pauses, atol=3)
