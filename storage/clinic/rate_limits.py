"""When each home was over its limit, and by how much."""

from collections.abc import Mapping
from dataclasses import dataclass

from storage.clinic.store import HEARD, ClinicStore

_NEW_AFTER_S = 3600  # after this long within its limit, a home's counts start again
_ADD = """INSERT INTO rate_limits (device_id, since_unix_s, last_unix_s, delayed, dropped, bytes)
VALUES (?, ?, ?, ?, ?, ?)
ON CONFLICT (device_id) DO UPDATE SET last_unix_s = excluded.last_unix_s,
    delayed = rate_limits.delayed + excluded.delayed,
    dropped = rate_limits.dropped + excluded.dropped, bytes = rate_limits.bytes + excluded.bytes"""


@dataclass(slots=True)
class Excess:
    """A home's messages over its limit: those that were made to wait, and those not answered."""

    delayed: int = 0
    dropped: int = 0
    bytes: int = 0  # of both


def add(store: ClinicStore, excesses: Mapping[str, Excess], now_s: float) -> None:
    """These homes also count as heard from."""
    with store.transaction():
        # The homes are locked in the order that `put` has, so receivers cannot deadlock.
        for device_id, excess in sorted(excesses.items()):
            store.query(HEARD, [device_id, now_s, now_s])
            store.query(
                "DELETE FROM rate_limits WHERE device_id = ? AND last_unix_s < ?",
                [device_id, now_s - _NEW_AFTER_S],
            )
            counts = excess.delayed, excess.dropped, excess.bytes
            store.query(_ADD, [device_id, now_s, now_s, *counts])


def known_homes(store: ClinicStore, most: int) -> set[str]:
    """Those that were last heard from or enrolled, the latest first if there are too many."""
    rows = store.query(
        """SELECT device_id FROM (SELECT device_id, last_heard_unix_s AS at_s FROM homes UNION ALL
            SELECT device_id, enrolled_unix_s FROM enrolments WHERE retired_unix_s IS NULL) AS known
        GROUP BY device_id ORDER BY MAX(at_s) DESC LIMIT ?""",
        [most],
    )
    return {row["device_id"] for row in rows}
