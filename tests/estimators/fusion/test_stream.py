import numpy as np
import pytest

from estimators.events import (
    Beat,
    Breath,
    Disagreement,
    HeartRate,
    OngoingDisagreement,
    SensorSecond,
    State,
)
from estimators.monitor import Monitor
from estimators.wrist.breathing.spectra import BreathRateTracker
from estimators.wrist.estimator import WristEstimator
from gateway.sources.simulator import Scenario, SimulatedNight


def night(**options):
    return SimulatedNight(Scenario.quiet(**{"duration_s": 400, "acc_hz": None, **options}))


def analyse(**channels):
    rates_hz = {role: {"bcg": 200, "rr": None}.get(role, 100) for role in channels}
    monitor = Monitor(rates_hz)
    events = [event for role, values in channels.items() for event in monitor.push(role, values)]
    return events + monitor.finish()


def of_type(kind, events):
    return [event for event in events if isinstance(event, kind)]


def without(samples, rate_hz, from_s, to_s):
    samples = samples.copy()
    samples[from_s * rate_hz : to_s * rate_hz] = np.nan
    return samples


def test_four_sources_that_come_and_go_give_each_beat_once():
    sleeper = night(af=True)
    signals, beats_s = sleeper.signals(), sleeper.truth.beats_s
    events = analyse(
        bcg=without(signals["bcg"], 200, 60, 130),
        ppg=without(signals["ppg"], 100, 100, 250),
        rr=1000 * np.diff(beats_s[beats_s < 90], prepend=0),
        **{"wrist2.ppg": np.roll(without(signals["ppg"], 100, 220, 400), 3)},
    )
    found_s = np.array([beat.t_s for beat in of_type(Beat, events) if 20 < beat.t_s < 395])
    assert found_s == pytest.approx(beats_s[(beats_s > 20) & (beats_s < 395)], abs=0.1)
    assert {beat.source for beat in of_type(Beat, events)} == {"bed", "wrist", "wrist2", "rr"}
    assert all(rate.bpm for rate in of_type(HeartRate, events)[10:-10])


def test_someone_else_in_the_bed_is_reported_and_the_wearer_s_rate_and_breaths_are_kept():
    partner = night(seed=1, resting_bpm=78, breaths_per_min=19).signals()["bcg"]
    events = analyse(bcg=partner, ppg=night(resting_bpm=56, breaths_per_min=12).signals()["ppg"])
    [span] = of_type(Disagreement, events)
    assert span.sources == ("wrist", "bed")
    assert span.start_s < 30
    assert span.end_s > 380
    assert all(abs(rate.bpm - 56) < 6 for rate in of_type(HeartRate, events)[30:-10])
    assert all(abs(rate.live_bpm - 56) < 6 for rate in of_type(HeartRate, events)[120:-10])
    assert {breath.source for breath in of_type(Breath, events) if breath.t_s > 90} == {"wrist"}


@pytest.mark.parametrize(
    ("strap_s", "strangers", "named"),
    [
        (400, ["ppg"], [("rr", "wrist")]),
        (400, ["bcg"], [("rr", "bed")]),
        (400, ["bcg", "ppg"], [("rr", "bed"), ("rr", "wrist")]),
        (0, ["bcg"], [("wrist", "bed")]),
        (200, ["bcg"], [("rr", "bed")]),
    ],
    ids=["wrist", "bed", "both", "silent strap", "strap taken off"],
)
def test_a_disagreement_names_the_sensors_whose_beats_differed(strap_s, strangers, named):
    wearer, other = night(resting_bpm=56), night(seed=1, resting_bpm=78).signals()
    beats_s = wearer.truth.beats_s
    events = analyse(
        rr=1000 * np.diff(beats_s[beats_s < strap_s], prepend=0),
        **wearer.signals() | {role: other[role] for role in strangers},
    )
    ended, ongoing = of_type(Disagreement, events), of_type(OngoingDisagreement, events)
    assert sorted(span.sources for span in ended) == named
    assert {(s.start_s, s.sources) for s in ongoing} == {(s.start_s, s.sources) for s in ended}
    assert all(abs(rate.live_bpm - 56) < 6 for rate in of_type(HeartRate, events)[120:-10])


def test_the_wrist_s_breaths_fill_in_for_the_bed_and_none_counts_twice():
    sleeper = night()
    signals = sleeper.signals()
    events = analyse(bcg=without(signals["bcg"], 200, 150, 300), ppg=signals["ppg"])
    breaths = [breath for breath in of_type(Breath, events) if 20 < breath.t_s < 390]
    assert {breath.source for breath in breaths if 40 < breath.t_s < 140} == {"bed"}
    assert {breath.source for breath in breaths if 170 < breath.t_s < 290} == {"wrist"}
    nearest = abs(np.subtract.outer([b.t_s for b in breaths], sleeper.truth.breaths[:, 0]))
    assert len(set(nearest.argmin(axis=1))) == len(breaths) > 0.85 * len(sleeper.truth.breaths)


@pytest.mark.parametrize(("seed", "skipped"), [(0, True), (1, False), (2, False)])
def test_the_wrist_s_breaths_are_skipped_only_for_the_person_in_the_bed(monkeypatch, seed, skipped):
    updates, update = [], BreathRateTracker.update
    monkeypatch.setattr(
        BreathRateTracker, "update", lambda *given: updates.append(1) or update(*given)
    )
    ppg = night(seed=0, resting_bpm=60).signals()["ppg"]
    analyse(ppg=ppg)
    alone = len(updates)
    analyse(bcg=night(seed=seed, resting_bpm=60).signals()["bcg"], ppg=ppg)
    assert (len(updates) - alone < alone) == skipped


def test_the_bed_s_movement_reaches_a_wrist_with_no_accelerometer(monkeypatch):
    noted = []
    monkeypatch.setattr(WristEstimator, "note_movement", lambda _, second: noted.append(second))
    sleeper = night(turns=True)
    events = analyse(**sleeper.signals())
    assert any(second.state is State.MOVING for second in of_type(SensorSecond, events))
    for start_s, end_s in sleeper.truth.turns:
        assert any(start_s <= second <= end_s + 4 for second in noted)
    assert len(noted) < 60


def test_a_bed_sensor_that_is_absent_does_not_hold_up_the_wrist_s_beats():
    monitor = Monitor({"bcg": 200, "ppg": 100})
    monitor.push("ppg", night().signals()["ppg"])
    for now_s in range(100, 400, 50):
        assert of_type(Beat, monitor.advance(now_s))[-1].t_s > now_s - 20


def test_the_live_breathing_rate_follows_within_two_minutes():
    slow, fast = (night(breaths_per_min=rate).signals()["bcg"] for rate in (11, 17))
    monitor = Monitor({"bcg": 200})
    monitor.push("bcg", slow)
    assert monitor.live().breaths_per_min == pytest.approx(11, abs=1.5)
    monitor.push("bcg", fast[: 120 * 200])
    assert monitor.live().breaths_per_min == pytest.approx(17, abs=1.5)
