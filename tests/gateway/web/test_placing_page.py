import re
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

from estimators.placing.reading import SETTLE_S, Reading, Verdict
from gateway.recording import placing, status
from gateway.recording.placing import write_reading
from gateway.recording.status import SensorStatus, Status, write_status
from gateway.web.app import create_app
from gateway.web.settings import Settings
from tests.gateway.web import homes

BED = SensorStatus(role="bed", link="tcp", state="reading", connected=True)
WRIST = SensorStatus(role="wrist", link="polar", state="reading", connected=True)
GOOD = Reading(Verdict.GOOD, 77, SETTLE_S, 61.0, waveform=(0, 90, None, -40), beats_s=(1.0,))


class Home:
    def __init__(self, database):
        self.database = database
        self.client = create_app(Settings(database=database)).test_client()
        write_status(database, Status(sensors=(BED,)))
        self._token = re.search(r'name="csrf_token" value="(\w+)"', self.page())[1]

    def page(self):
        response = self.client.get("/placing")
        assert response.status_code == 200
        return response.text

    def post(self, path, **form):
        form["csrf_token"] = self._token
        return self.client.post(f"/placing/{path}", data=form, follow_redirects=True).text

    def positions(self):
        return re.findall(r"<b>(\d+|–)</b>.*?<bdi>(.*?)</bdi>", self.page(), re.S)


@pytest.fixture
def clock(monkeypatch):
    """Stands still until a test moves it."""
    clock = SimpleNamespace(now_s=5000.0, time=time.time, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(placing, "time", clock)
    monkeypatch.setattr(status, "time", clock)
    return clock


@pytest.fixture
def home(tmp_path, monkeypatch, clock):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    home = Home(homes.make("no_nights", tmp_path / "night.db"))
    assert "Starting" in home.post("start")
    write_reading(home.database, GOOD)
    assert shows_values(home.page())
    return home


def shows_values(page):
    return 'id="score"' in page or "chart waveform" in page


@pytest.mark.parametrize(
    ("later_s", "now", "words"),
    [
        (0, Status(running=False), "Not recording"),
        (60, None, "Not responding"),
        (60, Status(sensors=(BED,)), "sends no waveform"),
        (0, Status(sensors=(replace(BED, connected=False), WRIST)), "Check its cable"),
        (0, Status(sensors=(WRIST,)), "There is no bed sensor"),
        (placing.REQUEST_LASTS_S, Status(sensors=(BED,)), ">Start<"),
    ],
)
def test_what_is_not_live_is_neither_shown_nor_saved(home, clock, later_s, now, words):
    clock.now_s += later_s
    if now:
        write_status(home.database, now)
    assert words in (page := home.page())
    assert not shows_values(page)
    home.post("positions", label="Chest")
    assert home.positions() == []


@pytest.mark.parametrize("verdict", Verdict)
def test_every_verdict_has_advice(home, verdict):
    write_reading(home.database, Reading(verdict))
    assert re.search(r'<p class="next">[A-Z].{20,}\.</p>', home.page())


def test_a_score_that_has_not_settled_is_not_saved_and_the_label_is_not_lost(home):
    write_reading(home.database, replace(GOOD, still_s=12))
    page = home.post("positions", label='"Chest"')
    assert "Good so far" in page
    assert "That was not saved" in page
    assert 'value="&#34;Chest&#34;"' in page
    assert home.positions() == []


def test_the_last_five_are_kept_with_the_servers_own_scores(home):
    labels = ["dropped", "dropped too", "<i>a</i>", " b\r\n\0 c ", "x" * 99, "", "none"]
    for score, label in zip([1, 2, 30, 40, 50, 60, None], labels, strict=True):
        write_reading(home.database, replace(GOOD, score=score))
        home.post("positions", label=label, score="100")
    assert home.positions() == [
        ("30", "&lt;i&gt;a&lt;/i&gt;"),
        ("40", "b c"),
        ("50", "x" * 24),
        ("60", "Position 6"),
        ("–", "none"),
    ]
    home.post("positions/clear")
    assert home.positions() == []


def test_saving_keeps_the_request_alive(home, clock):
    clock.now_s += placing.REQUEST_LASTS_S - 30
    write_status(home.database, Status(sensors=(BED,)))
    write_reading(home.database, GOOD)
    assert "in 1 min" in home.page()
    assert "in 15 min" in home.post("positions")
