"""Not to bed, not up, and out of bed: what opens each, what ends it, and what does neither."""

import random
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import pytest

from estimators.events import Epoch, State
from estimators.night.notice_finder import RECALLED_S, NoticeFinder
from estimators.night.notice_thresholds import Thresholds
from estimators.night.schedule import Schedule
from tests.estimators.night.test_deadlines import CLOCK, weeks
from tests.estimators.night.test_notices import out, part, worn

EVENING = "2026-02-10 20:00"
SET = Thresholds(to_bed_by=time(0), up_by=time(9))
HOUR = 60  # in minutes, as all the lengths here


def off(minutes):
    return [None] * round(2 * minutes)


def dead(minutes, state=State.NO_SIGNAL):
    return part(minutes, bed=state)


def unix_s(text):
    return round(datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(CLOCK.timezone)).timestamp())


def told(parts, at=EVENING, limits=SET, seen=(), away=(), live=True):
    """Each notice's kind, start and end, as days and times. After an outage, a new run resumes."""
    first_s, found, stored, finder = unix_s(at), {}, [], None
    for index, totals in enumerate(parts):
        t_s = first_s + 30 * index
        if totals is None:
            finder = None
            continue
        changed = []
        if finder is None:
            schedule = Schedule(limits, CLOCK, [tuple(map(unix_s, span)) for span in away])
            schedule.learn(seen)
            origin_s, finder = t_s, NoticeFinder(limits, schedule, t_s, first_s if live else None)
            recalled = [epoch for epoch in stored if epoch.t_s >= stored[-1].t_s - RECALLED_S]
            changed = finder.resume(found.values(), recalled)
        changed += finder.add([Epoch(t_s - origin_s, 30, **totals)])
        found |= {(notice.kind, notice.start_s): notice for notice in changed}
        stored.append(Epoch(t_s, 30, **totals))
    return [
        (n.kind, *(t_s and f"{CLOCK.local(t_s):%d %H:%M}" for t_s in (n.start_s, n.end_s)))
        for n in found.values()
    ]


def kinds(*args, **options):
    return [kind for kind, *_ in told(*args, **options)]


IN_BED_AT_SIX = out(3 * HOUR) + part(7 * HOUR)


def test_an_ordinary_day_with_trips_and_naps_gives_nothing():
    night = out(3 * HOUR) + part(55) + out(12) + part(7 * HOUR)  # up for a moment at midnight
    assert told(night + out(30) + part(2 * HOUR) + out(4 * HOUR) + part(HOUR) + out(6 * HOUR)) == []


@pytest.mark.parametrize(("by", "start"), [(time(23, 30), "10 23:30"), (time(0, 30), "11 00:30")])
def test_a_late_bedtime_is_told_from_the_deadline_until_they_lie_down(by, start):
    found = told(out(5 * HOUR) + part(9), limits=Thresholds(to_bed_by=by))
    assert found == [("not_to_bed", start, "11 01:00")]


def test_the_text_gives_the_deadline():
    finder = NoticeFinder(SET, Schedule(SET, CLOCK), unix_s(EVENING))
    (notice,) = finder.add(Epoch(30 * k, 30, **t) for k, t in enumerate(out(4 * HOUR + 0.5)))
    assert notice.text == "Not seen to go to bed by 00:00; worth checking on."


def test_an_evening_rest_making_the_bed_or_the_cat_is_not_going_to_bed():
    evening = part(HOUR) + out(2 * HOUR + 10) + part(3) + out(7)
    assert ("not_to_bed", "11 00:00", None) in told(evening + dead(HOUR, State.SOMEONE_ELSE))


def test_somebody_who_only_just_lay_down_may_be_up_for_a_moment_at_the_deadline():
    assert told(out(3 * HOUR + 52) + part(6) + out(8) + part(HOUR)) == []


@pytest.mark.parametrize("left", range(90, 235, 7))
@pytest.mark.parametrize("unseen", [[], dead(12), off(150)], ids=["seen", "dead", "off"])
def test_leaving_the_bed_for_good_in_the_evening_is_always_told(left, unseen):
    found = kinds(part(left) + unseen + out(2 * HOUR + 240 - left))
    assert {"not_to_bed", "out_of_bed"} & set(found)
    assert len(found) == 1 or len(unseen) > 100


def test_a_lie_in_is_told_until_they_are_up_and_a_nap_then_is_not():
    morning = part(2 * HOUR) + out(8) + part(2 * HOUR - 8) + out(2) + part(58)
    found = told(IN_BED_AT_SIX + morning + out(6) + part(HOUR))
    assert found == [("not_up", "11 09:00", "11 11:00")]


def test_a_trip_to_the_toilet_at_the_deadline_is_not_getting_up():
    assert told(IN_BED_AT_SIX + part(176) + out(9) + part(9)) == [("not_up", "11 09:00", None)]


def test_a_pet_that_stays_in_the_bed_is_not_the_sleeper():
    assert told(IN_BED_AT_SIX + dead(5 * HOUR, State.SOMEONE_ELSE)) == []


def test_a_lone_wrist_shows_no_absence():
    assert told(worn(30 * HOUR)) == told(worn(30 * HOUR, State.OFF_WRIST)) == []


@pytest.mark.parametrize("state", [State.NO_SIGNAL, State.FLAT, State.UNDECIDED])
def test_a_dead_sensor_at_a_deadline_is_told_as_such(state):
    assert kinds(out(HOUR) + dead(5 * HOUR, state)) == ["sensor_quiet"]
    assert kinds(IN_BED_AT_SIX + dead(4 * HOUR, state)) == ["sensor_quiet"]


