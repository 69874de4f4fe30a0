import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from sqlite_utils import Database

from storage import StorageError, guard
from storage.home import Store
from storage.home.schema import VERSION


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def newer(path):
    Store.open(path).close()
    run_sql(path, f"PRAGMA user_version = {VERSION + 1}")


def truncated(path):
    Store.open(path).close()
    path.write_bytes(path.read_bytes()[:5000])


def test_a_new_database_is_in_wal_mode_at_the_current_version(tmp_path):
    path = tmp_path / "o'dd ?#%20 näme.db"
    Store.open(path).close()
    with Store.open(path, create=False) as store:
        assert Database(store.db).journal_mode == "wal"
        assert store.db.execute("PRAGMA user_version").fetchone() == (VERSION,)
        assert {"beats", "breaths", "af_episodes", "nights"} <= set(
            Database(store.db).table_names()
        )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda path: path.write_text("x"), "not a Nightbeat"),
        (lambda path: path.write_text("rr_ms\n" + "800\n" * 500), "not a Nightbeat"),
        (lambda path: run_sql(path, "CREATE TABLE nights (a)"), "not a Nightbeat"),
        (lambda path: run_sql(path, "PRAGMA journal_mode=WAL; CREATE TABLE t (a)"), "not a Night"),
        (newer, "newer release"),
        (truncated, "damaged"),
    ],
)
def test_what_is_not_ours_is_refused_untouched(tmp_path, make, words):
    make(tmp_path / "a.db")
    before = contents(tmp_path)
    with pytest.raises(StorageError, match=words):
        Store.open(tmp_path / "a.db")
    assert contents(tmp_path) == before


def test_an_upgrade_that_is_still_in_the_log_is_seen(tmp_path):
    with Store.open(tmp_path / "a.db") as store:
        store.db.execute(f"PRAGMA user_version = {VERSION + 1}")
        for ending in ("db", "db-wal"):
            shutil.copy(tmp_path / f"a.{ending}", tmp_path / f"b.{ending}")
        with pytest.raises(StorageError, match="newer release"), store.writing():
            pass
    before = contents(tmp_path)
    with pytest.raises(StorageError, match="newer release"):
        Store.open(tmp_path / "b.db")
    assert before.items() <= contents(tmp_path).items()


@pytest.mark.parametrize(
    ("name", "create", "words"),
    [("a.db", False, "no Nightbeat database"), ("no/a.db", True, "no folder"), (".", True, "file")],
)
def test_a_wrong_path_is_explained_and_nothing_is_made(tmp_path, name, create, words):
    with pytest.raises(StorageError, match=words):
        Store.open(tmp_path / name, create=create)
    assert not contents(tmp_path)


def test_an_unknown_user_s_home_is_a_missing_folder():
    with pytest.raises(StorageError, match="no folder"):
        Store.open("~no-such-user/a.db")


def test_a_writer_keeps_other_writers_out_but_not_readers(tmp_path, monkeypatch):
    monkeypatch.setattr(guard, "LOCK_WAIT_S", 0.05)
    path = tmp_path / "a.db"
    with Store.open(path) as first, first.writing(), Store.open(path) as second:
        assert second.nights() == []
        with pytest.raises(StorageError, match="Another Nightbeat"), second.writing():
            pass


@pytest.mark.slow
def test_processes_may_create_the_same_database_at_once(tmp_path):
    code = "import sys, storage.home; print(flush=True); input();"
    code += "storage.home.Store.open(sys.argv[1]).close()"
    command = [sys.executable, "-c", code, tmp_path / "a.db"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    processes = [subprocess.Popen(command, **pipes) for _ in range(3)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.write(b"\n")
    for process in processes:
        process.communicate()
    assert [process.returncode for process in processes] == [0, 0, 0]


def test_a_process_killed_while_creating_the_database_leaves_one_that_opens(tmp_path):
    code = """
import os, sys, sqlite_utils, storage.home
sqlite_utils.Migrations.pending = lambda *_: os._exit(9)
storage.home.Store.open(sys.argv[1])
"""
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "a.db"]).returncode == 9
    with Store.open(tmp_path / "a.db") as store:
        assert store.nights() == []


def test_a_reader_without_locks_notices_a_writer(tmp_path):
    path = tmp_path / "a.db"
    Store.open(path).close()
    with Store.read_only(path) as reader:
        assert reader.nights() == []
        run_sql(path, "CREATE TABLE more (a)")
        with pytest.raises(StorageError, match="Try again"):
            reader.nights()


def test_a_look_that_a_writer_spoilt_is_taken_again(tmp_path):
    path = tmp_path / "a.db"
    Store.open(path).close()

    def has_more(connection):
        found = connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'more'").fetchone()
        if not found:
            run_sql(path, "CREATE TABLE more (a)")
        return bool(found)

    assert guard.look(path, has_more)


def test_every_table_and_column_is_documented():
    page = (Path(__file__).parents[3] / "docs/reference/database.md").read_text()
    documented = set(re.findall(r"`(\w+)`", page))
    with Store.temporary() as store:
        tables = {name for name in Database(store.db).table_names() if not name.startswith("_")}
        columns = {row[1] for t in tables for row in store.db.execute(f"PRAGMA table_xinfo({t})")}
    assert (tables | columns) - documented == set()


def test_only_a_migration_loads_numpy_and_pandas(tmp_path):
    Store.open(tmp_path / "a.db").close()
    code = """
import sys
from storage.home import Store
Store.open(sys.argv[1]), Store.read_only(sys.argv[1]), Store.empty(), Store.temporary()
assert not {"numpy", "pandas"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.db"], check=True)
