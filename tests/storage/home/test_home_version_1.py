"""What the first release stored at a home, from a simulated recording. Never change that file."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from estimators.night.notice_thresholds import Thresholds
from gateway.recording.entry_intake import catch_up
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.home import Store, outbox
from storage.home.backup import back_up
from tests.gateway.web.caregiver import Caregiver
from tests.storage.home.test_released_homes import query, restore

NIGHT = "1768428030-30a382cb"


@pytest.fixture
def path(tmp_path):
    return restore(1, tmp_path / "old.db")


def test_its_unsent_records_still_wait(path):
    with Store.open(path) as store:
        assert len(outbox.waiting(store)) == 3


def test_its_night_is_shown(path):
    client = create_app(Settings(path)).test_client()
    assert "61 a minute" in " ".join(client.get(f"/report?night={NIGHT}").text.split())
    for page in ("/", "/weeks", f"/nights/{NIGHT}", f"/nights/{NIGHT}/episodes/0"):
        assert client.get(page).status_code == 200, page


def test_its_night_names_the_release_that_analysed_it(path):
    assert "Analysed by Nightbeat 0.1.0." in Caregiver(path).read(f"/nights/{NIGHT}")


def test_its_night_is_exported(path):
    command = [sys.executable, "-m", "gateway", "export", "--db", path, "--format", "json"]
    [night] = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (night["night_id"], night["figures"]["heart_resting_bpm"]["value"]) == (NIGHT, 61.4)


def test_a_figure_that_its_night_lacks_is_not_measured(path):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE nights SET summary = json_remove(summary, '$.figures.pauses')")
    with Store.read_only(path) as store:
        (night,) = store.nights()
    assert night.summary.figures["pauses"].value is None
    assert night.summary.figures["heart_resting_bpm"].value == 61.4


def test_the_page_takes_entries_before_an_upgrade_and_they_outlast_it(path, tmp_path):
    caregiver, before = Caregiver(path), path.read_bytes()
    caregiver.save("/notes", date="2026-01-14", text="new tablets")
    caregiver.save(f"/nights/{NIGHT}/set-aside")
    assert "new tablets" in caregiver.read(f"/nights/{NIGHT}")
    assert caregiver.json("/nights")["nights"] == []
    back_up(path, tmp_path / "copy.db")
    assert path.read_bytes() == before
    for each in (path, tmp_path / "copy.db"):
        with Store.open(each) as store:
            catch_up(store, Thresholds())
        assert query(each, "SELECT kind FROM entries ORDER BY 1") == [("aside",), ("note",)]
        assert query(each, "SELECT kind FROM outbox WHERE NOT withdrawn AND kind != 'life'") == [
            ("notice",)
        ]
