"""Nights that were somebody else's, nights away, and notices that were seen."""

import random
import shutil
import time
from dataclasses import replace
from datetime import date, datetime, timedelta

import pytest
from typer.testing import CliRunner

from gateway.cli import app
from gateway.web.app import create_app
from gateway.web.settings import Settings
from tests.gateway.web import clinics, homes, lives
from tests.gateway.web.caregiver import Caregiver
from tests.gateway.web.lives import at, words

pytestmark = pytest.mark.slow

LAST = homes.LAST_MORNING
GUEST = LAST - timedelta(days=2)
REPORT = f"/report?from={LAST - timedelta(days=10)}&to={LAST}"
LEFT_OUT = "Set aside as somebody else’s, and left out: the night ending Mon 9 Feb."
TODAY = datetime.now(lives.ZONE).date()


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    sleeps = [*homes.earlier(10), homes.Sleep(beats=False)]
    sleeps[-3] = replace(sleeps[-3], bpm=85, af=((200, 235),), exits=(), beats=True)
    path = tmp_path_factory.mktemp("answers") / "night.db"
    homes.record(path, *sleeps)
    return path


@pytest.fixture
def caregiver(recorded, tmp_path):
    return Caregiver(shutil.copy(recorded, tmp_path / "night.db"))


def all_that_is_listed(caregiver):
    usual = caregiver.json(f"/nights/{caregiver.night_id(LAST)}")["usual"]
    notices = caregiver.json(f"/notices?from={LAST - timedelta(days=20)}")["notices"]
    return (
        caregiver.json("/nights")["nights"],
        caregiver.json("/episodes")["episodes"],
        notices,
        usual,
    )


def clinic_page(caregiver, path):
    database = caregiver.database.with_name("clinic.db")
    clinics.deliver(caregiver.database, database)
    client = create_app(Settings(database, clinic=database)).test_client()
    return client.get(f"/homes/bed-01{path}").text


@pytest.mark.parametrize("taken_in", [False, True])
def test_a_night_set_aside_leaves_everything_and_comes_back_whole(caregiver, taken_in):
    before, night = all_that_is_listed(caregiver), caregiver.night_id(GUEST)
    caregiver.save(f"/nights/{night}/set-aside")
    if taken_in:
        caregiver.take_in()
    nights, episodes, notices, usual = all_that_is_listed(caregiver)
    assert [row["date"] for row in before[0] if row not in nights] == [str(GUEST)]
    assert (len(before[1]), episodes) == (1, [])
    assert [(n["kind"], n["subject"]) for n in notices] == [("someone_else", "set_aside")]
    assert usual["heart_resting_bpm"]["nights"] == before[3]["heart_resting_bpm"]["nights"] - 1
    for path in ("/weeks", REPORT):
        assert LEFT_OUT in caregiver.read(path)
    assert "may be AF" not in caregiver.read(REPORT) + caregiver.read("/")
    assert caregiver.json(f"/nights/{night}")["set_aside"] is True
    assert f"/nights/{night}" in caregiver.client.get(f"/notices/{notices[0]['id']}").text

    caregiver.save(f"/nights/{night}/restore")
    if taken_in:
        caregiver.take_in()
    assert all_that_is_listed(caregiver) == before


def test_the_clinic_loses_the_night_and_its_af_is_told_why_and_gets_them_back(caregiver):
    before = words(clinic_page(caregiver, REPORT))
    assert "may be AF" in before
    caregiver.save(f"/nights/{caregiver.night_id(GUEST)}/set-aside")
    caregiver.take_in()
    report = words(clinic_page(caregiver, REPORT))
    assert LEFT_OUT in report
    assert "may be AF" not in report
    weeks = clinic_page(caregiver, "/weeks")
    assert "9 February, set aside" in words(weeks)
    assert "<form" not in weeks
    caregiver.save(f"/nights/{caregiver.night_id(GUEST)}/restore")
    caregiver.take_in()
    assert words(clinic_page(caregiver, REPORT)) == before


