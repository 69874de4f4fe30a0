import random
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from itertools import permutations
from threading import Barrier
from types import SimpleNamespace

import psycopg
import pytest

from storage import StorageError
from storage.clinic import Unstorable, open_clinic, schema
from storage.figure_columns import FIGURE_COLUMNS
from storage.records.record import Record

# Opens each file that it is told to, at the same moment as its fellows.
RECEIVER = """
import sys
from storage.records.record import Record
from storage.clinic import open_clinic
for line in sys.stdin:
    with open_clinic(line.strip()) as store:
        store.put([(sys.argv[1], Record("night", "n", 1, False, True, {}))])
        print(store.receiver_group(), flush=True)
"""


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    return tmp_path / "c.db" if request.param == "sqlite" else request.getfixturevalue("postgres")


def night(revision=1, id="n"):
    body = {"date": "2026-02-11", "kind": "night", "timezone": "UTC", "simulated": False}
    body |= {"reason": None, "sensor_s": {}}
    body |= {"recording_start_unix_s": 1_770_000_001, "start_s": 0, "end_s": 28_800}
    body |= {key: [] for key in ("af_episodes", "notices", "disagreements", "changes")}
    body["figures"] = {name: {"value": 50 + revision, "basis_s": 28_800} for name in FIGURE_COLUMNS}
    return Record("night", id, revision, False, False, body)


def withdrawn(revision):
    return Record("night", "n", revision, False, True, {})


def test_the_highest_revision_holds_in_any_order_and_in_any_batches(database):
    with open_clinic(database) as store:
        for n, order in enumerate(permutations([night(1), withdrawn(2), night(3), night(3)])):
            store.put([(f"together-{n}", record) for record in order])
            for record in order:
                store.put([(f"apart-{n}", record)])
        rows = store.query("SELECT revision, heart_resting_bpm, end_unix_s FROM nights")
    assert rows == 48 * [{"revision": 3, "heart_resting_bpm": 53, "end_unix_s": 1_770_028_801}]


def test_a_withdrawn_night_is_gone_and_an_older_copy_does_not_bring_it_back(database):
    with open_clinic(database) as store:
        for record in (night(1), withdrawn(2), night(1)):
            store.put([("a", record), ("b", night(1))])
        assert store.query("SELECT device_id FROM nights") == [{"device_id": "b"}]


def test_a_batch_with_an_unstorable_record_leaves_nothing(database):
    bad = replace(night(), body=night().body | {"timezone": "\ud800"})
    with open_clinic(database) as store:
        with pytest.raises(Unstorable):
            store.put([("a", night()), ("b", bad)])
        assert store.query("SELECT * FROM revisions") == []
        store.put([("a", night())])
        assert len(store.query("SELECT * FROM nights")) == 1


def test_receivers_that_start_together_and_write_the_same_homes_all_succeed(database):
    together = Barrier(3)

    def receive(seed):
        rng = random.Random(seed)
        together.wait()
        with open_clinic(database) as store:
            for revision in range(1, 6):
                store.put([(f"h{n}", night(revision)) for n in rng.sample(range(20), 20)])

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(receive, range(3)))
    with open_clinic(database, read_only=True) as store:
        assert store.query("SELECT revision FROM nights") == 20 * [{"revision": 5}]
        with pytest.raises(StorageError):
            store.put([("a", night())])


@pytest.mark.slow
def test_processes_that_create_the_same_file_all_succeed_and_form_one_group(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    groups = set()
    with ExitStack() as stack:
        commands = ([sys.executable, "-c", RECEIVER, home] for home in "abcd")
        receivers = [stack.enter_context(subprocess.Popen(each, **pipes)) for each in commands]
        for attempt in range(10):
            path = tmp_path / str(attempt) / "clinic.db"
            for receiver in receivers:
                print(path, file=receiver.stdin, flush=True)
            (group,) = {receiver.stdout.readline() for receiver in receivers}
            groups.add(group)
            with open_clinic(path, read_only=True) as store:
                assert len(store.query("SELECT * FROM revisions")) == 4
    assert len(groups) == 10  # no home can know a clinic's from another's


def test_a_migration_keeps_the_records_and_an_older_program_then_refuses(database, monkeypatch):
    with open_clinic(database) as store:
        store.put([("a", night())])
    with monkeypatch.context() as patch:
        later = ("ALTER TABLE nights ADD COLUMN more TEXT",)
        patch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, later))
        with open_clinic(database) as store:
            assert store.query("SELECT id, more FROM nights") == [{"id": "n", "more": None}]
    with pytest.raises(StorageError, match="newer Nightbeat"):
        open_clinic(database)


