from dataclasses import replace

import numpy as np
import pytest

from estimators.events import Breath, EarlyEpoch, Epoch, HeartRate, SensorSecond, State
from estimators.night.epochs import EpochBuilder


def stream(seconds, breath_delay_s=0, missed=()):
    events = []
    for t_s in range(seconds):
        start_s = t_s - breath_delay_s
        if start_s >= 0 and start_s % 4 == 0 and start_s not in missed:
            events.append(Breath(start_s, start_s + 1.2, start_s + 1.4, start_s + 3, "bed"))
        moving = t_s % 30 < 6
        bpm = None if moving else 60.0 + t_s // 30
        state = State.MOVING if moving else State.READING
        events += [SensorSecond(t_s, source, state, bpm, 1, True) for source in ("bed", "wrist")]
        events.append(HeartRate(t_s, bpm, None))
    return events


def epochs_of(events, cuts=(), kind=Epoch):
    builder, bounds = EpochBuilder(), [0, *sorted(cuts), len(events)]
    batches = [events[bounds[i] : bounds[i + 1]] for i in range(len(bounds) - 1)]
    given = [epoch for batch in batches for epoch in builder.add(batch)] + builder.finish()
    return [event for event in given if type(event) is kind]


def test_a_second_counts_once_however_many_sensors_saw_it():
    first, second, last = epochs_of(stream(70))
    assert (first.present_s, first.in_bed_s, first.moving_s, first.heart_s) == (30, 30, 6, 24)
    assert first.sensor_s["wrist", State.READING] == first.sensor_s["bed", State.READING] == 24
    assert (first.heart_bpm, second.heart_bpm) == (60, 61)
    assert (last.t_s, last.duration_s) == (60, 10)


@pytest.mark.parametrize("breath_delay_s", [0, 59, 75])
def test_epochs_do_not_depend_on_the_batches(breath_delay_s):
    rng, events = np.random.default_rng(breath_delay_s), stream(280, breath_delay_s)
    for count in range(31):
        cuts = rng.integers(0, 901, count).tolist()
        assert epochs_of(events, cuts) == epochs_of(events), cuts
        assert epochs_of(events, cuts, EarlyEpoch) == epochs_of(events, (), EarlyEpoch), cuts


def test_a_breath_reported_a_minute_late_counts_in_its_own_epoch():
    assert epochs_of(stream(200, 60))[:4] == epochs_of(stream(200))[:4]


def test_a_missed_breath_does_not_lower_the_rate():
    epoch = epochs_of(stream(60, missed={40}))[1]
    assert 60 * epoch.breaths / epoch.breathing_s == pytest.approx(15)


def test_epochs_come_while_the_stream_runs():
    given = EpochBuilder().add(stream(121))
    assert [event.t_s for event in given if type(event) is Epoch] == [0, 30]
    assert [event.epoch.t_s for event in given if type(event) is EarlyEpoch] == [0, 30, 60, 90]


def test_an_early_epoch_lacks_only_the_breaths_that_are_late():
    events = stream(120, breath_delay_s=20)
    early, whole = epochs_of(events, kind=EarlyEpoch)[1].epoch, epochs_of(events)[1]
    assert early.breaths < whole.breaths
    assert replace(early, breaths=whole.breaths, breathing_s=whole.breathing_s) == whole
