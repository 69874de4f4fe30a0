"""Transaction Bundles that are safe to post any number of times."""

import hashlib
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import quote

from estimators.night.night import Night
from gateway.present.fhir.observations import Json, observations, retractions

# Servers match on these: a change would duplicate everything that was ever sent.
_OBSERVATIONS = "urn:uuid:b3d4a1e8-57c2-4f0b-8e69-1a7c3f52d804"
_HOMES = "urn:uuid:0c9e6d37-f241-4b85-a3d0-84e5b16c7f29"
_DEVICE_IDS = "urn:uuid:d85f2a90-3c6b-47e1-b7f4-59a0e8c1236d"
_TEST_DATA = {"system": "http://terminology.hl7.org/CodeSystem/v3-ActReason", "code": "HTEST"}


@dataclass(frozen=True)
class Subject:
    """`home` is a device id, or else a recording's name, which is only ever shown hashed."""

    home: str
    simulated: bool
    is_device_id: bool = True
    patient_id: str | None = None  # of a Patient that the server already has

    @property
    def key(self) -> str:
        """Simulated nights get a Patient of their own, to stay out of a person's chart."""
        digest = hashlib.sha256(self.home.encode(errors="replace")).hexdigest()[:16]
        return f"test-{digest}" if self.simulated else digest


def night_entries(subject: Subject, night_id: str, night: Night) -> list[Json]:
    return _entries(subject, night_id, observations(night))


def withdrawal_entries(subject: Subject, night_id: str, start_unix_s: int) -> list[Json]:
    return _entries(subject, night_id, retractions(start_unix_s))


def transaction(entries: Iterable[Json]) -> Json:
    """An entry that repeats, as a Patient does with each night, is kept once."""
    unique = {entry["fullUrl"]: entry for entry in entries}
    return {"resourceType": "Bundle", "type": "transaction", "entry": list(unique.values())}


def _entries(subject: Subject, night_id: str, found: dict[str, Json]) -> list[Json]:
    entries = [] if subject.patient_id else [_patient(subject)]
    reference = entries[0]["fullUrl"] if entries else f"Patient/{subject.patient_id}"
    for code, observation in found.items():
        value = f"{subject.key}.{night_id}.{code}"
        resource = observation | {
            "identifier": [{"system": _OBSERVATIONS, "value": value}],
            "subject": {"reference": reference},
        }
        request = {"method": "PUT", "url": f"Observation?{_search(_OBSERVATIONS, value)}"}
        entries.append(_entry(subject, value, resource, request))
    return entries


def _patient(subject: Subject) -> Json:
    """Created and never updated, so that what the clinic adds to it stays."""
    identifiers = [{"system": _HOMES, "value": subject.key}]
    if subject.is_device_id and not subject.simulated:
        identifiers.append({"system": _DEVICE_IDS, "value": subject.home})
    request = {"method": "POST", "url": "Patient", "ifNoneExist": _search(_HOMES, subject.key)}
    resource = {"resourceType": "Patient", "identifier": identifiers}
    return _entry(subject, subject.key, resource, request)


def _entry(subject: Subject, value: str, resource: Json, request: Json) -> Json:
    if subject.simulated:
        resource["meta"] = {**resource.get("meta", {}), "security": [_TEST_DATA]}
    full_url = uuid.uuid5(uuid.UUID(_OBSERVATIONS), value).urn
    return {"fullUrl": full_url, "resource": resource, "request": request}


def _search(system: str, value: str) -> str:
    return "identifier=" + quote(f"{system}|{value}", safe="")
