"""`nightbeat erase` with the service stopped."""

import io
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from datetime import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from estimators.night.entered import Entry
from storage.home import Store, erase_bytes
from storage.home.entries import read_entered
from storage.home.pages import open_source
from tests.gateway.cli.erase.traces import (
    day,
    enter,
    feed,
    files_with,
    night_dates,
    note,
    plant_beats,
    query,
    raw_archive,
    rows_between,
)
from tests.gateway.service.installation import RUN
from tests.gateway.web import homes
from tests.gateway.web.lives import at

pytestmark = pytest.mark.slow

NINTH = "erase --db night.db --from 2026-02-09 --to 2026-02-09"
SPAN = at(day(8), "20:58"), at(day(9), "22:00")  # that night began before the night hours
VERSION_1 = Path(__file__).parents[3] / "storage" / "version_1" / "home.sql"


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return list(connection.iterdump())


def test_a_night_goes_whole_and_its_neighbours_stay_as_they_were(nightbeat, home):
    others = "SELECT * FROM nights WHERE date != '2026-02-09'"
    before = query(home, others), rows_between(home, 0, SPAN[0]), rows_between(home, SPAN[1], 1e10)
    assert len(rows_between(home, *SPAN)) >= 10
    code, out, _ = nightbeat(f"{NINTH} --yes")
    assert code == 0
    assert "2026-02-08 20:58 to 2026-02-09 22:00 (Europe/Helsinki)" in out
    assert "cannot reach" in out and "clinic" not in out
    assert rows_between(home, *SPAN) == {}
    after = query(home, others), rows_between(home, 0, SPAN[0]), rows_between(home, SPAN[1], 1e10)
    assert after == before
    parts = [(at(day(8), "19:00"), SPAN[0]), (SPAN[1], at(day(9), "23:30"))]
    for table in ("af_episodes", "notices WHERE kind = 'af'"):
        assert query(home, f"SELECT start_unix_s, end_unix_s FROM {table}") == parts
    assert query(home, "SELECT count(*) FROM outbox WHERE withdrawn") == [(0,)]  # none was sent


def test_no_byte_stays_although_a_reader_has_the_database_open(nightbeat, home, tmp_path):
    with closing(sqlite3.connect(home)) as reader:
        reader.execute("SELECT count(*) FROM nights").fetchall()
        kept = plant_beats(home, SPAN[0] - 3000, 3000)
        erased = [plant_beats(home, SPAN[0], 3000), b"secret tablets", b"seemed to pause"]
        enter(home, note(8, "kept words"), note(9, "secret tablets"))
        assert all(files_with(tmp_path, each) for each in erased)
        assert nightbeat(f"{NINTH} --yes")[0] == 0
        # Last, as closing any descriptor of the file drops this process's locks on it.
        assert [files_with(tmp_path, each) for each in erased] == [[], [], []]
        assert files_with(tmp_path, kept) == files_with(tmp_path, b"kept words") == ["night.db"]


def test_it_says_so_while_a_reader_keeps_the_old_pages(nightbeat, home, tmp_path, monkeypatch):
    monkeypatch.setattr(erase_bytes, "READER_WAIT_S", 0)
    with closing(sqlite3.connect(home)) as reader:
        reader.execute("BEGIN").execute("SELECT count(*) FROM nights").fetchall()
        code, out, err = nightbeat(f"{NINTH} --yes")
        assert code == 1 and "Erased." not in out
        assert "in the middle of reading" in err and "run this command again" in err
        reader.rollback()
        assert nightbeat(f"{NINTH} --yes")[0] == 0
        assert files_with(tmp_path, b"seemed to pause") == []


def test_it_does_not_fill_the_disk(nightbeat, home, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=500_000))
    code, _, err = nightbeat(f"{NINTH} --yes")
    assert code == 1 and "MB more than is free" in err


