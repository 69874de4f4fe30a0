"""Over weeks that go wrong at random, every finding is shown and every minute accounted for."""

import html
import re
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import date, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from estimators.night.clock import Clock
from gateway.present import wording
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.home.pages import open_source
from tests.gateway.web import clinics, lives
from tests.gateway.web.lives import words

pytestmark = pytest.mark.slow

CLOCK = Clock(lives.ZONE.key)
QUIET = "nothing stood out"


def crawl(client, start):
    """The pages that links lead to, by address. The calendar's months to come are all alike."""
    pages, ahead = {}, [start]
    while ahead:
        if (url := ahead.pop()) not in pages:
            response = client.get(url)
            assert response.status_code == 200, url
            pages[url] = response.text
            links = map(html.unescape, re.findall(r'<a [^>]*href="(/[^"#]*)', response.text))
            skipped = "/report|/download|quarter|year|month=2026-05"
            ahead += [x for x in links if not re.search(skipped, x)]
    return pages


@pytest.fixture(scope="module", params=range(6))
def weeks(request, tmp_path_factory):
    folder, life = tmp_path_factory.mktemp("weeks"), lives.troubled(request.param)
    home, clinic = folder / "home.db", folder / "clinic.db"
    lives.live(home, life, after_run=lambda: clinics.deliver(home, clinic))
    places = []
    for settings, root in (
        (Settings(home), ""),
        (Settings(Path(), clinic=clinic), "/homes/bed-01"),
    ):
        client = create_app(settings).test_client()
        places.append(SimpleNamespace(client=client, root=root, pages=crawl(client, "/")))
    with closing(sqlite3.connect(home)) as db:
        episodes = db.execute("SELECT start_unix_s, end_unix_s FROM af_episodes").fetchall()
        notices = db.execute("SELECT start_unix_s, end_unix_s, text FROM notices").fetchall()
    with open_source(home) as source:
        nights = {row.id: (source.night(row.id), source.timeline(row.id)) for row in source.rows()}
    assert episodes
    assert len(notices) > len({text for *_, text in notices}) > 2
    return SimpleNamespace(
        life=life, places=places, episodes=episodes, notices=notices, nights=nights
    )


def dates_of(start_s, end_s):
    first, last = CLOCK.dates(start_s, end_s or start_s)
    return [first + timedelta(n) for n in range((last - first).days + 1)]


def test_links_lead_from_the_first_page_to_every_episode_and_notice(weeks):
    for place in weeks.places:
        for start_s, end_s in weeks.episodes:
            (page,) = [p for url, p in place.pages.items() if f"/episodes/{start_s:.0f}-" in url]
            assert wording.dated_span(CLOCK, start_s, end_s) in words(page)
            assert "Highest half minute" in page
        for start_s, _, text in weeks.notices:
            own = [p for url, p in place.pages.items() if f"/notices/{int(start_s)}-" in url]
            assert any(text in words(page) for page in own)


def test_each_is_in_every_report_of_its_dates(weeks):
    found = [(a, b, wording.dated_span(CLOCK, a, b)) for a, b in weeks.episodes]
    found += [(a, b, text) for a, b, text in weeks.notices if "may be AF" not in text]
    for place in weeks.places:
        for day in {day for a, b, _ in found for day in dates_of(a, b)}:
            queries = [f"from={day}&to={day}"]
            queries += [f"night={id}" for id, (n, _) in weeks.nights.items() if n.date == str(day)]
            for query in queries:
                report = words(place.client.get(f"{place.root}/report?{query}").text)
                assert QUIET not in report
                for start_s, end_s, told in found:
                    assert told in report or day not in dates_of(start_s, end_s), query


def test_each_marks_a_day_of_the_calendar(weeks):
    for place in weeks.places:
        marked = {
            datetime.strptime(f"{day} {month} 2026 +0000", "%d %B %Y %z").date()
            for url, page in place.pages.items()
            if "/weeks" in url
            for day, month in re.findall(r'class="flagged[^>]*><b>(\d+)</b><[^>]*> (\w+),', page)
        }
        for start_s, end_s, _ in weeks.notices:
            own = [n.date for n, _ in weeks.nights.values() if touches(n, start_s, end_s)]
            assert marked & {*map(date.fromisoformat, own), *dates_of(start_s, end_s)}


def touches(night, start_s, end_s):
    return start_s < night.summary.end_s and night.summary.start_s < (end_s or start_s + 1e9)


def test_each_date_has_one_night_whose_minutes_add_up_and_are_true(weeks):
    life = weeks.life
    whole = [pair for pair in weeks.nights.values() if pair[0].kind in ("night", "empty")]
    assert [night.date for night, _ in whole] == list(
        map(str, dates_of(life.start_s, life.end_s)[1:])
    )
    bounds = sorted((n.summary.start_s, n.summary.end_s) for n, _ in weeks.nights.values())
    assert [t_s for pair in bounds for t_s in pair] == sorted(
        t_s for pair in bounds for t_s in pair
    )
    for night, timeline in whole:
        start_s, end_s, coverage = (
            night.summary.start_s,
            night.summary.end_s,
            night.summary.coverage,
        )
        assert sum(coverage.accounts_s.values()) == night.duration_s
        assert +Counter(coverage.accounts_s) == Counter(60 * timeline.account)
        truth = [life.account(t_s) for t_s in range(start_s, end_s, 60)]
        if "out_of_bed" not in truth or any(map(life.lies, range(start_s, end_s, 60))):
            assert timeline.account == truth
        day = date.fromisoformat(night.date)
        for t_s in range(lives.at(day, "00:30"), lives.at(day, "04:30"), 60):
            assert start_s <= t_s < end_s or not life.lies(t_s)


def test_only_a_whole_night_with_no_finding_says_that_nothing_stood_out(weeks):
    for place in weeks.places:
        quiet = [
            n
            for id, (n, _) in weeks.nights.items()
            if QUIET in place.pages[f"{place.root}/nights/{id}"]
        ]
        assert quiet
        for night in quiet:
            assert not any(touches(night, *row[:2]) for row in (*weeks.episodes, *weeks.notices))
            day = date.fromisoformat(night.date)
            usual = range(lives.at(day - timedelta(1), "23:00"), lives.at(day, "06:30"), 60)
            known = [weeks.life.account(t_s) in ("read", "out_of_bed") for t_s in usual]
            assert sum(known) > 0.7 * len(usual)
