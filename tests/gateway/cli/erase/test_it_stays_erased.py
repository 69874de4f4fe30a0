"""Recording goes on after an erasure, or during it, and must not bring the erased time back."""

import fcntl
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from gateway.recording.night_builder import NightBuilder
from gateway.recording.recorder import Recorder
from gateway.recording.status import Status, write_status
from storage.home import Store
from tests.gateway.cli.erase.traces import day, files_with, night_dates, query, rows_between
from tests.gateway.service.installation import Installation, interval_lines, wait_until
from tests.gateway.web import lives
from tests.gateway.web.lives import HOUR, at

pytestmark = pytest.mark.slow


def dates(first, last):
    return f"erase --db night.db --from {day(first)} --to {day(last)} --yes"


def after(first, last, start_s):
    """The ordinary nights of these dates, recorded from `start_s` on."""
    return replace(lives.ordinary(day(last), last - first + 1), start_s=start_s)


def outages(path):
    return query(path, "SELECT count(*) FROM notices WHERE kind = 'not_measured'")[0][0]


@pytest.fixture
def now(monkeypatch):
    return lambda unix_s: monkeypatch.setattr(time, "time", lambda: unix_s)


@contextmanager
def recording_to(path):
    with open(f"{path}.run", "w") as lock:  # noqa: PTH123
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@pytest.mark.parametrize(("first", "last"), [(10, 10), (11, 11), (10, 28)])
def test_a_restart_makes_no_night_of_it(nightbeat, home, now, first, last):
    now(at(day(11), "12:05"))
    assert nightbeat(dates(first, last))[0] == 0
    kept = query(home, "SELECT * FROM nights ORDER BY date")
    lives.live(home, after(12, 12, at(day(11), "12:10")))
    nights = query(home, "SELECT * FROM nights ORDER BY date")
    assert nights[:-1] == kept
    assert query(home, "SELECT kind, in_bed_s FROM nights WHERE date = '2026-02-12'") == [
        ("night", 8.5 * HOUR)
    ]
    assert outages(home) == 0


def test_a_night_whose_first_hours_were_erased_is_no_whole_short_night(nightbeat, tmp_path, now):
    life = lives.ordinary(day(12), 5)
    life.in_bed = [(start_s - 2 * HOUR, end_s) for start_s, end_s in life.in_bed]
    path = lives.live(tmp_path / "night.db", replace(life, end_s=at(day(11), "23:20")))
    now(at(day(11), "23:20"))
    assert nightbeat(dates(11, 11))[0] == 0
    lives.live(path, replace(life, start_s=at(day(11), "23:25")))
    last = "SELECT kind, json_extract(summary, '$.partial') FROM nights WHERE date = '2026-02-12'"
    assert query(path, last) == [("night", 1)]


def test_an_outage_on_either_side_still_shows(nightbeat, home, now):
    now(at(day(13), "12:00"))
    assert nightbeat(dates(13, 28))[0] == 0
    lives.live(home, after(15, 15, at(day(14), "18:00")))
    assert night_dates(home) == [8, 9, 10, 11, 12, 14, 15]
    assert outages(home) == 2


def test_dates_of_a_clock_that_was_ahead_get_their_nights_when_they_come(nightbeat, home, now):
    now(at(day(12), "12:00"))
    assert nightbeat(dates(11, 12))[0] == 0
    lives.live(home, after(11, 11, at(day(10), "22:01")))
    assert night_dates(home) == [8, 9, 10, 11]


def test_somebody_who_never_gets_up_keeps_the_nights_on_either_side(nightbeat, tmp_path, now):
    life = lives.ordinary(day(10), 3)
    life.in_bed = [(life.start_s, at(day(12), "00:00"))]
    path = lives.live(tmp_path / "night.db", life)
    now(life.end_s)
    eighth = query(path, "SELECT * FROM nights WHERE date = '2026-02-08'")
    assert nightbeat(dates(9, 9))[0] == 0
    lives.live(path, replace(life, start_s=life.end_s, end_s=life.end_s + 3 * HOUR))
    assert query(path, "SELECT * FROM nights WHERE date < '2026-02-10'") == eighth
    assert query(path, "SELECT kind FROM nights WHERE date = '2026-02-10'")[0] == ("night",)
    assert outages(path) == 0