def test_entries_of_that_time_go_and_longer_spans_keep_the_rest(nightbeat, home):
    eighth_s, tenth_s = at(day(7), "22:00"), at(day(9), "23:30")
    enter(
        home,
        *(note(number, "x") for number in (8, 9, 10)),
        Entry("setting", "name", {"value": "Aino"}),
        Entry("aside", "a", {}, (eighth_s, tenth_s)),  # it only touches the night of the 10th
        Entry("away", "b", {}, (at(day(9), "10:00"), at(day(12), "10:00"))),
        Entry("seen", "1-a", {"text": "x"}, (at(day(9), "03:00"),) * 2),
    )
    assert nightbeat(f"{NINTH} --yes")[0] == 0
    with Store.open(home) as store:
        entered = read_entered(store)
    assert [each.date.day for each in entered.notes()] == [8, 10]
    assert entered.spans("aside") == [(eighth_s, SPAN[0])]
    assert entered.spans("away") == [(SPAN[1], at(day(12), "10:00"))]
    assert (entered.of_kind("seen"), entered.sleeper_name) == ([], "Aino")


def test_later_nights_forget_what_was_usual_in_the_erased_ones(nightbeat, tmp_path):
    path = tmp_path / "night.db"
    fast = homes.Sleep(minutes=200, exits=(), unreadable=(), bpm=80, beats=False)
    homes.record(path, *homes.earlier(8, minutes=200, exits=(), name="old file"), fast)
    with open_source(path) as source:
        change = next(row for row in source.notices() if "than the usual" in row.text)
    enter(path, Entry("seen", change.id, {"text": change.text}, (change.start_s, change.end_s)))
    assert nightbeat("erase --db night.db --from 0001-01-01 --to 2026-02-10 --yes")[0] == 0
    assert files_with(tmp_path, b"than the usual") == files_with(tmp_path, b'"median"') == []
    assert files_with(tmp_path, b"old file") == []
    assert night_dates(path) == [11]


def test_only_all_takes_what_has_no_date_and_what_lies_beside(nightbeat, home, tmp_path):
    query(
        home,
        """INSERT INTO recordings (key, name, start_unix_s, timezone, start_known, simulated, live)
        VALUES ('Aino-key', 'Aino.csv', ?, 'UTC', 0, 0, 0)""",
        SPAN[0] + 60,
    )
    plant_beats(home, SPAN[0] + 60, 10)
    for ending in (".bed", ".damaged-1", ".damaged-1-wal"):
        Path(f"{home}{ending}").write_text("Aino")
    enter(home, Entry("setting", "name", {"value": "Aino"}))
    (tmp_path / "night.db-inbox" / "1-00000000.json").write_text("Aino, spoilt")
    feed(archive := raw_archive(tmp_path / "night-raw", at(day(11), "01:00")), 0, 120)
    archive.close()

    out = nightbeat(f"{NINTH} --yes")[1]
    assert "1 recording with no date" in out and f"{home}.damaged-1" in out
    assert rows_between(home, *SPAN) == {"beats": 10}

    assert nightbeat("erase --db night.db --all --yes")[0] == 0
    assert files_with(tmp_path, b"Aino") == files_with(tmp_path, b"bed-01") == []
    left = sorted(path.name for path in tmp_path.rglob("*") if path.is_file())
    assert left == ["night.db", "night.db.lock", "night.db.run"]
    filled = {line.split('"')[1] for line in dump(home) if line.startswith("INSERT")}
    assert filled == {"_sqlite_migrations"}


