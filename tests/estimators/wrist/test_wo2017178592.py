"""Motion classes and reliability, against the text and figures of WO 2017/178592."""

import numpy as np
import pytest

from estimators.events import State
from estimators.feeds import SampleFeed
from estimators.wrist.motion import Motion, MotionClassifier
from estimators.wrist.pulses import PulseReader
from tests.estimators.wrist.simulated_light import (
    RATE_HZ,
    STAGES,
    analyse,
    light,
    steady_beats,
)

LEVEL, TURNED = (0.0, 0.0, 1.0), (1.0, 0.0, 0.0)


def second_of(rms_g=0.0, gravity=LEVEL):
    return np.array(gravity)[:, None] + np.outer([0, rms_g * 2**0.5, 0], np.sin(np.arange(25) / 2))


MOTIONS = {
    Motion.ACTIVITY: [second_of(0.5)] * 10,
    Motion.POSTURE: [second_of(gravity=TURNED)],
    Motion.ADJACENT: [second_of(0.05)],
}


@pytest.mark.parametrize(
    ("motion", "transition_s"), [(Motion.ACTIVITY, 8), (Motion.POSTURE, 3), (Motion.ADJACENT, 1)]
)
def test_each_class_is_told_apart_and_has_its_own_transition(motion, transition_s):
    classifier = MotionClassifier()
    for second, acc in enumerate([second_of(), *MOTIONS[motion]], 1):
        classifier.add(second, acc)
    assert classifier.motion is motion
    still = second_of(gravity=TURNED if motion is Motion.POSTURE else LEVEL)
    for later in range(1, 11):
        classifier.add(second + later, still)
        assert classifier.motion is None
    weights = np.array([classifier.weight_at(second - 0.5 + later) for later in range(11)])
    assert (np.diff(weights[: transition_s + 2]) > 0).all()
    assert (weights < 1).sum() == 1 + transition_s


def shaken(rms_g, start_s, end_s, duration_s=60):
    t = np.arange(duration_s * RATE_HZ) / RATE_HZ
    return ((t >= start_s) & (t < end_s)) * rms_g * 2**0.5 * np.sin(4 * np.pi * t)


def between(found, start_s, end_s):
    return [beat for beat in found.beats if start_s < beat.t_s < end_s]


def test_fig_4_large_movement_discards_and_adjacent_movement_lowers():
    signal = light(steady_beats(70))
    assert between(analyse(ppg=signal, acc_x=shaken(0.5, 20, 25))[0], 20, 25) == []
    found, _ = analyse(ppg=signal, acc_x=shaken(0.05, 20, 25))
    assert [beat.reliability for beat in between(found, 20, 24.7)] == pytest.approx([0.7] * 6, 0.02)
    assert min(beat.reliability for beat in between(found, 27, 55)) > 0.95


def test_fig_5_intervals_are_discarded_until_activity_has_settled():
    signal, acc = light(steady_beats(70)), shaken(0.5, 20, 34.8)
    found, _ = analyse(ppg=signal, acc_x=acc)
    assert {beat.interval_ms for beat in between(found, 20, 39.8)} == {None}
    assert all(beat.interval_ms for beat in between(found, 43, 60))
    assert found.seconds[37].state is State.MOVING
    ungated, _ = analyse(ppg=signal, acc_x=acc, without=["motion_classes"])
    assert all(beat.interval_ms for beat in between(ungated, 20, 60))


def test_the_transition_grows_with_the_activity():
    classifier = MotionClassifier()
    for second in range(1, 301):
        classifier.add(second, second_of(0.5))
    assert sum(classifier.weight_at(300.5 + later) < 1 for later in range(60)) == 40


def test_a_long_run_is_not_taken_for_a_sensor_that_is_off():
    found, _ = analyse(ppg=light(steady_beats(70, 150), 150), acc_x=shaken(0.5, 20, 120, 150))
    assert {second.state for second in found.seconds[5:145]} == {State.READING, State.MOVING}


@pytest.mark.parametrize(("roles", "least"), [(["ppg"], 0.7), (["ppg", "acc_x"], 1.0)])
def test_movement_felt_elsewhere_counts_only_without_an_accelerometer(roles, least):
    reader = PulseReader("wrist", {"ppg": RATE_HZ}, STAGES)
    feed = SampleFeed(dict.fromkeys(roles, RATE_HZ), reader)
    for role in roles:
        feed.push(role, light(steady_beats(70)) * (role == "ppg"), None, None)
    for second, _ in enumerate(feed.run(1, 60), 1):
        if second == 35:
            reader.note_movement(30)
    found = reader.findings
    assert min(beat.reliability for beat in between(found, 30, 31)) == pytest.approx(least, 0.02)
    assert min(beat.reliability for beat in between(found, 5, 29.8)) > 0.95


def test_shape_grades_a_pulse_unless_it_is_switched_off():
    beats = steady_beats(60)
    age = np.arange(60 * RATE_HZ) / RATE_HZ - beats[30]
    signal = light(beats) - 0.9 * np.exp(-(((age - 0.19) / 0.04) ** 2))
    assert analyse(ppg=signal)[0].beats[30].reliability < 0.6
    assert analyse(ppg=signal, without=["pulse_shape"])[0].beats[30].reliability == 1
