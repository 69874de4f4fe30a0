import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import numpy as np
import pytest
import typer
from sqlite_utils import Database
from typer.testing import CliRunner

from gateway.cli.backup import backup
from storage import StorageError
from storage.home import Store
from storage.home.backup import back_up
from storage.home.recovery import is_damage, open_or_set_aside
from storage.home.schema import VERSION


def add_beats(store, first):
    with store.writing():
        store.db.execute(
            """INSERT OR IGNORE INTO recordings (id, key, name, start_unix_s, timezone,
            start_known, simulated, live) VALUES (1, 'k', 'n', 0, 'UTC', 1, 1, 1)"""
        )
        store.db.executemany(
            "INSERT INTO beats (recording_id, unix_s, source) VALUES (1, ?, 'bed')",
            [(t,) for t in range(first, first + 1000)],
        )


def beats(store):
    return store.db.execute("SELECT count(*) FROM beats").fetchone()[0]


@pytest.fixture
def path(tmp_path):
    with Store.open(tmp_path / "a.db") as store:
        add_beats(store, 0)
    return tmp_path / "a.db"


DAMAGE = {
    "last page": lambda data: data[:-4096] + b"\xff" * 4096,
    "header": lambda data: bytes(4096) + data[4096:],
    "schema": lambda data: data[:100] + b"\xff" * 3996 + data[4096:],
    "cut": lambda data: data[:5000],
    "cut to a stub": lambda data: data[:200],
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_database_is_kept_aside_and_never_overwritten(path, kind):
    damaged, asides = DAMAGE[kind](path.read_bytes()), set()
    for _ in range(2):
        path.write_bytes(damaged)
        store, aside = open_or_set_aside(path)
        with store:
            assert beats(store) == 0
        asides.add(aside)
    assert [aside.read_bytes() for aside in asides] == [damaged, damaged]


@pytest.mark.slow
def test_random_damage_gives_a_usable_store_or_a_clear_refusal(path):
    whole, rng, set_aside = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(60):
        at = int(rng.integers(100, len(whole) - 300))
        path.write_bytes(whole[:at] + rng.bytes(300) + whole[at + 300 :])
        store, aside = open_or_set_aside(path)
        with store:
            assert beats(store) == (0 if aside else 1000)
        set_aside += aside is not None
    assert set_aside


def test_the_log_goes_aside_with_its_database(path):
    crashed = path.with_name("b.db")
    with Store.open(path) as store:
        with store.writing():
            store.db.execute("UPDATE recordings SET name = 'other'")
        crashed.write_bytes(DAMAGE["last page"](path.read_bytes()))
        log = shutil.copy(f"{path}-wal", path.with_name("b.db-wal")).read_bytes()
    store, aside = open_or_set_aside(crashed)
    store.close()
    assert aside.with_name(f"{aside.name}-wal").read_bytes() == log


def test_whole_foreign_and_newer_files_stay_where_they_are(path):
    store, aside = open_or_set_aside(path)
    with store:
        assert (aside, beats(store)) == (None, 1000)
        store.db.execute(f"PRAGMA user_version = {VERSION + 1}")
    text, other = path.with_name("notes.txt"), path.with_name("other.db")
    text.write_text("words " * 500)
    with closing(sqlite3.connect(other)) as connection:
        connection.execute("CREATE TABLE t (a)")
    for refused in (path, text, other):
        with pytest.raises(StorageError, match="unchanged"):
            open_or_set_aside(refused)
    assert not list(path.parent.glob("*damaged*"))


def test_damage_met_while_running_is_told_from_a_full_disk(path):
    with Store.open(path) as store, pytest.raises(StorageError, match="full") as full:
        store.db.execute("PRAGMA max_page_count = 1")
        add_beats(store, 1000)
    path.write_bytes(DAMAGE["last page"](path.read_bytes()))
    with Store.open(path) as store, pytest.raises(StorageError) as damaged, store.reading():
        beats(store)
    assert (is_damage(full.value), is_damage(damaged.value)) == (False, True)


def test_a_backup_beside_a_writer_holds_whole_commits(path):
    stop, counts = threading.Event(), []

    def write(store):
        while not stop.wait(0.001):
            add_beats(store, beats(store))

    with Store.open(path) as store:
        writer = threading.Thread(target=write, args=[store])
        writer.start()
        try:
            while len(set(counts)) < 4 and writer.is_alive():
                back_up(path, path.with_name("copy.db"), overwrite=True)
                with Store.open(path.with_name("copy.db"), create=False) as copy:
                    assert Database(copy.db).journal_mode == "wal"
                    counts.append(beats(copy))
        finally:
            stop.set()
            writer.join()
    assert len(set(counts)) == 4
    assert all(count % 1000 == 0 for count in counts)


def test_a_backup_replaces_nothing_unasked_and_never_the_database(path):
    app, copy = typer.Typer(), path.with_name("copy.db")
    app.command()(backup)
    copy.write_text("mine")

    def run(target, *flags):
        return CliRunner().invoke(app, [str(target), "--db", str(path), *flags])

    assert "--force" in str(run(copy).exception)
    assert copy.read_text() == "mine"
    assert "Wrote and checked" in run(copy, "--force").output
    for own in (path, f"{path}-wal"):
        assert "database itself" in str(run(own, "--force").exception)


def test_a_damaged_database_does_not_replace_a_good_backup(path):
    copy = path.with_name("copy.db")
    back_up(path, copy)
    good = copy.read_bytes()
    path.write_bytes(DAMAGE["last page"](path.read_bytes()))
    with pytest.raises(StorageError, match="damaged"):
        back_up(path, copy, overwrite=True)
    assert copy.read_bytes() == good
    assert not list(path.parent.glob(".nightbeat-*"))


@pytest.mark.slow
def test_a_service_that_makes_its_database_keeps_no_library_for_that(tmp_path):
    code = """
import sys
from storage.home.recovery import open_or_set_aside
with open_or_set_aside(sys.argv[1])[0] as store:
    assert store.nights() == []
assert not {"sqlite_utils", "pandas"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code, tmp_path / "new.db"], check=True)
