"""Whether any receiver is hearing the broker. Without that, an empty list proves nothing."""

from dataclasses import dataclass

from storage.clinic import ClinicStore

NOTE_EVERY_S = 30.0
_BROKEN_AFTER_S = 3 * NOTE_EVERY_S
_NOTE = """INSERT INTO listening (id, since_unix_s, last_unix_s) VALUES (1, ?, ?)
ON CONFLICT (id) DO UPDATE SET last_unix_s = excluded.last_unix_s, since_unix_s = CASE
    WHEN listening.last_unix_s < ? OR listening.since_unix_s > ? THEN excluded.since_unix_s
    ELSE listening.since_unix_s END"""


@dataclass(frozen=True, slots=True)
class Listening:
    """The latest unbroken time for which some receiver was subscribed."""

    since_s: float
    last_s: float

    def lasts(self, now_s: float) -> bool:
        return abs(now_s - self.last_s) <= _BROKEN_AFTER_S


def note(store: ClinicStore, now_s: float) -> None:
    with store.transaction():
        store.query(_NOTE, [now_s, now_s, now_s - _BROKEN_AFTER_S, now_s + _BROKEN_AFTER_S])


def latest(store: ClinicStore) -> Listening | None:
    """None if no receiver of this release has ever been."""
    rows = store.query("SELECT since_unix_s, last_unix_s FROM listening")
    return Listening(*rows[0].values()) if rows else None


def last_heard_s(store: ClinicStore) -> float | None:
    """From any home."""
    (row,) = store.query("SELECT MAX(last_heard_unix_s) AS heard_s FROM homes")
    return None if row["heard_s"] is None else float(row["heard_s"])
