import json
from dataclasses import replace

import pytest

from gateway.cli.export import export
from gateway.common.errors import NightbeatError
from gateway.present.fhir.bundle import Subject, bundle_of, night_entries, withdrawal_entries


@pytest.fixture
def exported(fhir_home, capsys):
    def run(**options):
        export("fhir", fhir_home, **options)
        return json.loads(capsys.readouterr().out)

    return run


def by_code(bundle):
    resources = (entry["resource"] for entry in bundle["entry"])
    return {r["code"]["coding"][-1]["code"]: r for r in resources if "code" in r}


def test_all_nights_share_one_patient_and_name_nobody(exported):
    bundle = exported()
    kinds = [entry["resource"]["resourceType"] for entry in bundle["entry"]]
    assert kinds == ["Patient"] + 39 * ["Observation"]
    assert "Example" not in json.dumps(bundle) and "HTEST" not in json.dumps(bundle)


def test_values_are_the_nights_figures_in_their_units(exported, fhir_nights):
    found, figures = by_code(exported(night="2026-02-11")), fhir_nights[2][1].summary.figures
    assert found["heart_mean_bpm"]["valueQuantity"]["value"] == figures["heart_mean_bpm"].value
    assert found["heart_mean_bpm"]["code"]["coding"][0]["code"] == "8867-4"
    assert found["breaths_per_min"]["code"]["coding"][0]["code"] == "9279-1"
    assert found["in_bed_s"]["valueQuantity"]["value"] == 490 - 7
    # The profiles fix this unit, and Medplum's validator does not check it.
    per_minute = {"unit": "/min", "system": "http://unitsofmeasure.org", "code": "/min"}
    for code in ("heart_mean_bpm", "heart_resting_bpm", "breaths_per_min"):
        assert found[code]["valueQuantity"].items() > per_minute.items()


def test_a_vital_sign_has_a_moment_and_keeps_its_period(exported):
    found = by_code(exported(night="2026-02-11"))
    period, heart = found["in_bed_s"]["effectivePeriod"], found["heart_mean_bpm"]
    assert heart["effectiveDateTime"] == period["start"]
    assert [part["valuePeriod"] for part in heart["component"]] == [period]


@pytest.mark.slow
@pytest.mark.parametrize(("options", "count"), [({"night": "2026-02-11"}, 13), ({}, 39)])
def test_medplum_takes_a_batch_twice_and_keeps_it_once(exported, medplum, options, count):
    for _ in range(2):
        medplum.accept(exported(bundle="batch", **options))
    (patient,) = medplum.all("Patient")
    subjects = [each["subject"] for each in medplum.all("Observation")]
    assert subjects == count * [{"reference": f"Patient/{patient['id']}"}]


@pytest.mark.slow
def test_a_batch_may_have_more_updates_than_a_transaction(fhir_nights, medplum):
    subject, (_, night, _) = Subject("bed", False, patient_id="p-1"), fhir_nights[0]
    entries = [entry for day in range(5) for entry in night_entries(subject, str(day), night)]
    assert "more update operations" in json.dumps(medplum.post(bundle_of(entries)))
    medplum.accept(bundle_of(entries, "batch"))


@pytest.mark.slow
def test_the_transaction_is_the_same_and_suits_a_server_with_no_such_limits(exported, medplum):
    assert exported() == exported(bundle="batch") | {"type": "transaction"}
    medplum.lenient().accept(exported())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"subject": None}, "Observation.subject"),
        ({"category": [{"text": "pulse"}]}, "VSCat"),
        ({"dataAbsentReason": {"text": "beside a value"}}, "obs-6"),
        ({"effectiveDateTime": "2026"}, "vs-1"),
        ({"effectiveDateTime": "last night"}, "Invalid dateTime"),
        ({"component": [{"code": {"text": "with no value"}}]}, "vs-3"),
    ],
)
def test_the_validator_refuses_a_spoilt_vital_sign(exported, medplum, change, words):
    heart = by_code(exported(night="2026-02-11", patient="p-1"))["heart_mean_bpm"]
    assert medplum.post(heart, "/Observation")[0] == 201
    spoilt = {key: value for key, value in (heart | change).items() if value}
    status, outcome = medplum.post(spoilt, "/Observation")
    assert status == 400 and words in json.dumps(outcome)


def test_af_is_a_finding_to_confirm(exported):
    rhythm = by_code(exported(first="2026-02-11"))["rhythm"]
    assert rhythm["status"] == "preliminary"
    assert "needs confirming" in rhythm["valueCodeableConcept"]["text"]
    assert [part["valuePeriod"] for part in rhythm["component"]] == [
        {"start": "2026-02-11T01:50:00+02:00", "end": "2026-02-11T02:37:00+02:00"}
    ]


def test_an_unreadable_night_has_reasons_and_does_not_deny_af(exported):
    found = by_code(exported(night="2026-02-10"))
    assert "no heartbeat" in found["heart_mean_bpm"]["dataAbsentReason"]["text"]
    assert "dataAbsentReason" in found["rhythm"]
    regular = by_code(exported(last="2026-02-09"))["rhythm"]
    assert regular["valueCodeableConcept"]["coding"][0]["code"] == "none_found"


def test_an_existing_patient_is_referred_to_and_not_written(exported):
    entries = exported(patient="p-1")["entry"]
    assert {entry["resource"]["subject"]["reference"] for entry in entries} == {"Patient/p-1"}


def test_simulated_nights_are_test_data_with_a_patient_of_their_own(fhir_nights):
    id, night, _ = fhir_nights[0]
    real = night_entries(Subject("bed", False), id, night)
    test = night_entries(Subject("bed", True), id, replace(night, simulated=True))
    assert all(entry["resource"]["meta"]["security"][0]["code"] == "HTEST" for entry in test)
    assert len(bundle_of(real + test)["entry"]) == 28


def test_identifiers_never_change():
    entries = withdrawal_entries(Subject("abc", False), "5-00000000", 5)
    assert (
        "Observation?identifier=urn%3Auuid%3Ab3d4a1e8-57c2-4f0b-8e69-1a7c3f52d804"
        "%7Cba7816bf8f01cfea.5-00000000.heart_mean_bpm"
    ) in [entry["request"]["url"] for entry in entries]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"night": "yesterday"}, "not a date"),
        ({"night": "2026-02-11", "last": "2026-02-11"}, "either --night"),
        ({"first": "2026-02-11", "last": "2026-02-01"}, "Swap"),
        ({"night": "2020-01-01"}, "No stored night"),
        ({"patient": "Patient/1"}, "only the id"),
        ({"bundle": "collection"}, "transaction, batch"),
    ],
)
def test_a_mistake_is_named(exported, options, words):
    with pytest.raises(NightbeatError, match=words):
        exported(**options)


def test_a_file_is_replaced_only_by_force_and_the_database_never(fhir_home, tmp_path):
    out = tmp_path / "bundle.json"
    out.write_text("mine")
    with pytest.raises(NightbeatError, match="--force"):
        export("fhir", fhir_home, out=out)
    with pytest.raises(NightbeatError, match="cannot be replaced"):
        export("fhir", fhir_home, out=fhir_home, force=True)
    export("fhir", fhir_home, out=out, force=True)
    assert json.loads(out.read_text())["type"] == "transaction"
