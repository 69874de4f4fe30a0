"""The `device_id`s under which a database's sleeper is known.

Another one in the configuration may mean another person in the bed. Then nothing goes to a clinic
until somebody has said which it is. What is recorded meanwhile is told apart by its key.
"""

from typing import NamedTuple

from storage.home.store import Store

_LIVE_IDS = "SELECT substr(key, 6) FROM recordings WHERE key GLOB 'live:*'"


class Mismatch(NamedTuple):
    sleepers_id: str
    is_changed: bool  # the configuration has another
    held: dict[str, int]  # the count of waiting records, by the other id they were recorded under


def live_key(device_id: str) -> str:
    return f"live:{device_id}"


def known_ids(store: Store) -> list[str]:
    """The newest last. Until they are stored, as by the first release, the last one used counts."""
    with store.reading():
        queries = [f"{_LIVE_IDS} ORDER BY id DESC LIMIT 1"]
        if store.db.execute("PRAGMA user_version").fetchone()[0] > 1:
            queries.insert(0, "SELECT device_id FROM device_ids ORDER BY rowid")
            queries.append("SELECT DISTINCT sent_as FROM outbox WHERE sent_as IS NOT NULL")
        return next(filter(None, (_column(store, query) for query in queries)), [])


def holds_a_sleeper(store: Store) -> bool:
    """A gateway that has only waited for its sensors holds nobody."""
    with store.reading():
        (found,) = store.db.execute(
            """SELECT EXISTS (SELECT 1 FROM beats) OR EXISTS (SELECT 1 FROM in_bed)
            OR EXISTS (SELECT 1 FROM nights) OR EXISTS (SELECT 1 FROM af_episodes)
            OR EXISTS (SELECT 1 FROM outbox WHERE withdrawn AND body IS NOT NULL)"""
        ).fetchone()
    return bool(found)


def is_changed(store: Store, device_id: str) -> bool:
    known = known_ids(store)
    return bool(known) and device_id not in known and holds_a_sleeper(store)


def mismatch(store: Store, device_id: str) -> Mismatch | None:
    """It only reads, also a database of the first release."""
    if not ((known := known_ids(store)) and holds_a_sleeper(store)):
        return None
    with store.reading():
        counts = store.db.execute(
            """SELECT substr(recording_key, 6), count(*) FROM outbox
            WHERE body IS NOT NULL AND recording_key GLOB 'live:*' GROUP BY 1 ORDER BY 1"""
        ).fetchall()
    held = {name: count for name, count in counts if name not in known}
    changed = device_id not in known
    return Mismatch(known[-1] if changed else device_id, changed, held) if changed or held else None


def claim(store: Store, device_id: str) -> bool:
    """Call it before recording or sending under an id. False if that is a changed one."""
    with store.reading():
        stored = _column(store, "SELECT device_id FROM device_ids")
    if device_id in stored or (stored and is_changed(store, device_id)):
        return device_id in stored
    with store.writing():
        if not holds_a_sleeper(store):
            store.db.execute("DELETE FROM device_ids")
            _adopt(store, device_id)
        else:
            _add(store, known_ids(store) or [device_id])
        return device_id in known_ids(store)


def adopt(store: Store, device_id: str) -> None:
    """All that is stored is of the person who goes by this id from now on."""
    with store.writing():
        _add(store, known_ids(store))
        _adopt(store, device_id)


def _adopt(store: Store, device_id: str) -> None:
    _add(store, _column(store, _LIVE_IDS))
    store.db.execute("DELETE FROM device_ids WHERE device_id = ?", [device_id])
    _add(store, [device_id])
    # The clinic is to hear from the new name at once, and not of what it got under the old.
    store.db.execute(
        """UPDATE outbox SET queued_unix_s = 0, body = NULL, refusal = NULL
        WHERE kind = 'life' AND sent_as IS NOT ?""",
        [device_id],
    )


def _add(store: Store, ids: list[str]) -> None:
    store.db.executemany("INSERT OR IGNORE INTO device_ids VALUES (?)", [(id,) for id in ids])


def _column(store: Store, query: str) -> list[str]:
    return [value for (value,) in store.db.execute(query)]
