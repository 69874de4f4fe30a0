"""Ready-made intervals, through the monitor."""

import math

import numpy as np
import pytest

from estimators.events import AfEpisode, Beat, HeartRate
from estimators.monitor import Monitor


def analyse(kind, intervals_ms, block=10**9):
    monitor, events = Monitor({"rr": None}), []
    for start in range(0, len(intervals_ms), block):
        events += monitor.push("rr", intervals_ms[start : start + block])
    return [event for event in events + monitor.finish() if isinstance(event, kind)]


@pytest.mark.parametrize("interval_ms", [750, 1000])
def test_every_beat_is_kept_and_the_first_is_at_zero(interval_ms):
    beats = analyse(Beat, [interval_ms] * 20)
    assert [beat.t_s for beat in beats] == [k * interval_ms / 1000 for k in range(21)]
    assert [beat.interval_ms for beat in beats] == [None] + [interval_ms] * 20


def test_every_second_has_the_rate():
    rates = analyse(HeartRate, [750] * 41)
    assert [(rate.t_s, rate.bpm) for rate in rates] == [(t_s, 80) for t_s in range(31)]


@pytest.mark.parametrize("bad", [100, 5000, 0, -800, math.nan, math.inf])
def test_an_impossible_interval_is_not_trusted(bad):
    beats = analyse(Beat, [800] * 10 + [bad] + [800] * 10)
    assert beats[11].interval_ms is None
    assert {beat.interval_ms for beat in beats} == {None, 800}


def test_beats_after_a_gap_start_at_the_given_time():
    monitor = Monitor({"rr": None})
    events = monitor.push("rr", [800]) + monitor.push("rr", [900], t_s=60) + monitor.finish()
    beats = [(event.t_s, event.interval_ms) for event in events if isinstance(event, Beat)]
    assert beats == [(0, None), (0.8, 800), (60, None), (60.9, 900)]


@pytest.mark.parametrize("block", [1, 37])
def test_results_do_not_depend_on_the_block_size(block):
    intervals_ms = np.r_[[900] * 100, 400 + np.random.default_rng(0).gamma(4, 90, 300)]
    for kind in (Beat, HeartRate, AfEpisode):
        assert analyse(kind, intervals_ms, block) == analyse(kind, intervals_ms) != []


def test_a_code_for_unknown_is_a_lost_beat_and_not_fifty_days():
    monitor = Monitor({"rr": None})
    events = monitor.push("rr", [1000, 4294967295, 1000, 1000]) + monitor.finish()
    beats = [(event.t_s, event.interval_ms) for event in events if isinstance(event, Beat)]
    assert beats == [(0, None), (1, 1000), (2, None), (3, 1000)]
