"""Rids a database of its sleeper, so that the gateway can go to another. No clinic hears of it."""

from collections.abc import Collection

from storage.home.device_ids import known_ids, live_key
from storage.home.erase_survey import recordings, timed_tables
from storage.home.recording import StoredRecording
from storage.home.store import Store

_FAR_S = 1e11


def newcomers_recordings(store: Store, device_ids: Collection[str]) -> list[StoredRecording]:
    """Those that were begun under one of these ids, after the sleeper's own."""
    own = {live_key(id) for id in known_ids(store)}
    theirs = {live_key(id) for id in device_ids} - own
    with store.reading():
        every = recordings(store)
    first = min((each.id for each in every if each.info.key in own), default=0)
    return [each for each in every if each.info.key in theirs and each.id > first]


def undelivered(store: Store, kept: list[StoredRecording]) -> int:
    """The records that no clinic has acknowledged, but for those of the `kept` recordings."""
    with store.reading():
        keys = store.db.execute(
            "SELECT recording_key FROM outbox WHERE body IS NOT NULL AND kind != 'life'"
        ).fetchall()
    kept_keys = {recording.info.key for recording in kept}
    return sum(key not in kept_keys for (key,) in keys)


def forget_sleeper(store: Store, kept: list[StoredRecording], device_id: str, now_s: float) -> None:
    """Call inside `Store.writing`. The outbox goes too, so that nothing is withdrawn."""
    execute = store.db.execute
    execute(
        f"DELETE FROM recordings WHERE id NOT IN ({', '.join('?' * len(kept))})",
        [recording.id for recording in kept],
    )
    spared = {"recordings", "unmended", "analysed_by", "_sqlite_migrations", *timed_tables(store)}
    for name, quoted in execute(
        """SELECT name, printf('"%w"', name) FROM sqlite_master
        WHERE type = 'table' AND name NOT GLOB 'sqlite_*'"""
    ).fetchall():
        if name not in spared:
            execute(f"DELETE FROM {quoted}")
    execute(
        "INSERT INTO outbox_changes SELECT DISTINCT key, ?, ? FROM recordings", [-_FAR_S, _FAR_S]
    )
    for id in dict.fromkeys([*(recording.info.name for recording in kept), device_id]):
        execute("INSERT INTO device_ids VALUES (?)", [id])
    execute("INSERT INTO unfinished_handing_on VALUES (?)", [now_s])


def unfinished_since_s(store: Store) -> float | None:
    """When the sleeper's rows were deleted, if their bytes may still be in the file."""
    with store.reading():
        row = store.db.execute("SELECT at_unix_s FROM unfinished_handing_on").fetchone()
    return row[0] if row else None


def mark_finished(store: Store) -> None:
    with store.writing():
        store.db.execute("DELETE FROM unfinished_handing_on")
