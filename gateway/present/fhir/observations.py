"""What is said of a night. Every night has the same Observations, so a correction leaves none."""

from datetime import UTC, datetime
from typing import Any

from estimators.night.figure_catalogue import FIGURES
from estimators.night.figure_entry import Fhir
from estimators.night.figures import Figure
from estimators.night.night import WHOLE_KINDS, Night
from estimators.night.versions import in_words

Json = dict[str, Any]

_OWN_CODES = "urn:uuid:6f1b0c52-8a3e-4d77-9c41-2b5e7d90a6f3"
_HL7 = "http://terminology.hl7.org/CodeSystem/"
_PROFILES = "http://hl7.org/fhir/StructureDefinition/"
_NOT_A_DIAGNOSIS = "This is not a diagnosis: confirm it with an ECG."
# Not SNOMED's code for AF, which a search or an alert would take for the disorder itself.
_RHYTHM = Fhir("Screening of the pulse for possible atrial fibrillation")


def observations(night: Night) -> dict[str, Json]:
    """By code, with no subject or identifier yet. The night's start must be known."""
    summary = night.summary
    found = {key: _measured(key, fhir, summary.figures[key]) for key, fhir in _measures().items()}
    found["rhythm"] = _rhythm(night)
    notes = ["Estimated by Nightbeat, which is not a medical device."]
    if night.simulated:
        notes.append("Simulated: this is test data, not a person's.")
    if night.kind not in WHOLE_KINDS:
        notes.append("From a nap or a short recording, not a whole night.")
    elif night.partial and not summary.reason:
        notes.append("From part of a night only: the rest was not measured.")
    if summary.disagreements:
        notes.append("Two sensors disagreed for a time: someone else may have been in the bed.")
    period = _period(night, summary.start_s, summary.end_s)
    method = _concept(_OWN_CODES, "nightbeat_version", in_words(night.nightbeat_version))
    for observation in found.values():
        observation |= _time_of(observation, period) | {"method": method}
        observation["note"] += [{"text": note} for note in notes]
    return found


def retractions(start_unix_s: int) -> dict[str, Json]:
    """What replaces the Observations of a night that was withdrawn."""
    return {
        key: {
            **_blank(key, measure),
            **_absent("error", "Withdrawn by the gateway"),
            "status": "entered-in-error",
            "effectiveDateTime": datetime.fromtimestamp(start_unix_s, UTC).isoformat(),
            "note": [{"text": "The night was replaced, set aside or erased at the home."}],
        }
        for key, measure in (_measures() | {"rhythm": _RHYTHM}).items()
    }


def _time_of(observation: Json, period: Json) -> Json:
    """Read to the letter, the vital signs' invariant vs-1 allows a moment but not a period."""
    if "meta" not in observation:  # only a vital sign has a profile
        return {"effectivePeriod": period}
    covered = _concept(_OWN_CODES, "period", "Period that the value covers")
    return {
        "effectiveDateTime": period["start"],
        "component": [{"code": covered, "valuePeriod": period}],
    }


def _measures() -> dict[str, Fhir]:
    return {key: entry.fhir for key, entry in FIGURES.items() if entry.fhir}


def _blank(key: str, measure: Fhir) -> Json:
    code = _concept(_OWN_CODES, key, measure.text)
    if measure.loinc:
        code["coding"].insert(0, {"system": "http://loinc.org", "code": measure.loinc})
    category = "vital-signs" if measure.profile else measure.category
    return {
        "resourceType": "Observation",
        **({"meta": {"profile": [_PROFILES + measure.profile]}} if measure.profile else {}),
        "status": "final",
        "category": [{"coding": [{"system": f"{_HL7}observation-category", "code": category}]}],
        "code": code,
        "note": [],
    }


def _measured(key: str, measure: Fhir, figure: Figure) -> Json:
    observation, unit = _blank(key, measure), FIGURES[key].unit
    if figure.value is None:
        return observation | _absent("unknown", figure.reason)
    observation["valueQuantity"] = {
        "value": figure.value if unit.sent_per == 1 else round(figure.value / unit.sent_per, 1),
        "unit": unit.ucum.strip("{}"),
        "system": "http://unitsofmeasure.org",
        "code": unit.ucum,
    }
    observation["note"].append({"text": f"Rests on {figure.basis_s / 60:.1f} min of signal."})
    if measure.needs_ecg and figure.value:
        observation["status"] = "preliminary"
        observation["note"].append({"text": _NOT_A_DIAGNOSIS})
    return observation


def _rhythm(night: Night) -> Json:
    observation, burden = _blank("rhythm", _RHYTHM), night.summary.figures["af_burden_percent"]
    if episodes := night.summary.af_episodes:
        return observation | {
            "status": "preliminary",
            "valueCodeableConcept": _concept(
                _OWN_CODES, "possible_af", "Possible atrial fibrillation; needs confirming"
            ),
            "note": [{"text": _NOT_A_DIAGNOSIS}],
            "component": [
                {
                    "code": _concept(_OWN_CODES, "episode", "Episode of irregular pulse"),
                    "valuePeriod": _period(night, episode.start_s, episode.end_s),
                }
                for episode in episodes
            ],
        }
    if burden.value is None:  # too little was judged to say that there was none
        return observation | _absent("unknown", burden.reason)
    return observation | {
        "valueCodeableConcept": _concept(_OWN_CODES, "none_found", "No episode found"),
        "note": [{"text": f"Judged for {burden.basis_s / 60:.1f} min. This does not rule out AF."}],
    }


def _absent(code: str, reason: str | None) -> Json:
    text = (reason or "").strip() or "Not measured"  # FHIR has no empty strings
    return {"dataAbsentReason": _concept(f"{_HL7}data-absent-reason", code, text)}


def _concept(system: str, code: str, text: str) -> Json:
    return {"coding": [{"system": system, "code": code}], "text": text}


def _period(night: Night, start_s: float, end_s: float) -> Json:
    return {"start": _moment(night, start_s), "end": _moment(night, end_s)}


def _moment(night: Night, unix_s: float) -> str:
    local = night.local(unix_s)
    if (offset := local.utcoffset()) and offset.seconds % 60:  # FHIR's offsets have no seconds
        local = local.astimezone(UTC)
    return local.isoformat(timespec="seconds")
