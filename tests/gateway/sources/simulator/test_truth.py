import json
from datetime import datetime

import numpy as np
import pytest

from gateway.common.errors import NightbeatError
from gateway.sources.simulator import Scenario, SimulatedNight
from gateway.sources.simulator.scenario import EVENTS
from gateway.sources.simulator.truth import within


@pytest.fixture(scope="module")
def truth():
    return SimulatedNight(Scenario()).truth


def events_in(truth, duration_s):
    found = {
        "sleep_cycles": "rem" in truth.stages,
        "turns": len(truth.turns),
        "bed_exit": len(truth.in_bed) == 2,
        "premature_beats": len(truth.premature),
        "af": len(truth.af),
        "breathing_pauses": len(truth.pauses),
        "empty_edges": truth.in_bed[0, 0] > 0 and truth.in_bed[-1, 1] < duration_s,
    }
    return {event for event, present in found.items() if present}


@pytest.mark.parametrize("event", EVENTS)
def test_each_switch_adds_its_event_and_no_other(event):
    truth = SimulatedNight(Scenario.quiet(duration_s=1800, **{event: True})).truth
    assert events_in(truth, 1800) == {event}


@pytest.mark.parametrize("seed", range(20))
def test_half_an_hour_holds_every_event(seed):
    assert events_in(SimulatedNight(Scenario(seed=seed, duration_s=1800)).truth, 1800) == {*EVENTS}


@pytest.mark.parametrize(("bpm", "breaths"), [(35, 6), (58, 14), (180, 36)])
def test_a_quiet_night_has_the_rates_asked_for(bpm, breaths):
    scenario = Scenario.quiet(duration_s=3600, resting_bpm=bpm, breaths_per_min=breaths)
    truth = SimulatedNight(scenario).truth
    assert len(truth.beats_s) / 60 == pytest.approx(bpm, rel=0.03)
    assert len(truth.breaths) / 60 == pytest.approx(breaths, rel=0.03)


def test_af_is_faster_and_no_interval_foretells_the_next(truth):
    intervals = np.diff(truth.beats_s[within(truth.af, truth.beats_s)])
    assert intervals.mean() < 0.8
    assert intervals.std() / intervals.mean() > 0.18
    assert abs(np.corrcoef(intervals[1:], intervals[:-1])[0, 1]) < 0.1


def test_a_premature_beat_is_early_and_followed_by_a_long_interval(truth):
    index = np.searchsorted(truth.beats_s, truth.premature)
    intervals = np.diff(truth.beats_s)
    assert np.all(intervals[index - 1] < 0.85 * intervals[index - 2])
    assert np.all(intervals[index] > 1.1 * intervals[index - 2])


def test_the_heart_is_faster_after_inhaling_than_after_exhaling(truth):
    def interval_at(t_s):
        return np.median(np.interp(t_s, truth.beats_s[1:], np.diff(truth.beats_s)))

    assert interval_at(truth.breaths[:, 2]) < 0.97 * interval_at(truth.breaths[:, 0])


def test_the_heart_races_after_a_pause_in_breathing(truth):
    def interval_at(t_s):
        return np.median(np.interp(t_s, truth.beats_s[1:], np.diff(truth.beats_s)))

    assert interval_at(truth.pauses[:, 1] + 7) < 0.85 * interval_at(truth.pauses[:, 1] - 6)


def test_stages_have_a_sleeper_s_proportions(truth):
    assert len(truth.stages) == 960
    assert 0.1 < np.mean(truth.stages == "rem") < 0.3
    assert 0.05 < np.mean(truth.stages == "wake") < 0.2


def any_options(rng):
    """Each number is at one of its limits half of the time, as faults gather there."""
    limits = {
        "duration_s": (1, 400),
        "resting_bpm": (30, 220),
        "breaths_per_min": (4, 45),
        "bed_hz": (20, 1000),
        "breath_height": (0, 20),
    }
    return (
        {name: float(rng.choice([*ends, *rng.uniform(*ends, 2)])) for name, ends in limits.items()}
        | {event: bool(rng.integers(2)) for event in EVENTS}
        | {"seed": int.from_bytes(rng.bytes(rng.integers(1, 10)))}
    )


@pytest.mark.slow
def test_any_scenario_gives_an_orderly_truth_and_samples_in_range():
    rng = np.random.default_rng(0)
    for _ in range(150):
        check_scenario(any_options(rng))


def check_scenario(options):
    night = SimulatedNight(Scenario(**options))
    truth = night.truth
    assert np.all(np.diff(truth.beats_s) > 0.1)
    for name in ("beats_s", "breaths", "in_bed", "af", "pauses", "turns", "movements"):
        times = np.concatenate([[0], getattr(truth, name).ravel(), [options["duration_s"]]])
        assert np.all(np.diff(times) >= 0), name
    assert not within(truth.pauses, truth.breaths.ravel()).any()
    assert not within(truth.af, truth.premature).any()
    assert within(truth.in_bed, truth.turns.ravel()).all()
    json.dumps(truth.to_json(), allow_nan=False)
    for role, samples in night.signals().items():
        assert samples.size == round(options["duration_s"] * night.rates_hz[role])
        low, high = night.full_scales[role]
        assert low < samples.min() <= samples.max() < high


def test_surges_that_pile_up_leave_the_heart_a_possible_rate():
    scenario = Scenario(seed=129, duration_s=20, resting_bpm=220, premature_beats=False, af=False)
    assert np.diff(SimulatedNight(scenario).truth.beats_s).min() > 0.24


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"duration_s": 0}, "duration_s"),
        ({"noise": float("nan")}, "noise"),
        ({"bed_hz": 5}, "bed_hz"),
        ({"seed": -1}, "seed"),
        ({"bed_hz": None, "ppg_hz": None}, "No sensor"),
        ({"start": datetime.fromisoformat("2026-01-01T23:00")}, "time zone"),
    ],
)
def test_an_impossible_scenario_is_refused_by_name(options, named):
    with pytest.raises(NightbeatError, match=named):
        Scenario(**options)
