"""Bundles that are safe to post any number of times."""

import hashlib
import re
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
_PATIENT_KEYS = "urn:uuid:f777e1ab-b90e-4aac-a0fe-65ab306e752f"
PATIENT_REFERENCES = "urn:uuid:d2c1909e-f025-44ba-ae26-89b92fc0c1ce"
_TEST_DATA = {"system": "http://terminology.hl7.org/CodeSystem/v3-ActReason", "code": "HTEST"}


@dataclass(frozen=True)
class Subject:
    """`home` is a device id, or else a recording's name, which is only ever shown hashed."""

    home: str
    simulated: bool
    is_device_id: bool = True
    patient_id: str | None = None  # of a Patient that the server already has
    reference: str | None = None  # the clinic's, for the patient whose night this is
    reference_system: str = PATIENT_REFERENCES

    @property
    def key(self) -> str:
        """Simulated nights get a Patient of their own, to stay out of a person's chart."""
        digest = _digest(self.home)[:16]
        return f"test-{digest}" if self.simulated else digest

    @property
    def identifier(self) -> Json | None:
        """The assigned patient's. A simulated night is nobody's."""
        if self.reference is None or self.simulated:
            return None
        return {"system": self.reference_system, "value": self.reference}


def night_entries(subject: Subject, night_id: str, night: Night) -> list[Json]:
    return _entries(subject, night_id, observations(night))


def withdrawal_entries(subject: Subject, night_id: str, start_unix_s: int) -> list[Json]:
    return _entries(subject, night_id, retractions(start_unix_s))


def bundle_of(entries: Iterable[Json], kind: str = "transaction") -> Json:
    """An entry that repeats, as a Patient does with each night, is kept once."""
    unique = {entry["fullUrl"]: entry for entry in entries}
    return {"resourceType": "Bundle", "type": kind, "entry": list(unique.values())}


def search_by(identifier: Json) -> str:
    """The query that finds it. FHIR's own separators are escaped before the URL's."""
    parts = (re.sub(r"[\\|,$]", r"\\\g<0>", identifier[key]) for key in ("system", "value"))
    return "identifier=" + quote("|".join(parts), safe="")


def _entries(subject: Subject, night_id: str, found: dict[str, Json]) -> list[Json]:
    """The Patient comes first, unless the server has it already."""
    entries = [] if subject.patient_id else [_patient(subject)]
    whose = {"reference": entries[0]["fullUrl"] if entries else f"Patient/{subject.patient_id}"}
    if subject.identifier:
        whose["identifier"] = subject.identifier
    for code, observation in found.items():
        # It names the home and not the patient, so a new owner moves it and makes no copy.
        identifier = {"system": _OBSERVATIONS, "value": f"{subject.key}.{night_id}.{code}"}
        resource = observation | {"identifier": [identifier], "subject": whose}
        request = {"method": "PUT", "url": f"Observation?{search_by(identifier)}"}
        entries.append(_entry(subject, resource, request))
    return entries


def _patient(subject: Subject) -> Json:
    """Created and never updated, so that what the clinic adds to it stays."""
    if assigned := subject.identifier:
        # Matched by a digest: a server that ignores case or a `|` would take one for another.
        key = {"system": _PATIENT_KEYS, "value": _digest(assigned["value"])[:32]}
        identifiers = [key, assigned]
    else:
        identifiers = [{"system": _HOMES, "value": subject.key}]
        if subject.is_device_id and not subject.simulated:
            identifiers.append({"system": _DEVICE_IDS, "value": subject.home})
    request = {"method": "POST", "url": "Patient", "ifNoneExist": search_by(identifiers[0])}
    return _entry(subject, {"resourceType": "Patient", "identifier": identifiers}, request)


def _entry(subject: Subject, resource: Json, request: Json) -> Json:
    if subject.simulated:
        resource["meta"] = {**resource.get("meta", {}), "security": [_TEST_DATA]}
    full_url = uuid.uuid5(uuid.UUID(_OBSERVATIONS), resource["identifier"][0]["value"]).urn
    return {"fullUrl": full_url, "resource": resource, "request": request}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
