"""What is said of a night. Every night has the same Observations, so a correction leaves none."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from estimators.night.figures import Figure
from estimators.night.night import Night

Json = dict[str, Any]

_OWN_CODES = "urn:uuid:6f1b0c52-8a3e-4d77-9c41-2b5e7d90a6f3"
_HL7 = "http://terminology.hl7.org/CodeSystem/"
_PROFILES = "http://hl7.org/fhir/StructureDefinition/"
_NOT_A_DIAGNOSIS = "This is not a diagnosis: confirm it with an ECG."


@dataclass(frozen=True)
class Measure:
    """`figure` is also its code in our own system. Those with a `profile` are vital signs."""

    figure: str
    text: str
    ucum: str
    loinc: str | None = None
    profile: str | None = None
    category: str = "exam"


MEASURES = (
    Measure("heart_mean_bpm", "Mean heart rate in bed", "/min", "8867-4", "heartrate"),
    Measure("heart_resting_bpm", "Resting heart rate in bed", "/min", "8867-4", "heartrate"),
    Measure("breaths_per_min", "Mean breathing rate in bed", "/min", "9279-1", "resprate"),
    Measure("sdnn_ms", "SDNN of pulse intervals, median over five minutes each", "ms"),
    Measure("rmssd_ms", "RMSSD of pulse intervals", "ms"),
    Measure("in_bed_s", "Time in bed", "min", "103213-5", category="activity"),
    Measure("asleep_s", "Estimated time asleep", "min", "93832-4", category="activity"),
    Measure("sleep_latency_s", "Estimated time to sleep", "min", "103212-7", category="activity"),
    Measure("awakenings", "Estimated awakenings", "{count}", "103211-9", category="activity"),
    Measure("bed_exits", "Times out of bed", "{count}", category="activity"),
    Measure("breathing_events_per_hour", "Disturbed breathing (not an apnoea index)", "/h"),
    Measure("af_burden_percent", "Share of the judged time with possible AF, unconfirmed", "%"),
)
# Not SNOMED's code for AF, which a search or an alert would take for the disorder itself.
_RHYTHM = Measure("rhythm", "Screening of the pulse for possible atrial fibrillation", "")


def observations(night: Night) -> dict[str, Json]:
    """By code, with no subject or identifier yet. The night's start must be known."""
    summary = night.summary
    found = {m.figure: _measured(m, getattr(summary.figures, m.figure)) for m in MEASURES}
    found[_RHYTHM.figure] = _rhythm(night)
    notes = ["Estimated by Nightbeat, which is not a medical device."]
    if night.simulated:
        notes.append("Simulated: this is test data, not a person's.")
    if night.kind != "night":
        notes.append("From a nap or a short recording, not a whole night.")
    if summary.disagreements:
        notes.append("Bed and wrist disagreed for a time: someone else may have been in the bed.")
    for observation in found.values():
        observation["effectivePeriod"] = _period(night, summary.start_s, summary.end_s)
        observation["note"] += [{"text": note} for note in notes]
    return found


def retractions(start_unix_s: int) -> dict[str, Json]:
    """What replaces the Observations of a night that was withdrawn."""
    return {
        measure.figure: {
            **_blank(measure),
            **_absent("error", "Withdrawn by the gateway"),
            "status": "entered-in-error",
            "effectiveDateTime": datetime.fromtimestamp(start_unix_s, UTC).isoformat(),
            "note": [{"text": "The night was dated or divided anew."}],
        }
        for measure in (*MEASURES, _RHYTHM)
    }


def _blank(measure: Measure) -> Json:
    code = _concept(_OWN_CODES, measure.figure, measure.text)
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


def _measured(measure: Measure, figure: Figure) -> Json:
    observation = _blank(measure)
    if figure.value is None:
        return observation | _absent("unknown", figure.reason)
    observation["valueQuantity"] = {
        "value": round(figure.value / 60, 1) if measure.ucum == "min" else figure.value,
        "unit": measure.ucum.strip("{}"),
        "system": "http://unitsofmeasure.org",
        "code": measure.ucum,
    }
    observation["note"].append({"text": f"Rests on {figure.basis_s / 60:.1f} min of signal."})
    if measure.figure == "af_burden_percent" and figure.value:
        observation["status"] = "preliminary"
        observation["note"].append({"text": _NOT_A_DIAGNOSIS})
    return observation


def _rhythm(night: Night) -> Json:
    observation, burden = _blank(_RHYTHM), night.summary.figures.af_burden_percent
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
