"""What is learned from a sleeper's weeks, and how it combines with what was set."""

import random
from datetime import date, time, timedelta

import pytest

from estimators.night.clock import Clock
from estimators.night.deadlines import SeenNight, habits_on
from estimators.night.notice_thresholds import Thresholds
from estimators.night.schedule import Schedule

CLOCK = Clock("Europe/Helsinki")
WEDNESDAY = date(2026, 2, 11)
SATURDAY = date(2026, 2, 14)


def weeks(to_bed=-1.0, up=8.0, count=28, before=WEDNESDAY, later=lambda day: (0, 0)):
    """Hours count from the midnight that begins each date."""
    days = [before - timedelta(n) for n in range(count, 0, -1)]
    hours = [(day, *later(day)) for day in days]
    return [SeenNight(d, 60 * (to_bed + a), 60 * (up + b), CLOCK.timezone) for d, a, b in hours]


def shown(seen, day=WEDNESDAY, **limits):
    """The night's start and end, to-bed-by and up-by."""
    schedule = Schedule(Thresholds(**limits), CLOCK)
    schedule.learn(seen)
    expected = schedule.on(day)
    deadlines = (each and each.by_s for each in (expected.to_bed, expected.rising))
    return [t_s and f"{CLOCK.local(t_s):%H:%M}" for t_s in (*expected.night, *deadlines)]


def test_the_night_is_learned_from_three_nights_and_the_deadlines_from_seven():
    assert shown(weeks(count=2)) == ["22:00", "05:30", None, None]
    assert shown(weeks(count=3)) == shown(weeks(count=6)) == ["22:00", "07:30", None, None]
    assert shown(weeks(count=7)) == ["22:00", "07:30", "00:00", "09:00"]
    assert shown(weeks(before=WEDNESDAY - timedelta(26))) == ["22:00", "05:30", None, None]


def test_an_early_riser_and_a_day_sleeper_get_their_own_night():
    assert shown(weeks(-3.5, 4.5)) == ["20:30", "04:00", "21:30", "05:30"]
    assert shown(weeks(8.5, 15.5)) == ["08:30", "15:00", "09:30", "16:30"]


def test_what_was_set_stands():
    assert shown(weeks(), night_end=time(4)) == ["22:00", "04:00", "00:00", "09:00"]
    assert shown(weeks(), night_start=time(23, 30))[:2] == ["23:30", "07:30"]
    assert shown(weeks(), to_bed_by=time(1), up_by="off")[2:] == ["01:00", None]
    assert shown([], to_bed_by=time(21), up_by=time(10)) == ["21:00", "05:30", "21:00", "10:00"]


def test_the_margin_follows_the_spread():
    def up_by(deviation):
        rng = random.Random(1)
        return shown(weeks(later=lambda _: (0, rng.gauss(0, deviation))))[3]

    assert "09:00" <= up_by(0.1) < "09:15" < up_by(0.5) < "10:30" < up_by(1)
    assert up_by(3) is None


def test_weekend_lie_ins_are_allowed_only_at_weekends():
    seen = weeks(later=lambda day: (1.5, 3) if day.weekday() >= 5 else (0, 0))
    assert shown(seen)[2:] == ["00:00", "09:00"]
    assert shown(seen, SATURDAY)[2:] == ["01:30", "12:00"]


def test_a_weekday_not_yet_seen_may_be_like_any_other():
    seen = weeks(count=3, before=date(2026, 2, 9), later=lambda d: (0, 3 * (d.weekday() >= 5)))
    assert shown(seen, date(2026, 2, 9))[1] == "07:30"


@pytest.mark.parametrize(("count", "up_by"), [(2, "09:00"), (3, "11:00"), (6, "11:00")])
def test_bad_mornings_teach_little_and_never_end_the_watch(count, up_by):
    assert shown(weeks(later=lambda day: (0, 7 * (1 <= day.day <= count))))[3] == up_by


def test_rotating_shifts_have_no_usual_hours():
    seen = weeks(later=lambda day: (9, 9) if day.day in (2, 3, 4) else (0, 0))
    assert habits_on(WEDNESDAY, seen) is None


def test_risings_on_both_sides_of_midnight_are_one_habit():
    seen = weeks(16, 23.8, later=lambda day: (-24, -23.6) if day.day % 2 else (0, 0))
    _, _, to_bed_by, up_by = shown(seen)
    assert to_bed_by == "17:00"
    assert "00:45" <= up_by <= "02:00"


def test_the_old_time_is_usual_for_some_days_after_the_clocks_change():
    spring, autumn = date(2026, 3, 29), date(2026, 10, 25)
    assert shown(weeks(before=spring), spring) == ["22:00", "07:30", "01:00", "10:00"]
    assert shown(weeks(before=autumn), autumn) == ["22:00", "06:30", "00:00", "09:00"]
    assert shown(weeks(before=spring), spring + timedelta(3))[3] == "09:00"


@pytest.mark.parametrize("seed", range(20))
def test_each_moment_has_the_same_night_whichever_way_it_is_reached(seed):
    rng = random.Random(seed)
    up, day = rng.uniform(0, 24), rng.choice([date(2026, 3, 28), date(2026, 10, 24)])
    seen = weeks(up - 8, up, before=day, later=lambda _: (rng.gauss(0, 0.5), rng.gauss(0, 0.5)))
    chosen = {key: time(rng.randrange(24), 15) for key in ("night_end", "to_bed_by", "up_by")}
    limits = Thresholds(**dict(rng.sample(sorted(chosen.items()), rng.randrange(4))))
    running = Schedule(limits, CLOCK)
    running.learn(seen)
    for t_s in range(CLOCK.midnight_s(day), CLOCK.midnight_s(day + timedelta(3)), 7000):
        fresh = Schedule(limits, CLOCK)
        fresh.learn(seen)
        assert running.at(t_s) == fresh.at(t_s)
        assert 0 <= t_s - fresh.at(t_s).night[0] < 48 * 3600
