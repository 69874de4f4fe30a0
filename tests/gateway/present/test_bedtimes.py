from dataclasses import replace
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from estimators.night.views import NightRow
from gateway.present import charts
from tests.gateway.web.lives import words

ZONE = "Europe/Helsinki"
FIRST = date(2026, 3, 26)  # the clocks go forward on the 29th


def rows(*clocks, first=FIRST, seen=("to_bed_at_s", "asleep_at_s")):
    """A night for each date from `first`. Sleep comes a quarter of an hour after bed."""
    found = []
    for days, clock in enumerate(map(time.fromisoformat, clocks)):
        day = first + timedelta(days)
        bed = datetime.combine(day - timedelta(clock.hour >= 18), clock, ZoneInfo(ZONE))
        start_s = round(bed.timestamp()) - 600
        figures = {k: v for k, v in {"to_bed_at_s": 600, "asleep_at_s": 1500}.items() if k in seen}
        span = start_s, start_s + 25_000
        found.append(NightRow("id", day.isoformat(), "night", False, *span, ZONE, figures, False))
    return found


def chart(nights, first=FIRST):
    return charts.bedtime_chart(nights, first, first + timedelta(9))


@pytest.mark.parametrize(
    ("clocks", "told"),
    [
        (("23:40", "00:20", "23:50", "00:10", "00:00"), "at 00:00 , give or take 12 min"),
        (("11:40", "12:20", "11:50", "12:10", "12:00"), "at 12:00 , give or take 12 min"),
        (("22:00", "22:00", "22:00", "22:00", "03:00"), "at 22:00 , give or take 1 h 00 min"),
    ],
)
def test_bedtimes_are_near_each_other_across_midnight_and_noon(clocks, told):
    assert f"Typically to bed {told} . Seen on 5 of 10 nights." in words(chart(rows(*clocks)))


@pytest.mark.parametrize("first", [FIRST, date(2025, 10, 23)])
def test_a_change_of_the_clocks_is_no_change_of_habit(first):
    drawn = chart(rows(*["23:00"] * 7, first=first), first)
    assert "earliest 23:00, latest 23:00" in drawn


def test_too_few_whole_nights_are_a_gap():
    *four, fifth = rows(*["23:00"] * 5)
    for other in (
        replace(fifth, kind="nap"),
        replace(fifth, simulated=True),
        replace(fifth, date=four[0].date),
        replace(fifth, partial_figures=list(fifth.figures)),
        replace(fifth, figures={}),
    ):
        assert words(chart([*four, other])).endswith("only 4 had one.")
    assert words(chart([])).startswith("Not known.")


def test_falling_asleep_stands_in_for_going_to_bed_but_is_never_mixed_with_it():
    wrist = rows(*["23:00"] * 8, seen=["asleep_at_s"])
    bed = rows(*["23:00"] * 8)
    assert "earliest 23:15, latest 23:15" in (drawn := chart(bed[:2] + wrist[2:]))
    assert "Typically asleep at" in drawn
    assert "earliest 23:00, latest 23:00" in (drawn := chart(bed[:6] + wrist[6:]))
    assert "Seen on 6 of" in drawn
