import socket
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from gateway.cli.demo import nights as demo
from gateway.sources.simulator import Scenario
from gateway.web import server
from gateway.web.settings import Settings
from storage.home import Store
from storage.home.pages import open_source
from tests.gateway.web import homes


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


def test_a_night_from_the_truth_agrees_with_the_same_night_analysed():
    """Or the last night would seem to differ from the usual only by how it was made."""
    zone = ZoneInfo("UTC")
    night = Scenario(duration_s=3600, af=False, ppg_hz=None, acc_hz=None)
    with Store.temporary() as store:
        scenarios = [night, replace(night, start=night.start + timedelta(days=1))]
        demo.simulate(store, scenarios, zone, lambda share: None)
        true, analysed = (each.summary.figures for each in store.nights())
    for name in ("in_bed_s", "bed_exits", "heart_resting_bpm", "breaths_per_min"):
        assert true[name].value == pytest.approx(analysed[name].value, rel=0.05)


@pytest.mark.slow
def test_the_demo_has_a_broken_night_and_a_dead_sensor():
    zone = ZoneInfo("UTC")
    *older, last = demo.plan(6, datetime(2026, 3, 1, 9, tzinfo=zone))
    with Store.temporary() as store:
        demo.simulate(store, [*older, replace(last, duration_s=600)], zone, lambda share: None)
        nights = store.nights()[:4]
    assert [night.partial for night in nights] == [False, True, False, True]
    assert [night.staged for night in nights] == [True, False, True, False]
    assert 0.5 < nights[0].summary.figures["deep_s"].value / 3600 < 2.5
    assert {notice.kind for notice in nights[1].notices} == {"sensor_quiet", "not_measured"}
    assert {notice.kind for notice in nights[3].notices} == {"out_of_bed", "not_measured"}
    assert nights[3].summary.coverage.gateway_off_s > 3600


def test_it_serves_on_a_free_port_and_leaves_nothing(nightbeat, short_nights, monkeypatch):
    served = []
    monkeypatch.setattr(server, "serve", lambda s: served.append((s, s.database.exists())))
    with socket.create_server((Settings.host, 0)) as taken:
        usual = partial(Settings, port=taken.getsockname()[1])
        monkeypatch.setattr("gateway.web.settings.Settings", usual)
        assert nightbeat("demo --nights 1")[0] == 0
    ((settings, existed),) = served
    assert (settings.port, existed, settings.database.exists()) == (0, True, False)


def test_simulated_nights_are_kept_out_of_a_real_database(nightbeat):
    homes.make("nap", Path("real.db"))
    status, _, err = nightbeat("demo --no-serve --db real.db")
    assert status != 0
    assert "holds real recordings" in err
