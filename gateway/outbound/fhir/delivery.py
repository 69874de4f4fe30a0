"""Writes one night to the server, in transactions that are small enough for any.

Each is safe to repeat, so a night that is cut off between two is simply sent again.
"""

from collections.abc import Iterator
from dataclasses import replace

from gateway.outbound.fhir.client import RefusedError, find_patients, post
from gateway.outbound.fhir.settings import FhirSettings
from gateway.present.fhir.bundle import Subject, bundle_of, night_entries, withdrawal_entries
from gateway.present.fhir.observations import Json
from storage.clinic.forwarding import Offer
from storage.records.received import night_of

# Medplum takes 8 entries in a transaction if any is conditional. One of ours is the Patient.
_OBSERVATIONS_AT_ONCE = 7


def deliver(settings: FhirSettings, offer: Offer) -> None:
    """Returns only if the server has all of the night. An OSError is worth another try."""
    entries = _entries(settings, offer)
    patient = [each for each in entries if each["resource"]["resourceType"] == "Patient"]
    observations = entries[len(patient) :]
    refusals: dict[str, str] = {}
    for first in range(0, len(observations), _OBSERVATIONS_AT_ONCE):
        part = observations[first : first + _OBSERVATIONS_AT_ONCE]
        refusals.update(_post_part(settings, patient, part))
    if refusals:
        reason = next(iter(refusals.values()))
        if len(refusals) == len(observations):
            raise RefusedError(reason)
        raise RefusedError(
            f"Only {len(observations) - len(refusals)} of its {len(observations)} Observations "
            f"were written, and not {', '.join(refusals)}. {reason}"
        )


def _post_part(
    settings: FhirSettings, patient: list[Json], observations: list[Json]
) -> Iterator[tuple[str, str]]:
    """Gives the code of each Observation that is refused, and why."""
    try:
        post(settings, bundle_of(patient + observations))
    except RefusedError as error:
        if len(observations) == 1:
            yield observations[0]["resource"]["code"]["coding"][-1]["code"], str(error)
            return
        # One that is refused must not keep a finding, a withdrawal or a new owner from the rest.
        for observation in observations:
            yield from _post_part(settings, patient, [observation])


def _entries(settings: FhirSettings, offer: Offer) -> list[Json]:
    record = offer.record
    if record.withdrawn:
        return withdrawal_entries(_subject(settings, offer), record.id, int(offer.start_s))
    night = night_of(record.body)
    if not night.start_known:
        raise RefusedError("Its start time is not known. Analyse the recording with --start.")
    return night_entries(_subject(settings, offer), record.id, night)


def _subject(settings: FhirSettings, offer: Offer) -> Subject:
    subject = Subject(offer.device_id, offer.record.simulated, reference=offer.patient)
    if settings.patient_system is None:
        return subject
    subject = replace(subject, reference_system=settings.patient_system)
    found = find_patients(settings, subject.identifier) if subject.identifier else set()
    if len(found) > 1:
        raise RefusedError(
            f"{len(found)} Patients on the server have its patient's identifier. "
            "Leave it on only one of them."
        )
    return replace(subject, patient_id=next(iter(found), None))
