"""Nights that the first release cut up are made whole, and their ids still lead to them."""

import json
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import pytest

from estimators.night.night import Night
from gateway.recording.summaries import summarise_stay
from gateway.recording.upgrade import mend
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.home import Store
from storage.home.nights import put_night
from storage.home.outbox_changes import queue_changes
from storage.home.recording import StoredRecording
from storage.home.retention import thin
from storage.ids import night_id
from tests.gateway.web import clinics, lives
from tests.gateway.web.lives import at, words

pytestmark = pytest.mark.slow

DAY = date(2026, 2, 11)
EVE = DAY - timedelta(1)
PIECES = [
    ("nap", at(EVE, "22:30"), at(DAY, "00:54")),
    ("night", at(DAY, "03:06"), at(DAY, "07:00")),
    *(
        ("night", at(DAY + timedelta(n - 1), "22:30"), at(DAY + timedelta(n), "07:00"))
        for n in (2, 3, 4)
    ),
]
ADDED_SINCE = ("state", "partial", "partial_figures", "coverage", "heart_pauses")


@pytest.fixture
def path(tmp_path):
    """A broken night and a missed one, with the summaries that the first release made of them."""
    life = lives.ordinary(DAY + timedelta(4), 5)
    life.af = [(at(DAY, "00:13"), at(DAY, "00:40")), (at(DAY, "05:00"), at(DAY, "05:10"))]
    life.exits = [(at(DAY, "00:54"), at(DAY, "03:06"))]
    life.off = [(at(DAY, "20:00"), at(DAY + timedelta(1), "09:00"))]
    life.off.append((at(DAY, "06:00"), at(DAY, "06:30")))
    path = lives.live(tmp_path / "home.db", life)
    with Store.open(path) as store, store.writing():
        recording = StoredRecording.numbered(store, 1)
        store.db.execute("DELETE FROM nights")
        store.db.execute("DELETE FROM notices WHERE kind = 'not_measured'")
        for kind, *bounds in PIECES:
            night = Night(
                summarise_stay(recording, *bounds), "bed-01", lives.ZONE.key, life.start_s
            )
            put_night(recording, replace(night, kind=kind))
        paths = ", ".join(f"'$.{name}'" for name in ADDED_SINCE)
        store.db.execute(f"UPDATE nights SET summary = json_remove(summary, {paths})")
        store.db.execute("INSERT INTO unmended VALUES (1)")
        queue_changes(store)
    return path


def kinds(path):
    with Store.open(path) as store:
        return [(night.date[5:], night.kind) for night in store.nights()]


def test_the_pieces_become_one_night_at_home_and_at_the_clinic(path, tmp_path):
    clinics.deliver(path, tmp_path / "clinic.db")
    with Store.open(path) as store:
        mend(store)
    assert kinds(path)[:3] == [("02-11", "night"), ("02-12", "empty"), ("02-13", "night")]
    clinics.deliver(path, tmp_path / "clinic.db")
    first, second = (night_id("live:bed-01", start_s) for _, start_s, _ in PIECES[:2])
    home = create_app(Settings(path)).test_client()
    clinic = create_app(Settings(Path(), clinic=tmp_path / "clinic.db")).test_client()
    for client, root in ((home, ""), (clinic, "/homes/bed-01")):
        for id in (first, second):
            assert "Tue 22:30 to Wed 07:00" in words(client.get(f"{root}/nights/{id}").text)
            assert "2 episodes" in client.get(f"{root}/report?night={id}").text
        assert "05:00 to 05:10" in client.get(f"{root}/nights/{second}/episodes/0").text
        assert "Naps" not in client.get(f"{root}/weeks").text
    assert home.get(f"/api/v1/nights/{second}").json["id"] == first
    episode = home.get(f"/api/v1/nights/{second}/episodes/0").json
    assert episode["start_unix_s"] == at(DAY, "05:00")
    assert home.get(f"/api/v1/nights/{PIECES[1][1]}-00000000").status_code == 404


def test_thinned_pieces_stay_as_they_are_and_do_not_read_as_a_quiet_night(path):
    with Store.open(path) as store:
        while thin(store, at(DAY + timedelta(4), "12:00"), 2):
            pass
        figures = [json.dumps(night.as_dict()["figures"]) for night in store.nights()[:2]]
        mend(store)
        assert [json.dumps(night.as_dict()["figures"]) for night in store.nights()[:2]] == figures
    assert kinds(path)[:2] == [("02-11", "nap"), ("02-11", "night")]
    client = create_app(Settings(path)).test_client()
    page = words(client.get(f"/nights/{night_id('live:bed-01', PIECES[1][1])}").text)
    assert "Wed 11 Feb, 00:13" in page
    assert "Out of bed at night" in page
    assert [row["partial"] for row in client.get("/api/v1/nights").json["nights"][:2]] == [
        False,
        True,
    ]
