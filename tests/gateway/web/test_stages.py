"""Light, deep and REM sleep, from a home's database to all that shows them."""

import re
from collections import Counter
from dataclasses import replace

import pytest

from gateway.present import charts
from gateway.present.summary_text import describe
from gateway.present.wording import STAGES_CAVEAT
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.home.pages import open_source
from tests.gateway.web import clinics, homes
from tests.gateway.web.lives import words

STAGES = ("light", "deep", "rem")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return homes.make("staged", tmp_path_factory.mktemp("staged") / "home.db")


def last_night(path):
    with open_source(path) as source:
        return source.night(source.newest().id), source.timeline(source.newest().id)


def minutes_of(kind, chart):
    steps = re.search(f'class="{kind}" d="(.*?)"', chart)[1]
    blocks = re.findall(r"M(\d+) [\d.]+h(\d+)", steps)
    return {minute for x, n in blocks for minute in range(int(x), int(x) + int(n))}


def test_the_api_keeps_its_words_and_adds_the_finer_ones(home):
    client = create_app(Settings(home)).test_client()
    row = client.get("/api/v1/nights").json["nights"][-1]
    night = client.get(f"/api/v1/nights/{row['id']}").json
    timeline, figures = night["timeline"], night["summary"]["figures"]
    assert set(zip(timeline["stage"], timeline["fine_stage"], strict=True)) == {
        *(("nrem", "light"), ("nrem", "deep"), ("rem", "rem")),
        *(("wake", None), ("unknown", None)),
    }
    minutes = Counter(timeline["fine_stage"])
    for stage in STAGES:
        assert 60 * minutes[stage] == pytest.approx(figures[f"{stage}_s"]["value"], abs=300)
        assert night["usual"][f"{stage}_s"]["nights"] == 7
    assert figures.keys() - row["figures"].keys() == {f"{stage}_s" for stage in STAGES}


def test_each_minute_is_drawn_in_its_lane_and_unknown_time_in_none(home):
    night, timeline = last_night(home)
    chart = charts.hypnogram_chart(night, timeline)
    for stage in STAGES:
        wanted = {m for m, fine in enumerate(timeline.fine_stage) if fine == stage}
        assert minutes_of(f"fill {stage}", chart) == wanted
    assert set(range(262, 269)) <= minutes_of("fill wake", chart)  # out of bed
    assert set(range(490)) - minutes_of("ground", chart) == set(range(148, 162))
    assert not re.search(r"M(148|162) [\d.]+V", chart)


def test_a_later_releases_stage_is_drawn_as_not_known(home):
    night, timeline = last_night(home)
    fine = ["n1" if stage == "deep" else stage for stage in timeline.fine_stage]
    chart = charts.hypnogram_chart(night, replace(timeline, fine_stage=fine))
    assert not minutes_of("ground", chart) & {m for m, stage in enumerate(fine) if stage == "n1"}


def test_stages_always_come_with_their_limits_at_home_and_at_the_clinic(home, tmp_path):
    clinics.put(tmp_path / "c.db", {"one": clinics.records_of(home)})
    at_home = create_app(Settings(home)).test_client()
    at_clinic = create_app(Settings(tmp_path / "unused", clinic=tmp_path / "c.db")).test_client()
    for client, root in ((at_home, "/"), (at_clinic, "/homes/one/")):
        for url in (root, f"{root}report"):
            shown = words(client.get(url).text)
            assert shown.count(STAGES_CAVEAT) == shown.count("Deep sleep") == 1
            assert "Awake REM Light Deep" in shown
            assert re.search(r"Deep sleep [\d hmin]+ As usual \(", shown)
    assert STAGES_CAVEAT in describe(last_night(home)[0])


def test_an_unstaged_night_shows_sleep_and_waking_and_says_why_once(tmp_path):
    homes.record(path := tmp_path / "a.db", homes.Sleep(af=((190, 237),), beats=False))
    night, timeline = last_night(path)
    assert "rem" in timeline.stage  # as the first release could store it
    assert set(timeline.fine_stage) == {None}
    client = create_app(Settings(path)).test_client()
    pages = [words(client.get(url).text) for url in ("/", "/report")]
    assert all("Awake Asleep" in page for page in pages)
    for shown in (*pages, describe(night)):
        assert shown.count(night.summary.figures["deep_s"].reason) == 1
        assert "Deep" not in shown
        assert STAGES_CAVEAT not in shown
