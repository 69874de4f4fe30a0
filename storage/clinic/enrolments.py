"""The homes that the clinic has entered itself, whether or not it has heard from them."""

from storage.clinic import ClinicStore
from storage.clinic.cases import FAR_S

_ENTER = """INSERT INTO enrolments (device_id, enrolled_unix_s) VALUES (?, ?)
ON CONFLICT (device_id) DO UPDATE SET retired_unix_s = NULL"""
_RETIRE = """INSERT INTO enrolments (device_id, enrolled_unix_s, retired_unix_s) VALUES (?, ?, ?)
ON CONFLICT (device_id) DO UPDATE SET
    retired_unix_s = COALESCE(enrolments.retired_unix_s, excluded.retired_unix_s)"""


def enter(store: ClinicStore, device_id: str, now_s: float, from_s: float | None = None) -> None:
    """Puts the home on the list, also if it was retired.

    If its last user was erased, its records are kept again from `from_s`, or from now.
    """
    store.query(_ENTER, [device_id, now_s])
    store.query(
        "UPDATE erasures SET until_unix_s = ? WHERE device_id = ? AND until_unix_s = ?",
        [now_s if from_s is None else from_s, device_id, FAR_S],
    )
    store.query(
        "DELETE FROM erasures WHERE device_id = ? AND until_unix_s <= from_unix_s", [device_id]
    )


def retire(store: ClinicStore, device_id: str, now_s: float) -> None:
    store.query(_RETIRE, [device_id, now_s, now_s])
