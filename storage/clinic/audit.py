"""Who saw or changed what at the clinic."""

import time

from storage.clinic import ClinicStore


def add(
    store: ClinicStore,
    who: str,
    action: str,
    what: str = "",
    *,
    patient: str | None = None,
    device_id: str | None = None,
) -> None:
    """Call it within the transaction of the change. It outlasts an erasure, so give no findings."""
    store.query(
        "INSERT INTO audit (at_unix_s, who, action, patient, device_id, what) "
        "VALUES (?, ?, ?, ?, ?, ?)",
        [time.time(), who, action, patient, device_id, what],
    )
