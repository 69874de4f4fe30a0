"""One event makes one notice, and an ordinary day makes none."""

import subprocess
import sys
from datetime import datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from estimators.events import AfEpisode, Disagreement, Epoch, HeartPause, OngoingAf, State
from estimators.night.clock import Clock
from estimators.night.notice_finder import NoticeFinder
from estimators.night.notice_thresholds import Thresholds
from estimators.night.schedule import Schedule

ZONE = ZoneInfo("Europe/Helsinki")
USUAL = Thresholds()


def part(minutes, bpm=60, breaths=14, moving_s=0, bed=State.READING, wrist=None):
    states = {(source, state): 30 for source, state in (("bed", bed), ("wrist", wrist)) if state}
    totals = {
        "moving_s": moving_s,
        "in_bed_s": 30 * (bed in (State.READING, State.NO_SIGNS)),
        "sensor_s": states,
    }
    if State.READING in (bed, wrist):
        totals |= {"heart_s": 30, "heart_bpm": bpm, "breaths": breaths // 2, "breathing_s": 30}
    return [totals] * round(2 * minutes)


def out(minutes, **more):
    return part(minutes, bed=State.EMPTY, **more)


def worn(minutes, wrist=State.READING, **more):
    return part(minutes, bed=None, wrist=wrist, **more)


def notices(parts=(), at="2026-01-10 23:00", events=(), limits=USUAL, zone=ZONE):
    """Each notice's last version, with its times in minutes."""
    origin_s = datetime.fromisoformat(at).replace(tzinfo=ZONE).timestamp()
    finder = NoticeFinder(limits, zone and Schedule(limits, Clock(zone.key)), origin_s)
    epochs = [Epoch(30 * k, 30, **totals) for k, totals in enumerate(parts)]
    found = finder.add([*epochs, *events]) + finder.finish()
    last = {(f"{n.kind} {n.subject}".strip(), n.start_s): n.end_s for n in found}
    return [(name, (s - origin_s) / 60, (e - origin_s) / 60) for (name, s), e in last.items()]


RATES = {
    "heart_high": {"bpm": 120},
    "heart_low": {"bpm": 35},
    "breathing_high": {"breaths": 30},
    "breathing_low": {"breaths": 6},
}


@pytest.mark.parametrize("kind", RATES)
def test_a_rate_counts_only_when_it_lasts(kind):
    assert notices(part(20) + part(9.5, **RATES[kind]) + part(20)) == []
    assert notices(part(20) + part(10, **RATES[kind]) + part(20)) == [(kind, 20, 30)]


def test_a_rate_counts_only_at_rest():
    assert notices(worn(60, bpm=150, moving_s=20)) == []
    assert notices(out(60, bpm=150, wrist=State.READING)) == []
    assert notices(worn(60, bpm=150)) == [("heart_high", 0, 60)]


def test_scattered_high_epochs_do_not_add_up():
    assert notices((part(1, bpm=120) + part(2)) * 100) == []


def test_a_rate_just_inside_the_limit_keeps_a_notice_open_but_opens_none():
    assert notices(part(60, bpm=109)) == []
    assert notices(part(10, bpm=112) + part(60, bpm=109) + part(9)) == [("heart_high", 0, 70)]


@pytest.mark.parametrize("seed", range(5))
def test_a_rate_that_flaps_around_the_limit_makes_one_notice(seed):
    rates = np.random.default_rng(seed).normal(111, 4, 600)
    assert len(notices([totals for bpm in rates for totals in part(0.5, bpm=bpm)])) == 1


@pytest.mark.parametrize("pause", [part(3), part(25), part(14, bed=State.UNREADABLE)])
def test_a_brief_break_does_not_make_a_second_notice(pause):
    high = part(15, bpm=120)
    assert notices(high + pause + high) == [("heart_high", 0, 30 + len(pause) / 2)]


def test_events_far_apart_make_a_notice_each():
    high = part(15, bpm=120)
    assert notices(high + part(45) + high) == [("heart_high", 0, 15), ("heart_high", 60, 75)]


@pytest.mark.parametrize("at", ["2026-01-10 23:00", "2026-03-29 01:00", "2026-10-25 02:00"])
def test_a_long_absence_at_night_is_one_notice_and_a_short_one_none(at):
    assert notices(part(60) + out(29) + part(60), at) == []
    away = out(20) + part(0.5) + out(20) + part(3, bed=State.NO_SIGNAL) + out(10)
    assert notices(part(60) + away + part(60), at) == [("out_of_bed", 60, 113.5)]


def test_an_absence_stays_open_until_the_sleeper_is_back():
    assert notices(part(180) + out(400) + part(9)) == [("out_of_bed", 180, 580)]
    assert notices(part(180) + out(4000)) == [("out_of_bed", 180, 4180)]


@pytest.mark.parametrize("up_after", [365, 390, 480])
def test_getting_up_for_the_day_is_no_absence(up_after):
    assert notices(part(up_after) + out(1100) + part(60)) == []


def test_a_late_bedtime_is_no_absence_after_a_nap_or_making_the_bed():
    assert notices(part(60) + out(380) + part(2) + out(120) + part(60), "2026-01-10 15:00") == []


def test_the_night_is_local_and_can_be_moved():
    parts, by_day = (
        part(60) + out(40) + part(9),
        Thresholds(night_start=time(8), night_end=time(15)),
    )
    assert notices(parts, "2026-01-10 10:00") == []
    assert notices(parts, "2026-01-10 10:00", limits=by_day) == [("out_of_bed", 60, 100)]
    assert notices(parts, zone=ZoneInfo("America/New_York")) == []
    assert notices(parts, zone=None) == []


@pytest.mark.parametrize("fault", [State.NO_SIGNAL, State.FLAT, State.CLIPPED])
def test_a_dead_bed_sensor_is_one_notice_for_days_and_no_absence(fault):
    assert notices(part(60) + part(14, bed=fault) + part(9)) == []
    dead = part(2000, bed=fault) + part(0.5) + part(999.5, bed=fault)
    assert notices(part(60) + dead + part(9)) == [("sensor_quiet bed", 60, 3060)]


def test_a_bed_sensor_that_sends_nothing_is_missed_by_day_too():
    parts = out(60) + part(30, bed=State.NO_SIGNAL)
    assert notices(parts, "2026-01-10 12:00") == [("sensor_quiet bed", 60, 90)]


@pytest.mark.parametrize("off", [State.OFF_WRIST, State.NO_SIGNAL, State.FLAT])
def test_a_wrist_is_missed_only_at_night(off):
    assert notices(worn(480) + worn(1000, off) + worn(60)) == []
    assert notices(part(480, wrist=State.READING) + out(1000, wrist=off)) == []
    assert notices(worn(60) + worn(40, off) + worn(9)) == [("sensor_quiet wrist", 60, 100)]
    assert notices(out(60, wrist=off) + part(40, wrist=off)) == [("sensor_quiet wrist", 60, 100)]


def test_an_af_notice_is_open_while_the_episode_lasts():
    finder = NoticeFinder(USUAL, None, 1000)
    (opened,), (closed,) = (
        finder.add([OngoingAf(60, 90, 0.9)]),
        finder.add([AfEpisode(60, 400, 0.9)]),
    )
    assert (opened.start_s, opened.end_s, closed.start_s, closed.end_s) == (1060, None, 1060, 1400)
    assert closed.text == "Irregular rhythm that may be AF; worth showing to a doctor."
    assert finder.finish() == []


def test_spans_close_together_share_a_notice():
    spans = [(0, 60), (600, 900), (6000, 6600)]
    episodes = [e for s in spans for e in (OngoingAf(s[0], s[0] + 30, 0.9), AfEpisode(*s, 0.9))]
    assert notices(events=episodes) == [("af", 0, 15), ("af", 100, 110)]
    found = notices(events=[Disagreement(*span) for span in spans])
    assert found == [("sensors_disagree", 0, 15), ("sensors_disagree", 100, 110)]


def latest(finder, events):
    return list({(n.kind, n.subject, n.start_s): n for n in finder.add(events)}.values())


def test_a_sure_pause_of_three_seconds_is_told_with_the_longest_of_its_kind():
    lengths_s = {0: 2.9, 100: 3.5, 200: 6.5, 300: 4.5, 9000: 3.5}
    pauses = [HeartPause(t_s, t_s + length_s, True) for t_s, length_s in lengths_s.items()]
    found = latest(NoticeFinder(USUAL, None), [*pauses, HeartPause(20_000, 20_009, False)])
    assert [(n.start_s, n.end_s) for n in found] == [(100, 304.5), (9000, 9003.5)]
    assert "6.5 seconds" in found[0].text
    assert "3.5 seconds" in found[1].text


@pytest.mark.parametrize("later_s", [3.5, 6.5])
def test_a_pause_after_a_restart_neither_hides_nor_shortens_the_one_before(later_s):
    before = latest(NoticeFinder(USUAL, None), [HeartPause(0, 4.5, True)])
    finder = NoticeFinder(USUAL, None)
    finder.resume(before, [])
    (after,) = latest(finder, [HeartPause(100, 100 + later_s, True)])
    assert after.start_s == 100
    assert f"{later_s} seconds" in after.text


def test_a_disagreement_names_the_sensors_that_disagreed():
    spans = [Disagreement(0, 90, ("rr", "wrist")), Disagreement(0, 90, ("wrist", "bed"))]
    worn, with_bed = latest(NoticeFinder(USUAL, None), spans)
    assert worn.text.startswith("The heartbeat sensor and the wrist sensor showed different")
    assert "bed" not in worn.text
    assert with_bed.text.startswith("The wrist sensor and the bed sensor showed different")
    assert (worn.subject, with_bed.subject) == ("rr_wrist", "wrist_bed")


def test_the_finder_loads_no_numpy():
    code = "import sys, estimators.night.notice_finder; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("at", ["2026-01-10 23:00", "2026-01-10 14:00"])
def test_signs_that_stop_are_told_at_any_hour(at):
    stopped = part(10, bed=State.NO_SIGNS)
    assert notices(part(20) + stopped + part(20), at) == [("no_signs", 20, 30)]
    assert notices(part(20) + stopped[:1] + part(20), at) == []


def test_a_sensor_that_dies_does_not_end_the_lack_of_signs():
    found = notices(part(20) + part(10, bed=State.NO_SIGNS) + part(60, bed=State.NO_SIGNAL))
    assert ("no_signs", 20, 90) in found


def test_a_bed_without_signs_is_at_fault_where_the_wrist_has_a_pulse():
    found = notices(
        part(20, wrist=State.READING) + part(30, bed=State.NO_SIGNS, wrist=State.READING)
    )
    assert found == [("sensor_quiet bed", 20, 50)]


def test_someone_else_in_the_bed_does_not_hide_the_sleepers_absence():
    found = notices(part(20) + part(40, bed=State.SOMEONE_ELSE) + part(20))
    assert sorted(found) == [("out_of_bed", 20, 60), ("someone_else", 20, 60)]


def test_a_cat_on_the_bed_by_day_is_not_worth_telling():
    assert notices(out(20) + part(120, bed=State.SOMEONE_ELSE), "2026-01-10 12:00") == []
