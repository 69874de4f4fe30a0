"""What is going on is stored as it goes, and a restart costs only its own gap."""

import random
from functools import cache

import numpy as np
import pytest

from estimators.events import State
from estimators.rereading import Rereader
from gateway.sources.simulator import Scenario, SimulatedNight
from storage.home import Store
from tests.estimators.rhythm.test_detector import af, sinus
from tests.gateway.service.runs import EVENING_S, Cut, Signals, record, run, stored

pytestmark = pytest.mark.slow

HOUR = 3600
WRIST = ("ppg", "acc_x", "acc_y", "acc_z")
SENSORS = [("bcg",), ("bcg", *WRIST), WRIST, ("rr",)]
either_end = pytest.mark.parametrize("killed", [True, False], ids=["killed", "stopped"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.db"


def simulated(*roles, scenario=Scenario, **options):
    return Signals.of(SimulatedNight(scenario(bed_hz=100, ppg_hz=50, acc_hz=25, **options)), *roles)


def intervals(*rhythms):
    beats_s = np.concatenate([[0], *rhythms]).cumsum()
    return Signals({"rr": beats_s}, {"rr": None}, beats_s[-1])


def total_s(spans):
    return sum(end_s - start_s for start_s, end_s in spans)


def figure(found, name):
    [night] = found.nights
    return night.summary.figures[name].value


def random_cuts(rng, whole, duration_s):
    """Anywhere, and also in or beside each event, where they do most harm."""
    moments_s = [rng.uniform(60, duration_s - 400) for _ in range(rng.randint(1, 4))]
    moments_s += [rng.uniform(start - 60, end + 60) for _, start, end in whole.notices if end]
    cuts = []
    for at_s in sorted(moments_s):
        if not cuts or at_s > cuts[-1].at_s + cuts[-1].gap_s + 20:
            cuts.append(Cut(at_s, rng.uniform(3, rng.choice([40, 120])), rng.random() < 0.6))
    return cuts


@pytest.mark.parametrize("seed", range(8))
def test_a_night_cut_at_random_tells_the_same_as_the_unbroken_night(tmp_path, seed):
    signals = simulated(*SENSORS[seed % 4], seed=seed, duration_s=2 * HOUR)
    whole = record(tmp_path / "whole.db", signals)
    cuts = random_cuts(random.Random(seed), whole, signals.duration_s)
    broken = record(tmp_path / "broken.db", signals, cuts)
    allowed_s = sum(cut.gap_s + 120 for cut in cuts)
    edge_s = 120 + max(cut.gap_s for cut in cuts)

    assert whole.af_episodes
    assert broken.af_episodes == [pytest.approx(span, abs=edge_s) for span in whole.af_episodes]
    assert [kind for kind, *_ in broken.notices] == [kind for kind, *_ in whole.notices]
    for (_, *span), (_, *true_span) in zip(broken.notices, whole.notices, strict=True):
        assert span == pytest.approx(true_span, abs=edge_s)
    assert figure(broken, "asleep_s") == pytest.approx(figure(whole, "asleep_s"), abs=allowed_s)
    assert total_s(broken.af_episodes) == pytest.approx(total_s(whole.af_episodes), abs=allowed_s)
    assert figure(broken, "bed_exits") == figure(whole, "bed_exits")


def test_six_kills_cost_their_gaps_and_wake_nobody(tmp_path):
    signals = simulated("bcg", scenario=Scenario.quiet, duration_s=2 * HOUR, turns=True)
    whole = record(tmp_path / "whole.db", signals)
    broken = record(tmp_path / "broken.db", signals, [Cut(1000 * k, 40, True) for k in range(1, 7)])
    assert 0 < figure(whole, "asleep_s") - figure(broken, "asleep_s") <= 6 * (40 + 60)
    assert figure(broken, "awakenings") == figure(whole, "awakenings")
    assert broken.in_bed == whole.in_bed == [(0, 2 * HOUR)]
    assert total_s(broken.breathing_judged) >= total_s(whole.breathing_judged) - 6 * (40 + 120)
    assert State.EMPTY.value not in broken.nights[0].summary.sensor_s["bed"]


@pytest.mark.parametrize("at_s", range(400, 1000, 67))
def test_wherever_a_run_dies_no_af_is_stored_as_regular(path, at_s):
    run(path, intervals(sinus(400), af(900)), to_s=at_s, killed=True, step_s=6)
    left = stored(path)
    assert total_s(left.rhythm_judged) - total_s(left.af_episodes) < 400 + 15
    assert left.rhythm_judged[-1][1] > at_s - 150


def test_af_that_never_ends_is_all_of_each_night_while_the_service_runs_on(path):
    run(path, intervals(af(16 * HOUR, bpm=60)), killed=True, step_s=600)
    left = stored(path)
    assert (left.nights[0].duration_s, figure(left, "af_burden_percent")) == (13 * HOUR, 100)
    assert left.af_episodes == [pytest.approx((0, 16 * HOUR), abs=120)]
    assert left.notices == [("af", 0, None)]


@either_end
@pytest.mark.parametrize("gap_s", [2, 40, 600])
def test_an_episode_goes_on_through_a_restart_whose_gap_is_not_judged(path, killed, gap_s):
    found = record(path, intervals(sinus(600), af(HOUR), sinus(600)), [Cut(1200, gap_s, killed)])
    assert found.af_episodes == [pytest.approx((600, 4200), abs=20)]
    assert found.notices == [("af", *found.af_episodes[0])]
    assert 4800 - gap_s - 60 <= total_s(found.rhythm_judged) <= 4800 - gap_s + 5
    assert (np.diff(np.ravel(found.rhythm_judged)) > -0.01).all()


@either_end
def test_a_short_episode_that_a_restart_cuts_in_two_is_found(path, killed):
    found = record(path, intervals(sinus(600), af(130), sinus(600)), [Cut(670, 10, killed)])
    assert found.af_episodes == [pytest.approx((600, 730), abs=20)]


@either_end
@pytest.mark.parametrize("gap_s", [20 * 60, 5 * HOUR])
def test_nothing_is_claimed_of_a_long_outage(path, killed, gap_s):
    found = record(path, intervals(af(1200 + gap_s, bpm=60)), [Cut(600, gap_s, killed)])
    expected = (0, 600), (600 + gap_s, 1200 + gap_s)
    assert found.af_episodes == [pytest.approx(span, abs=45) for span in expected]
    ends_s = [end_s for _, _, end_s in found.notices]
    assert ends_s == ([None] if gap_s < HOUR else [pytest.approx(600, abs=45), None])


@either_end
def test_af_that_ended_in_the_gap_is_ended_by_the_next_run(path, killed):
    signals = intervals(sinus(300), af(600), sinus(900))
    run(path, signals, to_s=860, killed=killed)
    assert stored(path).notices[0][2] is None
    run(path, signals, 940)
    assert stored(path).notices == [("af", pytest.approx(300, abs=15), pytest.approx(860, abs=45))]


def test_the_monitor_takes_over_from_the_stored_hours_without_a_seam(path):
    signals = intervals(sinus(HOUR), af(HOUR), sinus(3.5 * HOUR))
    found = record(path, signals, [Cut(HOUR - 300, 30, True)], step_s=120)
    assert found.af_episodes == [pytest.approx((HOUR, 2 * HOUR), abs=20)]
    assert total_s(found.rhythm_judged) == pytest.approx(signals.duration_s - 30, abs=45)
    with Store.open(path) as store:
        unstaged = "SELECT unix_s FROM epochs EXCEPT SELECT unix_s FROM sleep_stages"
        assert store.db.execute(unstaged).fetchall() == []


def test_a_fault_in_reading_back_does_not_stop_the_recording(path, monkeypatch, caplog):
    monkeypatch.setattr(Rereader, "add", lambda *_: 1 / 0)
    found = record(path, intervals(af(1800)), [Cut(900, 40, True)])
    assert "ZeroDivisionError" in caplog.text
    assert figure(found, "af_burden_percent") == 100
    assert found.nights[0].duration_s == pytest.approx(1800, abs=2)


def test_a_notice_that_has_lasted_for_days_goes_on_through_a_restart(path):
    signals = intervals(sinus(900))
    silent = Signals(signals.samples, signals.rates_hz, 30 * HOUR)
    run(path, silent, to_s=28 * HOUR, step_s=1800)
    [notice] = stored(path).notices
    assert notice == ("sensor_quiet", pytest.approx(900, abs=30), None)
    run(path, silent, 28 * HOUR + 60, step_s=1800)
    assert stored(path).notices == [notice]


@cache
def away():
    """Fifteen minutes in bed, and then an empty one."""
    signals = simulated("bcg", scenario=Scenario.quiet, duration_s=900)
    empty = np.random.default_rng(0).normal(0, 0.002 * signals.samples["bcg"].std(), 100 * 2 * HOUR)
    return Signals({"bcg": np.r_[signals.samples["bcg"], empty]}, signals.rates_hz, 2 * HOUR)


@either_end
@pytest.mark.parametrize("gap_s", [40, HOUR])
def test_a_restart_does_not_end_the_notice_of_a_bed_that_is_still_empty(path, killed, gap_s):
    run(path, away(), to_s=1500, killed=killed)
    [notice] = stored(path).notices
    assert notice == ("out_of_bed", pytest.approx(900, abs=30), None)
    for more_s in (10, 900):
        run(path, away(), 1500 + gap_s + 2 * more_s, 1500 + gap_s + 3 * more_s, killed=killed)
        assert stored(path).notices == [notice]


def test_a_bed_that_was_left_while_the_gateway_was_off_opens_a_notice(path):
    found = record(path, away(), [Cut(800, 1200, True)])
    assert found.notices == [("out_of_bed", 2000, None)]


@either_end
def test_a_disagreement_is_stored_while_it_lasts_and_is_one_across_a_restart(path, killed):
    options = {"scenario": Scenario.quiet, "duration_s": 900}
    partner, sleeper = (
        simulated("bcg", seed=1, resting_bpm=78, **options),
        simulated("ppg", **options),
    )
    both = Signals(partner.samples | sleeper.samples, partner.rates_hz | sleeper.rates_hz, 900)
    run(path, both, to_s=400, killed=killed)
    assert stored(path).disagreements == [pytest.approx((15, 370), abs=35)]
    assert stored(path).in_bed == [pytest.approx((0, 380), abs=35)]
    run(path, both, 440)
    assert stored(path).disagreements == [pytest.approx((15, 880), abs=30)]
    assert [(kind, end_s) for kind, _, end_s in stored(path).notices] == [
        ("sensors_disagree", None)
    ]


def test_a_summary_made_at_a_restart_keeps_up_with_its_night_and_keeps_its_start(path):
    signals = intervals(sinus(HOUR), af(2 * HOUR))
    run(path, signals, to_s=1800)
    run(path, signals, 1830, killed=True)
    [night] = stored(path).nights
    assert night.summary.start_s == EVENING_S
    assert night.duration_s > 3 * HOUR - 1800
    assert night.summary.figures["af_burden_percent"].value > 55


def test_a_wrist_beside_a_bed_of_noise_gives_its_night_while_the_service_runs_on(path):
    beats_s = np.r_[0, sinus(4 * HOUR)].cumsum()
    noise = np.random.default_rng(0).normal(size=100 * 7 * HOUR)
    run(
        path,
        Signals({"bcg": noise, "rr": beats_s}, {"bcg": 100, "rr": None}, 7 * HOUR),
        killed=True,
    )
    found = stored(path)
    assert found.nights[0].summary.coverage.read_s == pytest.approx(4 * HOUR, abs=60)
    assert "not_measured" in [notice.kind for notice in found.nights[0].notices]
    assert figure(found, "heart_resting_bpm") == pytest.approx(60, abs=1)
    assert figure(found, "asleep_s") is figure(found, "in_bed_s") is None
