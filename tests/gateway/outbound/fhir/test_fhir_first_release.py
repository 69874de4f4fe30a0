"""`version_1/bundle.json` is what the first release posted for the night of its frozen clinic."""

import json
from pathlib import Path

import pytest

from storage.clinic import forwarding, open_clinic
from storage.records.record import Record
from tests.gateway.clinic.test_version_1 import NIGHT, restore

BUNDLE = json.loads((Path(__file__).parent / "version_1" / "bundle.json").read_text())
pytestmark = pytest.mark.slow


def test_medplum_refuses_it_for_its_size_and_for_its_vital_signs(medplum):
    status, outcome = medplum.post(BUNDLE)
    assert status == 400 and "too many entries" in json.dumps(outcome)
    _, answer = medplum.post(BUNDLE | {"type": "batch"})
    assert sum("vs-1" in json.dumps(entry["response"]) for entry in answer["entry"]) == 3


def test_what_it_stored_is_updated_in_place_and_withdrawn(medplum, relay, database, forward):
    medplum = relay.medplum = medplum.lenient()
    medplum.accept(BUNDLE)
    stored = [each["id"] for each in medplum.all("Observation")]
    restore(database)
    forward()
    found = medplum.all("Observation")
    assert [each["id"] for each in found] == stored and len(medplum.all("Patient")) == 1
    assert sum("effectiveDateTime" in each for each in found) == 3
    with open_clinic(database) as store:
        store.put([("bed-01", Record("night", NIGHT, 2 * 10**12, True, True, {}))])
    forward()
    found = [(each["id"], each["status"]) for each in medplum.all("Observation")]
    assert found == [(id, "entered-in-error") for id in stored]


@pytest.mark.parametrize("database", ["sqlite", "postgres"], indirect=True)
def test_what_it_set_aside_is_offered_again_once(medplum, database, forward):
    restore(
        database,
        "UPDATE revisions SET to_forward = 0, forward_error = 'Too many' WHERE to_forward = 1;",
    )
    with open_clinic(database, read_only=True) as store:
        assert [(n.set_aside, n.reason) for n in forwarding.unsent(store)] == [(True, "Too many")]
    forward()
    assert len(medplum.all("Observation")) == 13
    with open_clinic(database) as store:
        forwarding.resend_all(store)
        forwarding.set_aside(store, forwarding.offer_of(store, ("bed-01", NIGHT)), "Another")
    with open_clinic(database) as store:
        assert ("bed-01", NIGHT) not in forwarding.waiting(store, 9)