def running_recorder(store, start_s):
    start = datetime.fromtimestamp(start_s, UTC)
    return Recorder(
        store, name="bed-01", key="live:bed-01", start=start, timezone=lives.ZONE.key, live=True
    )


def record(recorder, life, from_s, to_s):
    for events in lives._events(life, range(from_s, to_s, 30), life.start_s):
        recorder.add(events)
    recorder.flush()


def test_last_night_can_go_while_the_same_recorder_runs_on(nightbeat, home, now):
    life = after(12, 13, at(day(11), "12:00"))
    with Store.open(home) as store, recording_to(home):
        recorder = running_recorder(store, life.start_s)
        record(recorder, life, life.start_s, at(day(12), "03:00"))
        now(at(day(12), "03:00"))
        code, _, err = nightbeat(dates(12, 12))
        assert code == 1 and "not over" in err

        record(recorder, life, at(day(12), "03:00"), at(day(12), "10:00"))
        now(at(day(12), "10:00"))
        code, out, _ = nightbeat(dates(12, 12))
        assert code == 0 and "recorded since 2026-02-12 09:00 stays" in out
        record(recorder, life, at(day(12), "10:00"), life.end_s)
    assert night_dates(home) == [8, 9, 10, 11, 13]
    assert rows_between(home, at(day(11), "22:00"), at(day(12), "09:00")) == {}


def test_a_plan_made_just_before_the_erasure_is_not_stored(nightbeat, home, now):
    now(at(day(11), "12:00"))
    with Store.open(home) as store:

        def writing():
            assert nightbeat(dates(11, 11))[0] == 0
            return store.writing()

        recorder = running_recorder(store, at(day(11), "12:00"))
        query(home, "DELETE FROM nights WHERE date = '2026-02-11'")
        NightBuilder(recorder.recording, writing, recorder._thresholds).finish()
    assert night_dates(home) == [8, 9, 10]


@pytest.mark.parametrize(
    ("line", "change", "words"),
    [
        ("erase --db night.db --all --yes", None, "in its memory"),
        (dates(9, 9), "UPDATE notices SET end_unix_s = NULL WHERE kind = 'af'", "going on"),
        (dates(11, 11), "disk", "not been able to store"),
    ],
)
def test_what_the_service_would_write_again_is_refused(nightbeat, home, line, change, words):
    if change == "disk":
        write_status(home, Status(storage_trouble="the disk is full"))
    elif change:
        query(home, change)
    before = rows_between(home, 0, 1e10)
    with recording_to(home):
        code, _, err = nightbeat(line)
    assert code == 1 and words in err
    assert f"systemctl stop nightbeat\n  sudo nightbeat {line}\n  sudo systemctl start" in err
    assert rows_between(home, 0, 1e10) == before


def test_the_real_service_records_on_through_an_erasure(nightbeat, home, tmp_path):
    def beats():
        return service.count("beats")

    with ExitStack() as stack:
        service = Installation(
            tmp_path, stack, ["wrist"], top='timezone = "Europe/Helsinki"\n', rr=True
        )
        sensor = service.accept("wrist")
        sensor.sendall(interval_lines([0.9] * 200))
        wait_until(beats)
        assert nightbeat(dates(9, 11).replace("--db night.db", "--config bed.toml"))[0] == 0
        assert files_with(tmp_path, b"seemed to pause") == []
        sensor.sendall(interval_lines([0.9] * 400))
        wait_until(lambda: beats() > 400)
        assert "Storage" not in service.stop()
    assert rows_between(home, at(day(8), "20:58"), at(day(11), "22:00")) == {}
    assert query(home, "PRAGMA integrity_check") == [("ok",)]