def test_a_foreign_file_is_refused_and_unchanged(tmp_path):
    path = tmp_path / "other.db"
    other = sqlite3.connect(path, isolation_level=None)
    other.execute("CREATE TABLE nights (guest)")
    other.close()
    before = path.read_bytes()
    with pytest.raises(StorageError, match="not a Nightbeat clinic's"):
        open_clinic(path)
    assert path.read_bytes() == before


def test_a_file_too_short_for_sqlite_to_judge_is_unchanged(tmp_path):
    (path := tmp_path / "note").write_text("x")
    with pytest.raises(StorageError, match="unchanged"):
        open_clinic(path)
    assert path.read_text() == "x"


def test_a_foreign_postgres_database_is_refused(postgres):
    with psycopg.connect(postgres) as other:
        other.execute("CREATE TABLE nights (guest TEXT)")
    with pytest.raises(StorageError, match="not a Nightbeat clinic's"):
        open_clinic(postgres)


@pytest.mark.parametrize("password", ["secret", "a@secret", "secret%zz", "secret/a", "a secret"])
def test_no_error_quotes_a_password(password, free_port):
    with pytest.raises(StorageError) as raised:
        open_clinic(f"postgresql://127.0.0.1:{password}@127.0.0.1:{free_port()}/clinic")
    assert "secret" not in str(raised.value)


def test_a_withdrawn_records_bytes_leave_the_files(tmp_path):
    def notice(number, revision):
        text = f"<{number}>" * rng.randint(1, 60)
        body = {"kind": "af", "subject": "", "text": text, "start_unix_s": 1, "end_unix_s": 2}
        return "a", Record("notice", str(number), revision, False, False, body)

    rng, numbers = random.Random(4), range(600)  # with this seed, `secure_delete` leaves two
    with open_clinic(tmp_path / "c.db") as store:
        for revision in (1, 2, 3):  # rows that change in length move between pages
            store.put([notice(number, revision) for number in rng.sample(numbers, 600)])
        gone = rng.sample(numbers, 500)
        store.put([("a", Record("notice", str(n), 4, False, True, {})) for n in gone])
        stored = b"".join(path.read_bytes() for path in tmp_path.iterdir())
    assert {n for n in numbers if b"<%d>" % n in stored} == set(numbers) - set(gone)


def test_a_run_of_withdrawals_takes_only_a_share_of_the_time_and_is_wiped_later(
    tmp_path, monkeypatch
):
    clock, wipes = SimpleNamespace(now_s=1000.0), []

    def slow_wipe(_engine):
        wipes.append(clock.now_s)
        clock.now_s += 2
        return True

    monkeypatch.setattr("storage.clinic.sqlite.Sqlite.wipe_deleted", slow_wipe)
    monkeypatch.setattr(
        "storage.clinic.store.time", SimpleNamespace(monotonic=lambda: clock.now_s, time=float)
    )
    with open_clinic(tmp_path / "c.db") as store:
        for number in range(50):
            store.put([("a", Record("notice", str(number), 1, False, True, {}))])
        assert wipes == [1000, 1002, 1004]
        clock.now_s = 2000.0
        for revision in (1, 2):
            life = {"sent_unix_s": 1, "version": "1", "waiting": 0}
            store.put([("b", Record("life", "life", revision, False, False, life))])
    assert wipes == [1000, 1002, 1004, 2000]