OPEN = {
    "not_to_bed": (out(5 * HOUR), out, "11 00:00"),
    "not_up": (IN_BED_AT_SIX + part(4 * HOUR), part, "11 09:00"),
    "out_of_bed": (out(3 * HOUR) + part(3 * HOUR) + out(HOUR), out, "11 02:00"),
}


def of_kind(kind, *args, **options):
    return [notice[1:] for notice in told(*args, **options) if notice[0] == kind]


@pytest.mark.parametrize("kind", OPEN)
def test_neither_days_nor_a_dying_sensor_nor_restarts_end_it(kind):
    begun, same, start = OPEN[kind]
    days = same(22.9 * HOUR) + off(3) + dead(26 * HOUR) + off(5 * HOUR) + same(HOUR)
    assert of_kind(kind, begun + days) == [(start, None)]


@pytest.mark.parametrize("kind", OPEN)
def test_it_ends_when_the_bed_sensor_is_given_up(kind):
    ((_, end),) = of_kind(kind, OPEN[kind][0] + worn(20))
    assert end is not None


@pytest.mark.parametrize("kind", OPEN)
@pytest.mark.parametrize("seed", range(6))
def test_restarts_leave_the_same_notice(kind, seed):
    begun, same, start = OPEN[kind]
    rng, parts = random.Random(seed), begun + same(HOUR) + (out if same is part else part)(20)
    whole = told(parts)
    due = len(begun) - 2 * HOUR + (HOUR if kind == "out_of_bed" else 0)
    for first in (due - rng.randrange(10), *rng.sample(range(due + 20, len(begun) + 60), 2)):
        length = rng.randint(1, 40)
        parts[first : first + length] = [None] * length
    assert told(parts) == whole
    assert [notice[:2] for notice in whole] == [(kind, start)]


def test_a_gateway_that_is_back_after_the_deadline_waits_and_then_tells():
    assert told(out(HOUR) + off(5 * HOUR) + out(20) + part(HOUR)) == []
    assert told(out(HOUR) + off(5 * HOUR) + out(31)) == [("not_to_bed", "11 00:00", None)]
    assert told(IN_BED_AT_SIX + off(3.5 * HOUR) + part(31)) == [("not_up", "11 09:00", None)]
    assert told(IN_BED_AT_SIX + off(8 * HOUR) + part(2 * HOUR) + out(9)) == []
    assert kinds(IN_BED_AT_SIX + off(8 * HOUR) + part(3.1 * HOUR)) == ["not_up"]
    assert told(out(HOUR) + off(11 * HOUR) + out(5 * HOUR)) == []


def test_only_a_live_recording_that_begins_late_misses_a_deadline():
    assert told(out(HOUR), "2026-02-11 02:00") == [("not_to_bed", "11 02:00", None)]
    assert told(out(HOUR), "2026-02-11 02:00", live=False) == []
    assert told(part(4 * HOUR), "2026-02-11 09:30", live=False) == []


@pytest.mark.parametrize(("evening", "start"), [("03-28", "29 04:30"), ("10-24", "25 03:30")])
def test_a_deadline_in_the_hour_that_the_clocks_skip_or_repeat_comes_once(evening, start):
    limits = Thresholds(to_bed_by=time(3, 30))
    assert told(out(12 * HOUR), f"2026-{evening} 20:00", limits) == [("not_to_bed", start, None)]


def test_a_day_sleeper_needs_only_the_two_times():
    limits = Thresholds(to_bed_by=time(10), up_by=time(17))
    assert told(out(13 * HOUR) + part(7 * HOUR) + out(5 * HOUR), limits=limits) == []
    assert kinds(out(15 * HOUR) + part(9), limits=limits) == ["not_to_bed"]
    assert kinds(out(13 * HOUR) + part(9 * HOUR), limits=limits) == ["not_up"]


def test_leaving_for_good_is_judged_by_the_usual_rising():
    usual = {"limits": Thresholds(), "seen": weeks(-1, 8, before=date(2026, 2, 11))}
    assert told(IN_BED_AT_SIX + out(HOUR), **usual) == [("out_of_bed", "11 06:00", None)]
    assert told(IN_BED_AT_SIX + part(70) + out(HOUR), **usual) == []
    early = part(8.5 * HOUR) + out(HOUR)
    assert kinds(early, limits=Thresholds()) == ["out_of_bed"]
    assert told(early, limits=Thresholds(), seen=weeks(-4, 4.5)) == []


@pytest.mark.parametrize("kind", OPEN)
def test_away_silences_it_and_ends_it(kind):
    begun, same, start = OPEN[kind]
    assert told(begun, away=[(EVENING, "2026-02-12 12:00")]) == []
    found = told(begun + same(10 * HOUR), away=[("2026-02-11 10:35", "2026-03-01")])
    assert found == [(kind, start, "11 10:30")]


def test_the_first_night_after_away_is_watched_again():
    found = told(out(29 * HOUR), away=[(EVENING, "2026-02-11 12:00")])
    assert found == [("not_to_bed", "12 00:00", None)]


def test_away_silences_nothing_about_whoever_is_in_the_bed():
    parts = part(20, bpm=130) + part(20, breaths=30) + part(10, bed=State.NO_SIGNS)
    found = kinds(parts, away=[("2026-02-01", "2026-03-01")])
    assert found == ["heart_high", "breathing_high", "no_signs"]
