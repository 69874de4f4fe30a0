"""The homes that the clinic has entered itself, whether or not it has heard from them."""

from storage.clinic import ClinicStore

_ENTER = """INSERT INTO enrolments (device_id, enrolled_unix_s) VALUES (?, ?)
ON CONFLICT (device_id) DO UPDATE SET retired_unix_s = NULL"""
_RETIRE = """INSERT INTO enrolments (device_id, enrolled_unix_s, retired_unix_s) VALUES (?, ?, ?)
ON CONFLICT (device_id) DO UPDATE SET
    retired_unix_s = COALESCE(enrolments.retired_unix_s, excluded.retired_unix_s)"""


def enter(store: ClinicStore, device_id: str, now_s: float) -> None:
    """Puts the home on the list, also if it was retired."""
    store.query(_ENTER, [device_id, now_s])


def retire(store: ClinicStore, device_id: str, now_s: float) -> None:
    store.query(_RETIRE, [device_id, now_s, now_s])