def test_the_report_of_somebody_elses_night_carries_nothing_of_the_sleepers(caregiver):
    night = caregiver.night_id(GUEST)
    caregiver.save("/settings/sleeper", name="Aino", born="")
    assert "Patient: Aino" in caregiver.read(f"/report?night={night}")
    caregiver.save(f"/nights/{night}/set-aside")
    report = caregiver.read(f"/report?night={night}")
    assert "set aside as somebody else’s" in report
    assert "Aino" not in report
    assert "There is no usual range" in report


def test_an_older_night_does_not_pass_for_last_night(caregiver):
    caregiver.save(f"/nights/{caregiver.night_id(LAST)}/set-aside")
    page = caregiver.read("/")
    assert "This is not the latest night" in page
    assert "Check the sensors" not in page


def test_a_guests_week_does_not_make_the_sleepers_next_night_unusual(tmp_path):
    sleeps = [*homes.earlier(8, bpm=80), homes.Sleep(beats=False)]
    homes.record(tmp_path / "night.db", *sleeps)
    caregiver = Caregiver(tmp_path / "night.db")
    kinds = lambda: {n["kind"] for n in caregiver.json(f"/notices?from={LAST}")["notices"]}  # noqa: E731
    assert kinds() == {"change"}
    caregiver.save("/settings/aside", first=str(sleeps[0].morning), last=str(sleeps[-2].morning))
    result = CliRunner().invoke(app, ["nights", "--db", str(caregiver.database)])
    assert "Left out 8 set aside" in result.stderr
    assert kinds() == set()


@pytest.mark.parametrize("seed", range(3))
def test_after_any_changes_the_clinic_lists_just_the_nights_that_are_theirs(caregiver, seed):
    rng, days = random.Random(seed), [LAST - timedelta(n) for n in range(11)]
    theirs = set(days)
    for _ in range(8):
        first, last = sorted(rng.choices(days, k=2))
        if rng.random() < 0.3:
            caregiver.save("/settings/aside", first=str(first), last=str(last))
            theirs -= {day for day in days if first <= day <= last}
        elif first in theirs:
            caregiver.save(f"/nights/{caregiver.night_id(first)}/set-aside")
            theirs.remove(first)
        else:
            caregiver.save(f"/nights/{caregiver.night_id(first)}/restore")
            theirs.add(first)
        assert {row["date"] for row in caregiver.json("/nights")["nights"]} == set(map(str, theirs))
        if rng.random() < 0.5:
            caregiver.take_in()
            clinic_page(caregiver, "/")
    caregiver.take_in()
    weeks = clinic_page(caregiver, "/weeks?month=2026-02")
    assert {day for day in days if f"/nights/{caregiver.night_id(day)}" in weeks} == theirs


def test_af_that_reaches_beyond_the_night_or_has_not_ended_stays_in_sight(tmp_path):
    life = lives.ordinary(LAST, 2, sources=("bed", "wrist"))
    life.af = [(at(LAST - timedelta(1), "05:00"), at(LAST - timedelta(1), "11:00"))]
    life.af += [(at(LAST, "03:00"), life.end_s)]
    caregiver = Caregiver(lives.live(tmp_path / "night.db", life, running=True))
    for day in (LAST - timedelta(1), LAST):
        caregiver.save(f"/nights/{caregiver.night_id(day)}/set-aside")
    caregiver.take_in()
    assert len(caregiver.json("/episodes")["episodes"]) == 2
    for page in (caregiver.read("/"), words(clinic_page(caregiver, "/"))):
        assert "Irregular rhythm that may be AF" in page