@pytest.mark.parametrize(
    ("typed", "words"), [(None, "add --yes"), ("n\n", "Nothing was erased"), ("y\n", None)]
)
def test_it_asks_first(nightbeat, home, monkeypatch, typed, words):
    terminal = io.StringIO(typed or "y\n")
    terminal.isatty = lambda: typed is not None
    monkeypatch.setattr(sys, "stdin", terminal)
    before = dump(home)
    code, out, err = nightbeat(NINTH)
    assert "1 night, ending on 2026-02-09" in out
    if words:
        assert code == 1 and words in err and dump(home) == before
    else:
        assert code == 0 and night_dates(home) == [8, 10, 11]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--db night.db", "Say what to erase"),
        ("--db night.db --from 2026-02-09", "Say what to erase"),
        ("--db night.db --all --to 2026-02-09", "Say what to erase"),
        ("--db night.db --from 2026-02-10 --to 2026-02-09", "Swap the dates"),
        ("--db night.db --from monday --to 2026-02-09", "not a date"),
        ("--db none.db --all", "no database"),
        ("--db other.txt --all", "not a Nightbeat database"),
        ("--all", "either --db"),
    ],
)
def test_a_mistake_changes_nothing(nightbeat, home, tmp_path, options, words):
    (tmp_path / "other.txt").write_text("text")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, _, err = nightbeat(f"erase {options} --yes")
    assert code == 1 and words in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "victim",
    [
        "gateway.recording.raw_erasure.sync_folder",  # a file is copied, and not yet cut
        "gateway.recording.erasure.queue_changes",  # inside the transaction
        "storage.home.erase_bytes._check_room",
        "storage.home.erase_bytes._empty_log",
    ],
)
def test_running_it_again_finishes_what_a_kill_cut_off(nightbeat, home, tmp_path, victim):
    archive = raw_archive(tmp_path / "night-raw", SPAN[0] - 600)
    feed(archive, 0, 1800)
    feed(archive, SPAN[1] - SPAN[0], SPAN[1] - SPAN[0] + 1200)
    archive.close()
    module, _, name = victim.rpartition(".")
    prelude = f"import os, {module} as m\nm.{name} = lambda *_: os.kill(os.getpid(), 9)"
    command = [sys.executable, "-c", prelude + RUN, *NINTH.split(), "--yes"]
    assert subprocess.run(command, capture_output=True).returncode == -signal.SIGKILL
    assert query(home, "PRAGMA integrity_check") == [("ok",)]
    assert night_dates(home) in ([8, 9, 10, 11], [8, 10, 11])
    assert nightbeat(f"{NINTH} --yes")[0] == 0
    assert rows_between(home, *SPAN) == {} and files_with(tmp_path, b"seemed to pause") == []
    records = {path.name: int(path.read_bytes()[236:244]) for path in tmp_path.glob("night-raw/*")}
    assert records == {"raw-20260208T184800Z.edf": 600, "raw-20260209T200000Z.edf": 600}


def test_the_first_releases_database_is_upgraded_and_erased(nightbeat, tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "night.db")) as connection:
        connection.executescript(VERSION_1.read_text())
    [(date,)] = query(path, "SELECT date FROM nights")
    assert nightbeat(f"erase --db night.db --from {date} --to {date} --yes")[0] == 0
    assert rows_between(path, 0, 1e10) == {}
    assert json.loads(nightbeat("nights --db night.db --json")[1]) == []


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make another user's files")
def test_root_leaves_every_file_to_its_owner(nightbeat, home, tmp_path):
    feed(archive := raw_archive(tmp_path / "night-raw", SPAN[1] - 120), 0, 240)
    archive.close()
    for path in tmp_path.rglob("*"):
        os.chown(path, 4321, 4321)
    assert nightbeat(f"{NINTH} --yes")[0] == 0
    assert [path.name for path in tmp_path.glob("night-raw/*")] == ["raw-20260209T200000Z.edf"]
    assert {path.stat().st_uid for path in tmp_path.rglob("*")} == {4321}


def test_another_recordings_night_of_the_next_date_is_not_cut(nightbeat, tmp_path):
    path = tmp_path / "night.db"
    plain = homes.Sleep(exits=(), unreadable=(), beats=False)
    evening = replace(plain, morning=day(10), bedtime=time(19, 30), minutes=240)  # on the 9th
    homes.record(path, evening, replace(plain, morning=day(10), bedtime=time(21, 0)))
    kept = "SELECT * FROM epochs WHERE recording_id = 2 AND present_s"
    before = query(path, kept)
    assert night_dates(path) == [9, 10]
    assert nightbeat(f"{NINTH} --yes")[0] == 0
    assert (night_dates(path), query(path, kept)) == ([10], before)
