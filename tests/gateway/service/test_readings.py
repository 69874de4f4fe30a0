"""The live values' ages, and since when the bed has been as it is."""

import pytest

from estimators.events import Breath, HeartRate, State
from estimators.monitor import Live
from estimators.options import Options
from gateway.service.analysis import Analysis
from gateway.service.budgets import Budgets
from gateway.service.clock import Placed
from gateway.service.readings import Readings
from gateway.sources.simulator import Scenario, SimulatedNight

WRIST_READING = {"wrist": State.READING}


def bed_after(*spans):
    """Each span is what the bed was seen as, and for how many seconds."""
    readings, t_s = Readings(), 0
    for in_bed, length_s in spans:
        for _ in range(length_s):
            t_s += 1
            readings.note_live(Live(in_bed=in_bed), t_s)
    return readings.status(t_s + 1, 1000.0 + t_s + 1)


@pytest.mark.parametrize(
    ("spans", "for_s", "seen"),
    [
        ([(None, 56), (False, 100)], 100, False),
        ([(True, 50), (False, 100)], 100, True),
        ([(True, 50), (None, 3), (False, 100)], 100, True),
        ([(True, 50), (False, 100), (None, 3), (False, 7)], 110, True),
        ([(True, 50), (None, 60), (False, 100)], 100, False),
        ([(True, 50), (False, 100), (None, 60), (False, 7)], 7, False),
    ],
)
def test_no_more_is_claimed_of_the_bed_than_was_seen(spans, for_s, seen):
    status = bed_after(*spans)
    assert (status.in_bed, status.in_bed_for_s, status.in_bed_change_seen) == (False, for_s, seen)
    assert status.in_bed_since_unix_s == 1001 + sum(length_s for _, length_s in spans) - for_s


def test_a_bed_that_is_not_known_has_no_times():
    status = bed_after((False, 100), (None, 1))
    assert status.in_bed is status.in_bed_for_s is status.in_bed_age_s is None


def breathing_until(t_s):
    readings = Readings()
    readings.note_events(0, [Breath(t_s, 0, 0, 0, "bed")])
    readings.note_live(Live(60.0, True, 14.0, WRIST_READING), t_s + 50)
    return readings


def test_a_breath_that_the_rate_left_out_does_not_make_it_newer():
    readings = breathing_until(100)
    readings.note_events(0, [Breath(120, 0, 0, 0, "bed")])
    readings.note_live(Live(60.0, True, 14.0, WRIST_READING), 170)
    status = readings.status(172, None)
    assert (status.heart_age_s, status.in_bed_age_s, status.breaths_age_s) == (2, 2, 72)
    assert status.in_bed_since_unix_s is None


@pytest.mark.parametrize(
    ("settled_s", "now_s", "states", "shown"),
    [
        (135, 190, WRIST_READING, 14.0),
        (160, 190, WRIST_READING, None),  # that time was settled, and had no breath
        (135, 221, WRIST_READING, None),
        (135, 190, {"wrist": State.OFF_WRIST}, None),
    ],
)
def test_a_breathing_rate_is_kept_only_while_newer_breaths_wait(settled_s, now_s, states, shown):
    readings = breathing_until(100)
    readings.note_events(0, [HeartRate(settled_s, None, None)])
    readings.note_live(Live(states=states), now_s)
    assert readings.status(now_s, None).breaths_per_min == shown


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["bcg", "ppg"])
def test_both_rates_go_on_while_one_sensor_is_lost_and_comes_back(lost):
    night = SimulatedNight(Scenario.quiet(seed=1, duration_s=480))
    signals, rates_hz = night.signals(), {role: night.rates_hz[role] for role in ("bcg", "ppg")}
    analysis = Analysis(rates_hz, Options(), Budgets(), lambda *_: None)
    for t_s in range(479):
        for role, hz in rates_hz.items():
            if not (role == lost and 150 <= t_s < 300):
                samples = signals[role][round(t_s * hz) : round((t_s + 1) * hz)]
                analysis.push(Placed({role: samples}, t_s, hz, t_s + 1), simulated=False)
        analysis.advance(t_s + 1)
        if t_s > 120:
            status = analysis.readings.status(t_s + 1, None)
            assert status.heart_bpm == pytest.approx(58, abs=10), t_s
            assert status.breaths_per_min == pytest.approx(14, abs=3), t_s
            assert status.heart_age_s < 2 < 30 < status.breaths_age_s <= 120
