"""Pauses in ready-made intervals, through the monitor and from stored beats."""

import math
import subprocess
import sys

import numpy as np
import pytest

from estimators.events import Beat, HeartPause
from estimators.monitor import Monitor
from estimators.rhythm.pauses import pauses_in


def steady(count=60, mean_ms=1000, spread_ms=8, seed=0):
    return (mean_ms + np.random.default_rng(seed).normal(0, spread_ms, count)).round().tolist()


def fibrillating(seed):
    return (400 + np.random.default_rng(seed).gamma(4, 90, 60)).round().tolist()


def analyse(intervals_ms, kind=HeartPause, block=10**9):
    monitor, events = Monitor({"rr": None}), []
    for start in range(0, len(intervals_ms), block):
        events += monitor.push("rr", intervals_ms[start : start + block])
    return [event for event in events + monitor.finish() if type(event) is kind]


def verdicts(intervals_ms):
    return [(round(1000 * (p.end_s - p.start_s)), p.sure) for p in analyse(intervals_ms)]


def among(waits_ms, **rhythm):
    calm = steady(**rhythm)
    return [ms for wait_ms in waits_ms for ms in (*calm, wait_ms)] + calm


@pytest.mark.parametrize("block", [1, 37, 10**9])
def test_pauses_in_a_steady_rhythm_are_sure_and_have_their_times(block):
    intervals_ms = among([2100, 2900, 3500, 4500, 6500])
    ends_s = np.cumsum(intervals_ms) / 1000
    assert analyse(intervals_ms, block=block) == [
        HeartPause(pytest.approx(ends_s[i - 1]), pytest.approx(ends_s[i]), True)
        for i in range(60, 305, 61)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_a_varying_rhythm_leaves_only_the_waits_near_a_multiple_in_doubt(seed):
    found = verdicts(among([2100, 2900, 3500, 4500, 6500], spread_ms=40, seed=seed))
    assert found == [(2100, False), (2900, False), (3500, True), (4500, True), (6500, True)]


@pytest.mark.parametrize("wait_ms", [2000, 3000, 4020, 6950, 9500, 25_500])
def test_a_whole_multiple_or_a_very_long_wait_is_doubtful(wait_ms):
    assert verdicts(among([wait_ms])) == [(wait_ms, False)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("wait_ms", [3500, 4500, 6500])
def test_a_pause_in_af_or_at_its_end_is_sure(seed, wait_ms):
    for after in (fibrillating(seed + 10), steady(mean_ms=1200)):
        assert verdicts([*fibrillating(seed), wait_ms, *after]) == [(wait_ms, True)]


def test_a_wait_that_one_missed_beat_explains_is_doubtful_in_af():
    assert verdicts([*[700, 1300, 1100, 800] * 10, 2200, *fibrillating(0)]) == [(2200, False)]


def test_pauses_that_follow_closely_are_each_sure():
    assert verdicts(steady() + [3500, *steady(5)] * 3 + steady()) == [(3500, True)] * 3


def test_a_very_slow_heart_is_not_one_long_row_of_pauses():
    assert verdicts(among([3300], mean_ms=2100)) == [(3300, True)]


@pytest.mark.parametrize("flaw", [[300, 700], [math.nan, 1000], [1950]])
def test_a_wait_beside_a_flaw_in_the_log_is_doubtful(flaw):
    assert verdicts([*steady(), *flaw, 1000, 4500, *steady()]) == [(4500, False)]


def test_a_log_that_writes_holes_as_intervals_shows_no_sure_pause():
    assert verdicts(among([9500, 4500]))[-1] == (4500, True)
    assert verdicts(among([9500, 10_200, 4500]))[-1] == (4500, False)


def test_lost_beats_a_jump_in_time_and_a_long_hole_are_no_pauses():
    assert analyse([*steady(), math.nan, 4500, *steady(), 600_000, *steady()]) == []
    monitor = Monitor({"rr": None})
    events = monitor.push("rr", [1000] * 60) + monitor.push("rr", [1000] * 60, t_s=64.5)
    assert not any(type(event) is HeartPause for event in events + monitor.finish())


def test_a_wait_at_either_end_of_a_recording_is_doubtful():
    assert verdicts([3500, *steady(), 4500]) == [(3500, False), (4500, False)]
    assert verdicts([3500]) == [(3500, False)]


def test_a_pause_is_given_even_if_no_more_beats_come():
    monitor = Monitor({"rr": None})
    events = monitor.push("rr", [*[1000] * 60, 3500, *[1000] * 5]) + monitor.advance(100)
    assert HeartPause(60, 63.5, True) in events


def test_stored_beats_cannot_tell_an_untrusted_interval_from_a_hole():
    beats = analyse(among([2500, 2000, 4500]), Beat)
    stored = (Beat(1.8e9 + b.t_s, b.interval_ms, b.source, b.reliability) for b in beats)
    found = [(round(p.end_s - p.start_s, 2), p.sure) for p in pauses_in(stored)]
    assert found == [(2.5, True), (2.0, False), (4.5, False)]


def test_the_rules_load_neither_numpy_nor_numba():
    code = "import sys, estimators.rhythm.pauses; print({'numpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
