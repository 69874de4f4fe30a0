"""What release 0.2.0 sent and stored, from simulated recordings. Never change those files.

The clinic has one patient with a review and known AF, an erased one, and an account.
"""

import json
from pathlib import Path

from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.clinic import cases, open_clinic
from storage.clinic.pages import CaseNights
from storage.records.messages import decode_ack
from tests.gateway.clinic import test_version_1 as first
from tests.gateway.web.accounts.staff import sign_in
from tests.gateway.web.lives import words

FROZEN = Path(__file__).parent / "version_2"
RECORDS = (FROZEN / "records.jsonl").read_bytes().splitlines()
NIGHT, WITH_AF = "1798335000-3e0185fd", "1798872796-3e0185fd"

database = first.database


def assert_holds_the_nights(database):
    """Two more were sent, and then withdrawn."""
    with open_clinic(database) as store:
        nights = CaseNights(store, cases.latest(store, "bed-01"))
        assert sorted(r.date for r in nights.rows()) == ["2026-12-27", "2026-12-28", "2027-01-02"]
        night = nights.night(NIGHT)
        assert (night.summary.figures["deep_s"].value, night.nightbeat_version) == (3600, "0.2.0")
        assert nights.episode(WITH_AF, 0).irregular.intervals_ms


def test_its_records_are_stored_and_answered_as_they_were(database):
    def result(ack):
        return ack.kind, ack.id, ack.revision, ack.stored

    given = {result(ack) for _, ack in first.receive(database, RECORDS)}
    frozen = (FROZEN / "acks.jsonl").read_bytes().splitlines()
    assert given == {result(decode_ack(ack)) for ack in frozen}
    assert {json.loads(ack)["result"] for ack in frozen} == {"stored"}
    assert_holds_the_nights(database)


def test_its_database_opens_and_takes_no_record_twice(database):
    first.restore(database, frozen=FROZEN)
    assert_holds_the_nights(database)
    first.receive(database, RECORDS)
    assert_holds_the_nights(database)


def test_its_database_is_brought_to_the_same_tables_as_a_new_one(tmp_path):
    first.restore(tmp_path / "old.db", frozen=FROZEN)
    assert first.schema_of(tmp_path / "old.db") == first.schema_of(tmp_path / "new.db")


def test_every_value_of_its_database_is_kept(database):
    def rows(store, tables):
        return [row for t in tables for row in store.query(f"SELECT * FROM {t} ORDER BY 1, 2")]

    first.restore(database, frozen=FROZEN)
    script = (FROZEN / "clinic.sql").read_text("utf-8").splitlines()
    tables = {line.split('"')[1] for line in script if line.startswith("INSERT INTO")}
    tables -= {"nightbeat_clinic"}  # it holds the version
    with open_clinic(database, read_only=True) as store:
        before = rows(store, tables)
    with open_clinic(database) as store:
        after = rows(store, tables)
    assert len(after) == len(before) > 40
    assert all(any(new.items() >= old.items() for new in after) for old in before)


def test_its_account_signs_in_and_finds_the_patients_reviews(database):
    first.restore(database, frozen=FROZEN)
    browser = sign_in(create_app(Settings(Path(), clinic=database)), "nurse", "the frozen password")
    with open_clinic(database) as store:
        patient = f"/patients/{cases.of_patient(store, 'A-1').key}"
    reviews = words(browser.get(f"{patient}/reviews").text)
    assert "Seen with the ECG" in reviews
    assert "Marked as known AF" in reviews
    for page in (f"/nights/{NIGHT}", f"/nights/{WITH_AF}/episodes/0", "/weeks"):
        assert browser.get(patient + page).status_code == 200, page
