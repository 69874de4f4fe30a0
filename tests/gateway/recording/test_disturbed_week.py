"""Disturbed breathing is told by the week."""

import random
from dataclasses import replace
from datetime import time, timedelta

import pytest

from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.home.pages import open_source
from tests.gateway.web import clinics, lives
from tests.gateway.web.homes import LAST_MORNING, Sleep, record

KIND = "disturbed_breathing"


def night(day, per_hour, **more):
    """Day 0 is the last morning, and earlier ones are negative."""
    plain = {"exits": (), "unreadable": (), "beats": False, "minutes": 400}
    return Sleep(LAST_MORNING + timedelta(day), disturbed_per_hour=per_hour, **plain | more)


def told(path):
    """The texts by day. The list and the nights' own summaries must agree."""
    with open_source(path) as source:
        listed = {
            (n.clock.local(n.end_s).date() - LAST_MORNING).days: n.text
            for n in source.notices()
            if n.kind == KIND
        }
        nights = source.readable(row.id for row in source.rows()).values()
    assert [n.text for each in nights for n in each.notices if n.kind == KIND] == [*listed.values()]
    return listed


def home_page(path, url="/"):
    return lives.words(create_app(Settings(path)).test_client().get(url).text)


def clinic_page(path, url):
    client = create_app(Settings(path.with_name("unused"), clinic=path)).test_client()
    return lives.words(client.get(url).text)


@pytest.mark.parametrize(
    ("rates", "days"),
    [
        ({0: 29}, []),
        ({0: 31}, [0]),
        ({-1: 29, 0: 29}, []),
        ({-6: 16, -3: 16, 0: 16}, [0]),
        ({-7: 16, -3: 16, 0: 16}, []),
        ({-2: 14, -1: 16, 0: 16}, []),
        ({-4: 40, -3: 16, -2: 16, -1: 3, 0: 16}, [-4, -2, 0]),
    ],
)
def test_it_takes_three_nights_in_seven_dates_or_one_severe(tmp_path, rates, days):
    record(tmp_path / "a.db", *(night(*each) for each in rates.items()))
    assert list(told(tmp_path / "a.db")) == days


@pytest.mark.slow
def test_the_order_of_analysis_does_not_matter(tmp_path):
    nights = [night(*each) for each in {-8: 20, -5: 20, -4: 2, -3: 20, 0: 20}.items()]
    orders = [nights, nights[::-1], random.Random(1).sample(nights, len(nights))]
    for number, order in enumerate(orders):
        record(tmp_path / f"{number}.db", *order)
    first, *others = (told(tmp_path / f"{number}.db") for number in range(3))
    assert others == [first, first]
    assert list(first) == [-3, 0]
    assert "on 3 of the 4 nights that could be judged" in first[0]


def test_a_corrected_earlier_night_takes_the_notice_back_at_the_clinic_too(tmp_path):
    home, clinic = tmp_path / "a.db", tmp_path / "c.db"
    record(home, night(-2, 20), night(-1, 20), night(0, 20))
    clinics.deliver(home, clinic)
    assert "Tell the doctor" in clinic_page(clinic, "/homes/bed-01/")
    record(home, night(-2, 2))
    clinics.deliver(home, clinic)
    assert not told(home)
    assert "Tell the doctor" not in clinic_page(clinic, "/homes/bed-01/")


@pytest.mark.parametrize(
    "third",
    [
        night(-2, 20, simulated=True),
        night(-1, 20, bedtime=time(22, 45)),  # another device's recording of the same night
        night(-2, 40, bedtime=time(13), minutes=150),
    ],
    ids=["simulated", "repeat", "nap"],
)
def test_only_the_sleepers_own_nights_count_and_each_once(tmp_path, third):
    record(tmp_path / "a.db", third, night(-1, 20), night(0, 20))
    assert not told(tmp_path / "a.db")


@pytest.mark.slow
def test_restarts_neither_lose_a_night_nor_count_one_twice(tmp_path):
    life = lives.ordinary(LAST_MORNING, 3)
    life.off = [
        (a + h * lives.HOUR, a + h * lives.HOUR + 120) for a, _ in life.in_bed for h in (2, 5)
    ]
    life.disturbed = life.in_bed
    path, seen = tmp_path / "a.db", []
    lives.live(path, life, after_run=lambda: seen.append(list(told(path))))
    assert seen == [[]] * 5 + [[0]] * 2  # not before three hours of the third night


def test_a_lone_night_shows_its_band_and_raises_nothing(tmp_path):
    home, clinic = tmp_path / "a.db", tmp_path / "c.db"
    *_, last = record(home, *(night(day, 2) for day in range(-7, 0)), night(0, 22))
    assert [change.figure for change in last.changes] == ["breathing_events_per_hour"]
    assert not last.notices
    page = home_page(home)
    assert "but breathing often seemed disturbed." in page
    assert "Often (15 to under 30 an hour)" in page
    assert "an hour (often)" in home_page(home, "/report")
    assert (
        "Seldom (under 5 an hour) on 7 of them; often (15 to under 30 an hour) on 1"
        in home_page(home, "/weeks")
    )
    clinics.deliver(home, clinic)
    listing = clinic_page(clinic, "/")
    assert "breathing often disturbed" in listing
    assert "Differs from their usual" not in listing
    assert "apnoea" not in page + listing


@pytest.mark.parametrize(("judged_min", "at_clinic"), [(0, "not judged"), (120, "only in part")])
def test_too_little_judged_is_never_calm(tmp_path, judged_min, at_clinic):
    home, clinic = tmp_path / "a.db", tmp_path / "c.db"
    record(home, night(0, 1, judged_min=judged_min))
    assert "too little of the breathing could be judged" in home_page(home)
    clinics.deliver(home, clinic)
    assert at_clinic in clinic_page(clinic, "/")
    day = LAST_MORNING.isoformat()
    for url in ("/", "/weeks", f"/report?from={day}&to={day}"):
        assert "seldom" not in home_page(home, url).lower().replace("seldom, under 5", "")


def test_a_disturbed_part_of_a_night_is_told_as_a_part(tmp_path):
    record(tmp_path / "a.db", night(0, 40, judged_min=120))
    assert "that could be judged. Even one night" in told(tmp_path / "a.db")[0]
    assert "Very often" in home_page(tmp_path / "a.db")


def test_a_clinic_works_out_the_week_of_a_home_that_sends_no_such_notice(tmp_path):
    record(tmp_path / "a.db", night(-2, 20), night(-1, 20), night(0, 20))
    sent = [
        replace(r, body=r.body | {"notices": []}) for r in clinics.records_of(tmp_path / "a.db")
    ]
    clinics.put(tmp_path / "c.db", {"old": sent})
    pages = [clinic_page(tmp_path / "c.db", f"/homes/old/nights/{each.id}") for each in sent]
    assert ["worth showing to a doctor" in page for page in pages] == [False, False, True]