def test_nights_still_to_come_can_be_set_aside_and_never_reach_the_clinic(tmp_path):
    caregiver = Caregiver(tmp_path / "night.db", timezone=lives.ZONE.key)
    caregiver.save("/settings/aside", first=str(LAST), last=str(LAST))
    life = lives.ordinary(LAST, 2, af=[(at(LAST, "02:00"), at(LAST, "03:00"))])
    lives.live(caregiver.database, life)
    report = words(clinic_page(caregiver, REPORT))
    assert "left out: the night ending Wed 11 Feb" in report
    assert "A full night was recorded on 1 of" in report
    assert "may be AF" not in report


def test_an_empty_night_away_is_marked_and_is_no_fault_of_the_equipment(tmp_path):
    last = TODAY - timedelta(1)
    life = lives.ordinary(last, 3)
    del life.in_bed[1]
    caregiver = Caregiver(lives.live(tmp_path / "night.db", life))
    absent, notices = last - timedelta(1), f"/notices?from={last - timedelta(3)}"
    assert "not_measured" in {n["kind"] for n in caregiver.json(notices)["notices"]}
    caregiver.save("/settings/away", leaves=str(absent - timedelta(1)), back=str(absent))
    caregiver.take_in()
    assert "not_measured" not in {n["kind"] for n in caregiver.json(notices)["notices"]}
    night = f"/nights/{caregiver.night_id(absent)}"
    for page in (caregiver.read(night), words(clinic_page(caregiver, night))):
        assert "Marked as away, and nothing was measured." in page
    assert f"{absent.day} {absent:%B}, away" in caregiver.read(f"/weeks?month={absent:%Y-%m}")
    assert caregiver.json(f"/nights/{caregiver.night_id(last)}")["summary"]["away"] is False


def test_coming_home_early_ends_away_and_keeps_the_days_so_far(tmp_path):
    caregiver = Caregiver(tmp_path / "night.db", timezone=lives.ZONE.key)
    caregiver.save(
        "/settings/away", leaves=str(TODAY - timedelta(3)), back=str(TODAY + timedelta(5))
    )
    assert caregiver.entered.is_away(at(TODAY + timedelta(5), "07:00"))
    assert not caregiver.entered.is_away(at(TODAY + timedelta(5), "20:00"))
    assert "so an empty bed gives no notice" in caregiver.read("/now")
    caregiver.save(f"/settings/away/{caregiver.entered.of_kind('away')[0].id}/end")
    assert not caregiver.entered.is_away(time.time())
    assert "so an empty bed gives no notice" not in caregiver.read("/now")
    assert caregiver.entered.is_away(at(TODAY - timedelta(1), "03:00"))


def test_a_seen_notice_leaves_the_first_page_and_stays_in_the_lists(caregiver):
    (af,) = (n for n in caregiver.json(f"/notices?from={GUEST}")["notices"] if n["kind"] == "af")
    assert "may be AF" in caregiver.read("/")
    caregiver.save(f"/notices/{af['id']}/seen")
    assert "may be AF" not in caregiver.read("/")
    assert af | {"seen": True} in caregiver.json(f"/notices?from={GUEST}")["notices"]
    assert "may be AF" in caregiver.read(REPORT)
    caregiver.save(f"/notices/{af['id']}/seen", undo="1")
    assert "may be AF" in caregiver.read("/")


def test_seeing_an_open_notice_neither_ends_it_nor_covers_what_follows(tmp_path):
    day = date(2026, 2, 11)
    life = lives.ordinary(day, 1, af=[(at(day, "02:00"), at(day, "06:00"))])
    path = lives.live(tmp_path / "night.db", replace(life, end_s=at(day, "03:00")), running=True)
    caregiver = Caregiver(path)
    (af,) = caregiver.json("/notices")["notices"]
    caregiver.save(f"/notices/{af['id']}/seen")
    assert 'data-notice="{}"'.format(af["id"]) in caregiver.client.get("/").text
    assert caregiver.json("/notices")["notices"][0]["seen"] is True
    lives.live(path, replace(life, start_s=at(day, "03:01")))
    (ended,) = caregiver.json(f"/notices?from={day}")["notices"]
    assert (ended["id"], ended["seen"]) == (af["id"], False)
