import socket
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from gateway import demo
from gateway.web import server
from gateway.web.settings import Settings
from storage.pages import open_source
from tests.gateway.cli import test_analyze
from tests.gateway.web import homes

nightbeat = test_analyze.nightbeat


@pytest.fixture
def short_nights(monkeypatch):
    plan = demo.plan
    monkeypatch.setattr(demo, "plan", lambda *a: [replace(s, duration_s=1200) for s in plan(*a)])


@pytest.mark.parametrize(("hour", "last_day"), [(3, 29), (9, 30)])
def test_each_morning_has_a_night_and_none_lies_in_the_future(hour, last_day):
    now = datetime(2026, 3, 30, hour, tzinfo=ZoneInfo("Europe/Helsinki"))  # after a clock change
    scenarios = demo.plan(14, now)
    ends = [(s.start + timedelta(seconds=s.duration_s)).astimezone(now.tzinfo) for s in scenarios]
    assert [end.day for end in ends] == list(range(last_day - 13, last_day + 1))
    assert ends[-1] <= now
    assert [s.af for s in scenarios] == [False] * 13 + [True]


def test_the_demo_stores_nights_and_says_they_are_simulated(nightbeat, short_nights):
    status, out, _ = nightbeat("demo --no-serve --nights 2 --db n.db")
    assert status == 0
    assert "Simulated" in out
    with open_source("n.db") as source:
        assert [row.simulated for row in source.rows()] == [True, True]
        assert all(50 < row.figures["heart_mean_bpm"] < 80 for row in source.rows())


def test_it_serves_on_a_free_port_and_leaves_nothing(nightbeat, short_nights, monkeypatch):
    served = []
    monkeypatch.setattr(server, "serve", lambda s: served.append((s, s.database.exists())))
    with ExitStack() as held:
        with suppress(OSError):  # taken already
            held.enter_context(socket.create_server((Settings.host, Settings.port)))
        assert nightbeat("demo --nights 1")[0] == 0
    ((settings, existed),) = served
    assert (settings.port, existed, settings.database.exists()) == (0, True, False)


def test_simulated_nights_are_kept_out_of_a_real_database(nightbeat):
    homes.make("nap", Path("real.db"))
    status, _, err = nightbeat("demo --no-serve --db real.db")
    assert status != 0
    assert "holds real recordings" in err
