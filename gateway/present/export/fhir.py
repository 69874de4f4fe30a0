"""One Bundle of the nights that have a date."""

import json
from collections.abc import Sequence
from typing import BinaryIO

from gateway.common.errors import NightbeatError
from gateway.present.fhir.bundle import Subject, bundle_of, night_entries
from storage.home.detail import NightDetail

NEEDS_A_DATE = "FHIR needs a date. Analyse the recording again with --start."


def write_fhir(
    file: BinaryIO,
    details: Sequence[NightDetail],
    device_id: str | None,
    patient_id: str | None,
    kind: str,
) -> None:
    """With no `device_id`, each recording's name stands for its home."""
    entries = []
    for detail in details:
        if (night := detail.night).start_known:
            subject = Subject(device_id or night.name, night.simulated, bool(device_id), patient_id)
            entries += night_entries(subject, detail.id, night)
    if not entries:
        raise NightbeatError(f"No stored night has a start time, and {NEEDS_A_DATE}")
    file.write(json.dumps(bundle_of(entries, kind), indent=1).encode() + b"\n")
