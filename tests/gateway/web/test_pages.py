from datetime import timedelta
from types import SimpleNamespace

import pytest

from gateway.present import wording
from gateway.recording.status import Status
from gateway.web import context, pages
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.home.pages import open_source
from tests.gateway.web.homes import LAST_MORNING, MARKUP, Sleep, earlier, nap, record


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    path = tmp_path_factory.mktemp("pages") / "home.db"
    last = Sleep(af=((190, 237),), name=MARKUP, simulated=True)
    nights = record(path, *earlier(1, simulated=True), nap(), last)
    with open_source(path) as source:
        ids = [row.id for row in source.rows() if row.kind == "night"]
    client = create_app(Settings(path)).test_client()
    return SimpleNamespace(get=client.get, ids=ids, end_s=nights[-1].summary.end_s)


def test_every_page_marks_simulated_data_and_keeps_names_as_text(home):
    for url in ("/", "/weeks", f"/nights/{home.ids[0]}", f"/nights/{home.ids[1]}/episodes/0"):
        page = home.get(url).text
        assert wording.SIMULATED in page
        assert wording.DISCLAIMER in page
        assert "<img src=x" not in page
    assert "&lt;img src=x" in home.get("/").text


@pytest.mark.parametrize(("hours", "title"), [(3, "Last night"), (75, "Last recorded night")])
def test_an_old_last_night_says_how_old_it_is(home, monkeypatch, hours, title):
    monkeypatch.setattr(pages, "time", SimpleNamespace(time=lambda: home.end_s + 3600 * hours))
    page = home.get("/").text
    assert f"<h1>{title}</h1>" in page
    assert ("This ended 3 days ago" in page) == (hours == 75)


def test_nights_link_to_their_neighbours(home):
    first, last = home.ids
    assert f'rel="prev" href="/nights/{first}"' in home.get("/").text
    assert f'rel="next" href="/nights/{last}"' in home.get(f"/nights/{first}").text


def test_naps_are_listed_apart(home):
    page = home.get("/weeks").text
    assert "Naps in February" in page
    assert "Measured on 2 of 7 nights" in page


@pytest.mark.parametrize(("period", "nights"), [("month", "1 of 31"), ("year", "2 of 41")])
def test_trends_reach_back_no_further_than_the_first_night(tmp_path, period, nights):
    first = Sleep(LAST_MORNING - timedelta(days=40), beats=False)
    record(tmp_path / "home.db", first, Sleep(beats=False))
    client = create_app(Settings(tmp_path / "home.db")).test_client()
    assert f"Measured on {nights} nights" in client.get(f"/weeks?period={period}").text


def test_now_outlasts_a_database_that_cannot_be_read(tmp_path, monkeypatch):
    (tmp_path / "a.db").write_text("a letter")
    monkeypatch.setattr(context, "status", lambda: Status(in_bed=True))
    assert "In bed" in create_app(Settings(tmp_path / "a.db")).test_client().get("/now").text


@pytest.mark.parametrize(
    ("changes", "heading"),
    [
        ({}, "In bed"),
        ({"age_s": 16}, "Not responding"),
        ({"running": False}, "Recording has stopped"),
    ],
)
def test_now_shows_values_only_while_they_are_live(home, monkeypatch, changes, heading):
    monkeypatch.setattr(context, "status", lambda: Status(in_bed=True, heart_bpm=57, **changes))
    part = home.get("/now").text
    assert f"<h2>{heading}</h2>" in part
    assert ("57" in part) == (not changes)


@pytest.mark.parametrize(
    "query", ["month=2026-13", "month=0000-01", "month=9999-12", "month=", "period=day"]
)
def test_a_mistyped_month_or_period_is_refused(home, query):
    assert home.get(f"/weeks?{query}").status_code == 400


def test_an_unknown_night_or_episode_is_not_found(home):
    assert home.get("/nights/none").status_code == 404
    assert home.get(f"/nights/{home.ids[1]}/episodes/1").status_code == 404


def test_a_home_with_no_database_is_welcomed(tmp_path):
    client = create_app(Settings(tmp_path / "missing.db")).test_client()
    assert "No nights yet" in client.get("/").text
    assert "No nights yet" in client.get("/weeks").text
    assert "Not recording" in client.get("/now").text
