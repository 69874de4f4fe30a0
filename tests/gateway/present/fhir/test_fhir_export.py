import json
from dataclasses import replace

import pytest

from gateway.cli.export import export
from gateway.common.errors import NightbeatError
from gateway.present.fhir.bundle import Subject, night_entries, transaction, withdrawal_entries
from tests.gateway.present.fhir.profile_rules import check_bundle


@pytest.fixture
def exported(fhir_home, capsys):
    def run(**options):
        export("fhir", fhir_home, **options)
        bundle = json.loads(capsys.readouterr().out)
        check_bundle(bundle)
        return bundle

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
    check_bundle(transaction(test))
    assert all(entry["resource"]["meta"]["security"][0]["code"] == "HTEST" for entry in test)
    assert len(transaction(real + test)["entry"]) == 28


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
    check_bundle(json.loads(out.read_text()))
