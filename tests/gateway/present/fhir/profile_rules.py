"""The rules of FHIR R4's Bundle, Observation and vital-signs profiles that apply to us."""

import re
from datetime import datetime
from urllib.parse import parse_qs

HL7 = "http://terminology.hl7.org/CodeSystem/"
VITAL_SIGNS = {"8867-4": "heartrate", "9279-1": "resprate"}
MOMENT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(Z|[+-]\d\d:\d\d)")


def codes(concept, system):
    return [coding["code"] for coding in concept["coding"] if coding["system"] == system]


def check_bundle(bundle):
    _check_nothing_is_empty(bundle)
    assert (bundle["resourceType"], bundle["type"]) == ("Bundle", "transaction")
    by_url = {entry["fullUrl"]: entry["resource"] for entry in bundle["entry"]}
    searches = [e["request"].get("ifNoneExist") or e["request"]["url"] for e in bundle["entry"]]
    assert len(by_url) == len(set(searches)) == len(bundle["entry"])
    for search, resource in zip(searches, by_url.values(), strict=True):
        own = resource["identifier"][0]
        wanted = {"identifier": [f"{own['system']}|{own['value']}"]}
        assert parse_qs(search.removeprefix("Observation?")) == wanted
        assert not {"id", "name"} & set(resource)
        if resource["resourceType"] == "Observation":
            subject = resource["subject"]["reference"]
            assert subject.startswith("Patient/") or by_url[subject]["resourceType"] == "Patient"
            _check_observation(resource)


def _check_observation(observation):
    assert observation["status"] in ("preliminary", "final", "entered-in-error")
    assert sum(key.startswith(("value", "dataAbsent")) for key in observation) == 1  # obs-6, vs-2
    period = observation.get("effectivePeriod")
    moments = [period["start"], period["end"]] if period else [observation["effectiveDateTime"]]
    assert all(MOMENT.fullmatch(moment) for moment in moments)  # vs-1
    assert moments == sorted(moments, key=datetime.fromisoformat)  # per-1
    assert all("valuePeriod" in part for part in observation.get("component", []))  # vs-3
    if quantity := observation.get("valueQuantity"):
        assert set(quantity) == {"value", "unit", "system", "code"}
        assert quantity["system"] == "http://unitsofmeasure.org"
    for code in VITAL_SIGNS.keys() & codes(observation["code"], "http://loinc.org"):
        profile = f"http://hl7.org/fhir/StructureDefinition/{VITAL_SIGNS[code]}"
        assert observation["meta"]["profile"] == [profile]
        assert codes(observation["category"][0], f"{HL7}observation-category") == ["vital-signs"]
        assert quantity["code"] == "/min" if quantity else "dataAbsentReason" in observation


def _check_nothing_is_empty(value):
    assert value not in (None, "", [], {})  # ele-1
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_nothing_is_empty(item)
