"""A night's stages are revised when it is over, and the stored ones agree with its summary."""

import math
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from estimators.events import AfEpisode
from gateway.recording.recorder import Recorder
from storage.home import Store
from storage.home.recording import stored_stages
from tests.estimators.sleep.staged_nights import ORDINARY, events_of, minutes

pytestmark = pytest.mark.slow

START = datetime(2026, 1, 14, 23, tzinfo=UTC)
MORNING = minutes((120, "up"))
FIRST_WORDS = {"sleep", "wake"}
VERSION_1 = Path(__file__).parents[2] / "storage" / "version_1" / "home.sql"


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "night.db") as store:
        yield store


def record(store, plan, *, after_epochs=0, live=True):
    start = START + timedelta(seconds=30 * after_epochs)
    recorder = Recorder(store, name="a", key="a", start=start, timezone="UTC", live=live)
    for index, events in enumerate(events_of(plan), 1):
        recorder.add(events)
        if index % 120 == 0:
            recorder.flush()
    recorder.flush()
    return recorder


def stage_seconds(store):
    return Counter(30 * list(stored_stages(store, 1, -math.inf, math.inf).values()))


def assert_staged(store):
    (night,), seconds = store.nights(), stage_seconds(store)
    for stage in ("light", "deep", "rem"):
        assert night.summary.figures[f"{stage}_s"].value == seconds[stage] > 0
    assert "sleep" not in seconds


def assert_unstaged(store, reason):
    (night,) = store.nights()
    assert set(stage_seconds(store)) == FIRST_WORDS
    assert reason in night.summary.figures["rem_s"].reason


def test_a_night_that_is_going_on_has_only_sleep_and_wake(store):
    record(store, ORDINARY)
    assert_unstaged(store, "when the night is over")


def test_the_night_is_revised_while_the_service_goes_on_and_keeps_its_first_verdicts(store):
    record(store, ORDINARY + MORNING)
    assert_staged(store)
    assert {stage for (stage,) in store.db.execute("SELECT stage FROM sleep_stages")} == FIRST_WORDS


def test_a_night_is_revised_after_a_kill(store):
    record(store, ORDINARY)
    record(store, MORNING, after_epochs=len(ORDINARY) + 10)
    assert_staged(store)


def test_a_night_that_goes_on_after_a_stop_is_revised_again_as_a_whole(store):
    record(store, ORDINARY[:480]).finish()
    assert_staged(store)
    record(store, ORDINARY[480:], after_epochs=482)
    assert_unstaged(store, "when the night is over")
    record(store, MORNING, after_epochs=len(ORDINARY) + 4)
    assert_staged(store)


def test_af_that_is_found_late_takes_the_stages_back(store):
    recorder = record(store, ORDINARY + MORNING)
    recorder.add([AfEpisode(20_000, 22_000, 0.9)])
    recorder.flush()
    assert_unstaged(store, "irregular")


def test_a_file_gets_the_stages_that_a_live_night_does(store, tmp_path):
    record(store, ORDINARY + MORNING, live=False).finish()
    assert_staged(store)
    with Store.open(tmp_path / "live.db") as live:
        record(live, ORDINARY + MORNING)
        assert stage_seconds(live) == stage_seconds(store)


def test_a_database_of_the_first_release_is_read_without_an_upgrade(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript(VERSION_1.read_text())
        query = "SELECT unix_s, stage FROM sleep_stages WHERE recording_id = 1"
        written = dict(old.execute(query))
    with Store.read_only(tmp_path / "old.db") as store:
        assert stored_stages(store, 1, -math.inf, math.inf) == written != {}
