import os
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from estimators.night.entered import Entered
from estimators.placing.reading import Verdict
from gateway.recording import live_files, placing
from gateway.recording.placing import read_reading, request_readings, withdraw_request
from gateway.service import placing_feed
from gateway.service.clock import Placed
from gateway.service.placing_feed import PlacingFeed
from tests.gateway.service.installation import NIGHT

RATES_HZ = {"bcg": 200.0, "ppg": 100.0, "rr": None}


@pytest.fixture
def clock(monkeypatch):
    """Stands still until a test moves it."""
    clock = SimpleNamespace(now_s=5000.0)
    monkeypatch.setattr(placing, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    monkeypatch.setattr(placing_feed, "steady_s", lambda: clock.now_s)
    return clock


@pytest.fixture
def memory(tmp_path, monkeypatch):
    (folder := tmp_path / "run").mkdir()
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(folder))
    monkeypatch.setattr(live_files, "_IN_MEMORY", ())
    return folder


@pytest.fixture
def database(tmp_path, memory):
    (database := tmp_path / "night.db").touch()
    return database


@pytest.fixture
def asked(clock):
    return Entered.of([request_readings()])


def lie(feed, from_s=40_000, seconds=60):
    for second in range(seconds):
        samples, t_s = NIGHT.signals()["bcg"][200 * second :][:200], from_s + second
        feed.put(Placed({"bcg": samples}, t_s, 200.0, t_s + 1), RATES_HZ)
        feed.put(Placed({"ppg": np.zeros(100)}, t_s, 100.0, t_s + 1), RATES_HZ)


@pytest.fixture
def feed(database, asked):
    """One that has a settled score."""
    feed = PlacingFeed(database)
    feed.share(asked)
    lie(feed)
    feed.share(asked)
    assert read_reading(database).verdict is Verdict.GOOD
    assert read_reading(database).is_settled
    return feed


def test_nothing_is_kept_or_written_until_the_page_asks(database, memory, asked):
    feed = PlacingFeed(database)
    feed.share(Entered())
    lie(feed)
    assert not list(memory.iterdir())
    feed.share(asked)
    assert read_reading(database).waveform == ()


@pytest.mark.parametrize("end", ["withdrawn", "lapsed", "rebooted", "stopped", "killed"])
def test_the_waveform_is_removed_afterwards(end, feed, database, memory, asked, clock, monkeypatch):
    if end == "lapsed":
        clock.now_s += placing.REQUEST_LASTS_S
    if end == "rebooted":
        monkeypatch.setattr(placing, "boot_id", lambda: "another")
    if end in ("withdrawn", "killed"):
        asked = Entered.of([request_readings(), withdraw_request()])
    (PlacingFeed(database) if end == "killed" else feed).share(asked, stopping=end == "stopped")
    assert not list(memory.iterdir())


def test_a_step_of_the_wall_clock_does_not_end_a_request(monkeypatch):
    entered = Entered.of([request_readings()])
    monkeypatch.setattr(time, "time", lambda: 4e9)
    assert placing.request_age_s(entered) is not None


@pytest.mark.parametrize("then_s", [None, "now", 1e300, [1]])
def test_a_request_that_makes_no_sense_counts_for_nothing(then_s):
    entry = request_readings()
    entry = replace(entry, body={**entry.body, "monotonic_s": then_s})
    assert placing.request_age_s(Entered.of([entry])) is None


def test_a_silent_sensor_has_no_waveform_and_starts_from_nothing(feed, database, asked, clock):
    clock.now_s += placing_feed.SILENT_S + 1
    feed.share(asked)
    reading = read_reading(database)
    assert (reading.verdict, reading.waveform, reading.score) == (Verdict.NO_SIGNAL, (), None)
    lie(feed, from_s=40_065, seconds=5)
    feed.share(asked)
    assert read_reading(database).still_s == 5


def test_a_reading_is_not_believed_once_stale_or_damaged(feed, database, memory, asked, clock):
    clock.now_s += placing.STALE_S + 1
    assert read_reading(database) is None
    for text in ("", "[]", "{}"):
        next(memory.iterdir()).write_text(text)
        assert read_reading(database) is None


def test_a_strangers_reading_is_not_believed(feed, database, memory, monkeypatch):
    stranger = os.stat_result((0, 0, 0, 0, os.getuid() + 7, 0, 0, 0, 0, 0))
    monkeypatch.setattr(type(memory), "lstat", lambda _: stranger)
    assert read_reading(database) is None


def test_with_no_folder_in_memory_nothing_goes_to_the_disk(database, memory, asked):
    memory.rmdir()
    with pytest.raises(FileNotFoundError):
        PlacingFeed(database).share(asked)
    assert list(database.parent.iterdir()) == [database]
