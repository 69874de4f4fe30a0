"""Whose chart a night ends up in, on Medplum's router."""

import json
import time
from collections import Counter
from dataclasses import replace

import pytest

from gateway.present.fhir.bundle import PATIENT_REFERENCES, search_by
from storage import ids
from storage.clinic import assigning, cases, erasure, forwarding

MRN = "https://hospital.example/mrn"
AWKWARD = ["A", "a", "A,B", "B", "A$B", "A\\", "A\\,B", "A&B=C", "A B", "A+B", "A%2CB", "Ä 李?#"]
on_both_databases = pytest.mark.parametrize("database", ["sqlite", "postgres"], indirect=True)


def assign(store, home, patient, record):
    """From an hour before that night."""
    with store.transaction():
        assigning.assign(store, home, patient, ids.start_of(record.id) - 3600, time.time())


def erase(store, patient):
    with store.transaction():
        case = cases.of_patient(store, patient)
        cases.lock(store, *case.device_ids)
        erasure.erase(store, case, time.time())


def charts(medplum):
    """The number of Observations by the last identifier of the Patient that they refer to."""
    patients = {f"Patient/{p['id']}": p["identifier"][-1] for p in medplum.all("Patient")}
    names = []
    for observation in medplum.all("Observation"):
        identifier = patients[observation["subject"]["reference"]]
        is_assigned = identifier["system"] in (MRN, PATIENT_REFERENCES)
        assert observation["subject"].get("identifier") == (identifier if is_assigned else None)
        names.append(identifier["value"])
    assert len({each["value"] for each in patients.values()}) == len(patients)
    return Counter(names)


@pytest.mark.parametrize("system", [None, MRN])
def test_nights_go_by_patient_and_not_by_gateway(medplum, store, records, forward, system):
    assign(store, "bed-1", "P1", records[1])
    assign(store, "bed-1", "P2", records[2])
    assign(store, "bed-2", "P1", records[2])
    store.put([*(("bed-1", record) for record in records), ("bed-2", records[2])])
    forward(patient_system=system)
    assert charts(medplum) == {"bed-1": 13, "P1": 26, "P2": 13}


def test_a_simulated_night_is_nobodys(medplum, store, records, forward):
    medplum.add_patient(MRN, "P1")
    assign(store, "bed-1", "P1", records[0])
    store.put([("bed-1", replace(records[0], simulated=True))])
    forward(patient_system=MRN)
    ((name, count),) = charts(medplum).items()
    assert name.startswith("test-") and count == 13


def test_the_servers_own_patient_is_found_whatever_the_reference(
    medplum, relay, store, records, forward
):
    for number, reference in enumerate(AWKWARD):
        medplum.add_patient(MRN, reference)
        assign(store, f"bed-{number}", reference, records[0])
        store.put([(f"bed-{number}", records[0])])
    before = medplum.all("Patient")
    forward(patient_system=MRN)
    assert charts(medplum) == dict.fromkeys(AWKWARD, 13) and medplum.all("Patient") == before
    assert set(relay.paths) == {"/r4", "/r4/Patient/_search"}


@pytest.mark.parametrize("system", [None, MRN])
def test_references_that_a_server_confuses_get_one_patient_each(
    medplum, store, records, forward, system
):
    """This router ignores case, and reads no further than a `|`, even an escaped one."""
    references = ["A", "a", "A|B", "|"]
    for number, reference in enumerate(references):
        assign(store, f"bed-{number}", reference, records[0])
        for record in records[:2]:
            store.put([(f"bed-{number}", record)])
    forward(patient_system=system)
    assert charts(medplum) == dict.fromkeys(references, 26)


def test_a_search_escapes_what_the_specification_names():
    query = search_by({"system": "urn:a,b", "value": "|,$\\"})
    assert query == "identifier=urn%3Aa%5C%2Cb%7C%5C%7C%5C%2C%5C%24%5C%5C"


def test_no_choice_is_made_between_two_patients(medplum, store, records, forward, caplog):
    for _ in range(2):
        medplum.add_patient(MRN, "MRN-17")
    assign(store, "bed-1", "MRN-17", records[0])
    store.put([("bed-1", records[0])])
    forward(patient_system=MRN)
    (night,) = forwarding.unsent(store)
    assert night.set_aside and "2 Patients" in night.reason and not medplum.all("Observation")
    assert "MRN-17" not in caplog.text


@pytest.mark.parametrize("answer", [(200, "Please sign in"), (403, {}), (200, {"type": "batch"})])
def test_a_search_that_fails_makes_no_patient(medplum, relay, store, records, forward, answer):
    assign(store, "bed-1", "P1", records[0])
    store.put([("bed-1", records[0])])
    relay.fault = lambda text: text.startswith("identifier=") and answer
    forward(patient_system=MRN)
    assert len(forwarding.waiting(store, 9)) == 1 and not medplum.all("Patient")


@on_both_databases
def test_a_later_assignment_moves_the_nights_withdrawn_ones_too(
    medplum, relay, store, records, forward
):
    store.put([("bed-1", record) for record in records])
    store.put([("bed-1", replace(records[2], revision=2, withdrawn=True, body={}))])
    forward()
    assert charts(medplum) == {"bed-1": 39}
    relay.paths.clear()
    assign(store, "bed-1", "mistyped", records[1])
    forward()
    assert charts(medplum) == {"bed-1": 13, "mistyped": 26} and len(relay.paths) == 4
    assign(store, "bed-1", "P1", records[1])
    forward()
    assert charts(medplum) == {"bed-1": 13, "P1": 26}
    with store.transaction():
        assigning.unassign(store, *cases.assignments(store, "bed-1"))
    forward()
    assert charts(medplum) == {"bed-1": 39}


@on_both_databases
@pytest.mark.parametrize("request_number", [1, 2])
def test_an_assignment_during_forwarding_holds(
    medplum, relay, store, records, forward, request_number
):
    assign(store, "bed-1", "P1", records[0])
    store.put([("bed-1", records[0])])
    relay.fault = lambda _: (
        len(relay.paths) == request_number and assign(store, "bed-1", "P2", records[0])
    )
    forward()
    assert charts(medplum) == {"P2": 13} and forwarding.unsent(store) == []


@on_both_databases
def test_an_erasure_during_forwarding_lets_only_the_night_under_way_finish(
    medplum, relay, store, records, forward, caplog
):
    assign(store, "bed-1", "P1", records[0])
    for record in records:
        store.put([("bed-1", record)])
    store.put([("bed-2", records[0])])
    relay.fault = lambda _: len(relay.paths) == 1 and erase(store, "P1")
    forward()
    assert charts(medplum) == {"P1": 13, "bed-2": 13} and not caplog.text
    assert "entered-in-error" not in json.dumps(medplum.all("Observation"))
    assert store.query("SELECT device_id FROM revisions") == [{"device_id": "bed-2"}]


def test_an_erasure_while_a_night_is_read_does_not_leave_it_with_no_patient(
    store, records, monkeypatch
):
    assign(store, "bed-1", "P1", records[0])
    store.put([("bed-1", records[0])])
    owner_at = cases.at
    monkeypatch.setattr(cases, "at", lambda *given: erase(store, "P1") or owner_at(*given))
    assert forwarding.offer_of(store, ("bed-1", records[0].id)) is None
