"""The clinic's tables, as migrations. A released migration never changes: add another."""

import secrets

from storage.clinic import version_2
from storage.clinic.engine import Engine
from storage.errors import StorageError

_MARKER = "nightbeat_clinic"
_REAL = "DOUBLE PRECISION"  # PostgreSQL's REAL cannot hold a Unix time to the second
_RECORD = """device_id TEXT NOT NULL, id TEXT NOT NULL, revision BIGINT NOT NULL,
    simulated INTEGER NOT NULL"""

_VERSION_1 = (
    f"CREATE TABLE {_MARKER} (version INTEGER NOT NULL, receiver_group TEXT NOT NULL)",
    f"""CREATE TABLE homes (
    device_id TEXT NOT NULL PRIMARY KEY,
    first_heard_unix_s {_REAL} NOT NULL, last_heard_unix_s {_REAL} NOT NULL,
    sent_unix_s {_REAL}, version TEXT, waiting BIGINT)""",
    # The newest revision of every record. A withdrawn one is only here, to keep older ones out.
    f"""CREATE TABLE revisions (
    {_RECORD}, kind TEXT NOT NULL, withdrawn INTEGER NOT NULL, received_unix_s {_REAL} NOT NULL,
    to_forward INTEGER NOT NULL, forward_error TEXT,
    PRIMARY KEY (device_id, kind, id))""",
    "CREATE INDEX revisions_to_forward ON revisions (received_unix_s) WHERE to_forward = 1",
    f"""CREATE TABLE nights (
    {_RECORD}, date TEXT, kind TEXT NOT NULL,
    start_unix_s {_REAL} NOT NULL, end_unix_s {_REAL} NOT NULL, timezone TEXT NOT NULL,
    needs_attention INTEGER NOT NULL, changed INTEGER NOT NULL,
    to_bed_at_s {_REAL}, asleep_at_s {_REAL}, awake_at_s {_REAL}, up_at_s {_REAL},
    in_bed_s {_REAL}, asleep_s {_REAL}, sleep_latency_s {_REAL},
    sleep_efficiency_percent {_REAL}, awakenings {_REAL}, bed_exits {_REAL},
    out_of_bed_s {_REAL}, moving_percent {_REAL}, heart_resting_bpm {_REAL},
    heart_mean_bpm {_REAL}, heart_lowest_bpm {_REAL}, breaths_per_min {_REAL},
    rmssd_ms {_REAL}, sdnn_ms {_REAL}, premature_beats {_REAL}, pauses {_REAL},
    af_burden_percent {_REAL}, breathing_events_per_hour {_REAL},
    body TEXT NOT NULL,
    PRIMARY KEY (device_id, id))""",
    "CREATE INDEX nights_by_home ON nights (device_id, end_unix_s)",
    f"""CREATE TABLE af_episodes (
    {_RECORD}, night_id TEXT, start_unix_s {_REAL} NOT NULL, end_unix_s {_REAL} NOT NULL,
    likelihood {_REAL} NOT NULL, body TEXT NOT NULL,
    PRIMARY KEY (device_id, id))""",
    "CREATE INDEX af_episodes_by_home ON af_episodes (device_id, end_unix_s)",
    f"""CREATE TABLE notices (
    {_RECORD}, kind TEXT NOT NULL, subject TEXT NOT NULL,
    start_unix_s {_REAL} NOT NULL, end_unix_s {_REAL}, text TEXT NOT NULL,
    PRIMARY KEY (device_id, id))""",
    "CREATE INDEX notices_by_home ON notices (device_id, start_unix_s)",
)
MIGRATIONS: tuple[tuple[str, ...], ...] = (_VERSION_1, version_2.STATEMENTS)


def check(engine: Engine) -> int:
    """The version, for a reader, which cannot migrate and so has to read every released one."""
    if not (version := _version(engine)):
        raise StorageError(
            f"Cannot use {engine.name}: it is empty. Start `nightbeat clinic` first."
        )
    return version


def stand_in(engine: Engine, version: int) -> None:
    """Gives a reader of an older database the later tables: empty, and for its connection only."""
    for migration in MIGRATIONS[version:]:
        for statement in migration:
            if statement.startswith("CREATE TABLE"):
                engine.query(statement.replace("CREATE", "CREATE TEMPORARY", 1))


def check_current(engine: Engine) -> int:
    """For a writer that must leave upgrading to the receiver, which may still be the older one."""
    if (version := check(engine)) < len(MIGRATIONS):
        raise StorageError(
            f"Cannot write to {engine.name}: it is from an older Nightbeat. "
            "Update and start `nightbeat clinic`, which upgrades it."
        )
    engine.prepare_to_write()
    return version


def migrate(engine: Engine) -> int:
    """Gives the version that the database has afterwards."""
    version = _version(engine)
    engine.prepare_to_write()
    if version == len(MIGRATIONS):
        return version
    with engine.transaction():
        engine.lock_schema()
        version = _version(engine)  # another receiver may have been first
        for migration in MIGRATIONS[version:]:
            for statement in migration:
                engine.query(statement)
        if not version:
            group = f"nightbeat-{secrets.token_hex(16)}"
            engine.query(f"INSERT INTO {_MARKER} (version, receiver_group) VALUES (0, ?)", [group])
        engine.query(f"UPDATE {_MARKER} SET version = ?", [len(MIGRATIONS)])
    return len(MIGRATIONS)


def _version(engine: Engine) -> int:
    if not (tables := engine.tables()):
        return 0
    if _MARKER not in tables or not (rows := engine.query(f"SELECT version FROM {_MARKER}")):
        raise StorageError(
            f"Cannot use {engine.name}: it holds tables that are not a Nightbeat clinic's, and is "
            "unchanged. Give 'database' a new file or an empty database."
        )
    if (version := int(rows[0]["version"])) > len(MIGRATIONS):
        raise StorageError(
            f"Cannot use {engine.name}: it is from a newer Nightbeat, and is unchanged. Upgrade."
        )
    return version
