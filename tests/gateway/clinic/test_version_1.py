"""What the first release sent and stored, from a simulated night. Never change those files."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from gateway.clinic.intake import Intake, Message
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.clinic import assigning, forwarding, open_clinic
from storage.clinic.cases import unassigned
from storage.clinic.holdings import holdings
from storage.clinic.pages import CaseNights
from storage.records.messages import decode_ack

FROZEN = Path(__file__).parent / "version_1"
RECORDS = (FROZEN / "records.jsonl").read_bytes().splitlines()
NIGHT = "1770756000-7539f8e6"


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    return tmp_path / "c.db" if request.param == "sqlite" else request.getfixturevalue("postgres")


def restore(database, changes="", frozen=FROZEN):
    script = (frozen / "clinic.sql").read_text("utf-8") + changes
    if isinstance(database, Path):
        with closing(sqlite3.connect(database)) as connection:
            connection.executescript(script)
    else:
        with psycopg.connect(database, autocommit=True) as connection:
            connection.execute(script)


def receive(database, records=RECORDS):
    with closing(Intake(database)) as intake:
        return intake.take([Message("nightbeat/v1/bed-01/records", each) for each in records])


def assert_shows_the_night(database):
    with open_clinic(database) as store:
        home = CaseNights(store, unassigned(store, "bed-01"))
        (row,) = home.rows()
        assert (row.id, row.date, row.figures["heart_resting_bpm"]) == (NIGHT, "2026-02-11", 60.8)
        assert home.episode(NIGHT, 0).irregular.intervals_ms[:2] == [1017.9, 450.6]
        assert forwarding.waiting(store, 9) == [("bed-01", NIGHT)]
    client = create_app(Settings(Path(), clinic=database)).test_client()
    night = f"/homes/bed-01/nights/{NIGHT}"
    for page in ("/", night, f"{night}/episodes/0", "/homes/bed-01/weeks"):
        assert client.get(page).status_code == 200, page


def schema_of(path):
    open_clinic(path).close()
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT name, sql FROM sqlite_master ORDER BY name").fetchall()


def test_its_records_are_stored_and_shown(database):
    assert [ack.stored for _, ack in receive(database)] == 5 * [True]
    assert_shows_the_night(database)


def test_its_answers_are_understood_and_given(tmp_path):
    answer = {"format": 1, "kind": "life", "id": "life", "revision": 1770790000000}
    answer |= {"result": "stored", "reason": None}
    _, ack = receive(tmp_path / "c.db")[-1]
    assert decode_ack(json.dumps(answer).encode()) == ack
    assert json.loads(ack.encode()).items() >= answer.items()


def test_its_database_opens_and_takes_no_record_twice(database):
    restore(database)
    assert_shows_the_night(database)
    receive(database)
    assert_shows_the_night(database)


def test_its_database_is_brought_to_the_same_tables_as_a_new_one(tmp_path):
    restore(tmp_path / "old.db")
    assert schema_of(tmp_path / "old.db") == schema_of(tmp_path / "new.db")


def test_every_value_of_its_database_is_kept_and_its_home_can_be_assigned(database):
    def rows(store):
        tables = "homes", "revisions", "nights", "af_episodes", "notices"
        return [r for t in tables for r in store.query(f"SELECT * FROM {t} ORDER BY 1, 2, 3")]

    restore(database)
    with open_clinic(database, read_only=True) as store:
        before, (held,) = rows(store), holdings(store, everything=True)
        assert store.version == 1
    with open_clinic(database) as store:
        assert all(new.items() >= old.items() for old, new in zip(before, rows(store), strict=True))
        with store.transaction():
            assigning.assign(store, "bed-01", "A-1", 1.7e9, 1.8e9)
        (theirs,) = holdings(store, everything=True)
    assert (theirs.patient, theirs.stored) == ("A-1", held.stored)
    assert (held.stored.af_episodes, held.stored.notices) == (1, 1)
