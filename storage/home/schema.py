"""The tables, as migrations. A released migration never changes: add another.

Detail is keyed by recording and time, with no further index, so that a night is one run of
pages: small to keep, quick to read and quick to delete. Nothing refers to a row of detail, and
`nights` holds its own figures, so old detail can go while summaries stay.
"""

from storage.home.message_schema import MESSAGE_TABLES

APPLICATION_ID = 0x4E424554  # "NBET", in the file's header

_RECORDING = "recording_id INTEGER NOT NULL REFERENCES recordings(id) ON DELETE CASCADE"


def _utc(name: str, column: str) -> str:
    """A readable time that is worked out when asked for, and so takes no space."""
    return f"{name} TEXT AS (strftime('%Y-%m-%dT%H:%M:%fZ', {column}, 'unixepoch'))"


def _detail(table: str, columns: str, time_type: str = "REAL", key: str = "") -> str:
    return f"""CREATE TABLE {table} (
        {_RECORDING},
        unix_s {time_type} NOT NULL,
        {columns},
        {_utc("time_utc", "unix_s")},
        PRIMARY KEY (recording_id, unix_s{key})
    ) WITHOUT ROWID"""


def _spans(table: str, columns: str = "") -> str:
    return f"""CREATE TABLE {table} (
        {_RECORDING},
        start_unix_s REAL NOT NULL,
        end_unix_s REAL NOT NULL,{columns}
        {_utc("start_utc", "start_unix_s")},
        {_utc("end_utc", "end_unix_s")},
        PRIMARY KEY (recording_id, start_unix_s)
    ) WITHOUT ROWID"""


def _version_1() -> list[str]:
    return [
        f"""CREATE TABLE recordings (
        id INTEGER PRIMARY KEY,
        key TEXT NOT NULL,
        name TEXT NOT NULL,
        start_unix_s REAL NOT NULL,
        timezone TEXT NOT NULL,
        start_known INTEGER NOT NULL,
        simulated INTEGER NOT NULL,
        live INTEGER NOT NULL,
        empty_reason TEXT,
        thinned_until_unix_s INTEGER,
        {_utc("start_utc", "start_unix_s")})""",
        "CREATE INDEX recordings_by_key ON recordings (key)",
        _detail(
            "beats",
            "interval_ms REAL, source TEXT NOT NULL, reliability REAL, breath_phase REAL",
        ),
        _detail(
            "breaths",
            """inhale_end_ms INTEGER, exhale_start_ms INTEGER, exhale_end_ms INTEGER,
        source TEXT NOT NULL, depth REAL""",
        ),
        _detail(
            "epochs",
            """duration_s INTEGER NOT NULL, present_s INTEGER NOT NULL, in_bed_s INTEGER NOT NULL,
        moving_s INTEGER NOT NULL, heart_s INTEGER NOT NULL, heart_bpm REAL,
        breaths INTEGER NOT NULL, breathing_s REAL NOT NULL""",
            "INTEGER",
        ),
        _detail(
            "sensor_states",
            "source TEXT NOT NULL, state TEXT NOT NULL, seconds INTEGER NOT NULL",
            "INTEGER",
            key=", source, state",
        ),
        _detail("sleep_stages", "stage TEXT NOT NULL", "INTEGER"),
        _spans("in_bed"),
        _spans("breathing_events"),
        _spans("breathing_judged", " basis TEXT NOT NULL,"),
        _spans("disagreements"),
        _spans("rhythm_judged"),
        _spans("af_episodes", " likelihood REAL NOT NULL,"),
        f"""CREATE TABLE notices (
        {_RECORDING},
        kind TEXT NOT NULL,
        subject TEXT NOT NULL DEFAULT '',
        start_unix_s REAL NOT NULL,
        end_unix_s REAL,
        text TEXT NOT NULL,
        {_utc("start_utc", "start_unix_s")},
        {_utc("end_utc", "end_unix_s")},
        PRIMARY KEY (recording_id, kind, subject, start_unix_s)
    ) WITHOUT ROWID""",
        f"""CREATE TABLE nights (
        {_RECORDING},
        start_unix_s INTEGER NOT NULL,
        end_unix_s INTEGER NOT NULL,
        date TEXT,
        timezone TEXT NOT NULL,
        kind TEXT NOT NULL,
        simulated INTEGER NOT NULL,
        ended INTEGER NOT NULL,
        in_bed_s INTEGER,
        to_bed_at_s INTEGER, asleep_at_s INTEGER, awake_at_s INTEGER, up_at_s INTEGER,
        asleep_s INTEGER, sleep_latency_s INTEGER, sleep_efficiency_percent REAL,
        awakenings INTEGER, bed_exits INTEGER, out_of_bed_s INTEGER,
        heart_resting_bpm REAL, rmssd_ms REAL, sdnn_ms REAL,
        premature_beats INTEGER, pauses INTEGER, breathing_events_per_hour REAL,
        moving_percent REAL,
        heart_mean_bpm REAL,
        heart_lowest_bpm REAL,
        breaths_per_min REAL,
        af_burden_percent REAL,
        summary TEXT NOT NULL,
        {_utc("start_utc", "start_unix_s")},
        {_utc("end_utc", "end_unix_s")},
        PRIMARY KEY (recording_id, start_unix_s))""",
        "CREATE INDEX nights_by_end ON nights (end_unix_s)",
        # A summary worked out from thinned detail would be poorer than the one it replaced.
        """CREATE TRIGGER thinned_nights_are_final BEFORE INSERT ON nights
        WHEN NEW.start_unix_s < (
            SELECT thinned_until_unix_s FROM recordings WHERE id = NEW.recording_id)
        AND EXISTS (
            SELECT 1 FROM nights WHERE recording_id = NEW.recording_id
            AND start_unix_s < NEW.end_unix_s AND end_unix_s > NEW.start_unix_s)
        BEGIN SELECT RAISE(IGNORE); END""",
        *_outbox(),
        f"PRAGMA application_id = {APPLICATION_ID}",
        "PRAGMA user_version = 1",
    ]


def _outbox() -> list[str]:
    return [
        """CREATE TABLE outbox (
        kind TEXT NOT NULL,
        id TEXT NOT NULL,
        revision INTEGER NOT NULL,
        recording_key TEXT NOT NULL,
        start_unix_s REAL NOT NULL,
        end_unix_s REAL NOT NULL,
        simulated INTEGER NOT NULL,
        withdrawn INTEGER NOT NULL,
        queued_unix_s REAL NOT NULL,
        digest BLOB,
        refusal TEXT,
        body TEXT,
        PRIMARY KEY (kind, id))""",
        "CREATE INDEX outbox_by_time ON outbox (recording_key, end_unix_s)",
        "CREATE INDEX outbox_unsent ON outbox (end_unix_s) WHERE body IS NOT NULL",
        """CREATE TABLE outbox_changes (
        recording_key TEXT NOT NULL,
        start_unix_s REAL NOT NULL,
        end_unix_s REAL NOT NULL)""",
        *(line for table in ("nights", "af_episodes", "notices") for line in _watched(table)),
    ]


def _watched(table: str) -> list[str]:
    """Note each change to `table` in `outbox_changes`."""

    def note(row: str, source: str) -> str:
        return f"""INSERT INTO outbox_changes SELECT key, {row}.start_unix_s,
        coalesce({row}.end_unix_s, {row}.start_unix_s) FROM {source};"""

    old, new = (note(row, f"recordings WHERE id = {row}.recording_id") for row in ("OLD", "NEW"))
    joined = f"{table} AS t JOIN recordings ON id = recording_id"
    return [
        f"CREATE TRIGGER {table}_added AFTER INSERT ON {table} BEGIN {new} END",
        f"CREATE TRIGGER {table}_changed AFTER UPDATE ON {table} BEGIN {old} {new} END",
        f"CREATE TRIGGER {table}_removed AFTER DELETE ON {table} BEGIN {old} END",
        # By the time a deletion cascades, the recording's key is gone.
        f"""CREATE TRIGGER {table}_orphaned BEFORE DELETE ON recordings
        BEGIN {note("t", f"{joined} WHERE id = OLD.id")} END""",
    ]


def _version_2() -> list[str]:
    noted = """INSERT INTO outbox_changes SELECT key, {}, max(OLD.end_unix_s, NEW.end_unix_s)
        FROM recordings WHERE id IN (OLD.recording_id, NEW.recording_id);"""
    return [
        "ALTER TABLE outbox ADD COLUMN live INTEGER NOT NULL DEFAULT 0",
        "ALTER TABLE outbox ADD COLUMN sent_as TEXT",
        "UPDATE outbox SET live = recording_key IN (SELECT key FROM recordings WHERE live)",
        "UPDATE outbox SET sent_as = substr(recording_key, 6) WHERE recording_key LIKE 'live:%'",
        # An episode may grow for days, and the nights that it has left behind do not change.
        "DROP TRIGGER af_episodes_changed",
        "CREATE TRIGGER af_episodes_changed AFTER UPDATE ON af_episodes BEGIN "
        + noted.format(
            """CASE WHEN OLD.start_unix_s = NEW.start_unix_s AND OLD.end_unix_s < NEW.end_unix_s
            THEN OLD.end_unix_s ELSE min(OLD.start_unix_s, NEW.start_unix_s) END"""
        )
        + " END",
        _spans("heart_pauses", " sure INTEGER NOT NULL,"),
        "ALTER TABLE sleep_stages ADD COLUMN revised_stage TEXT",
        # Mending takes the estimators, so it is left to the gateway.
        f"CREATE TABLE unmended ({_RECORDING}, PRIMARY KEY (recording_id))",
        "INSERT INTO unmended SELECT id FROM recordings",
        # What was entered on the page. One that was removed has no body, and keeps its revision.
        """CREATE TABLE entries (
        kind TEXT NOT NULL,
        id TEXT NOT NULL,
        revision INTEGER NOT NULL,
        start_unix_s REAL,
        end_unix_s REAL,
        body TEXT,
        PRIMARY KEY (kind, id)) WITHOUT ROWID""",
        # The spans whose nights have yet to be judged by the entries as they now stand.
        "CREATE TABLE entry_changes (start_unix_s REAL NOT NULL, end_unix_s REAL NOT NULL)",
        _spans("erased"),
        *MESSAGE_TABLES,
        "CREATE TABLE device_ids (device_id TEXT NOT NULL UNIQUE)",
        "CREATE TABLE unfinished_handing_on (at_unix_s REAL NOT NULL)",
        f"""CREATE TABLE analysed_by (
        {_RECORDING},
        since_unix_s REAL NOT NULL,
        nightbeat_version TEXT NOT NULL,
        PRIMARY KEY (recording_id, since_unix_s)) WITHOUT ROWID""",
        "INSERT INTO analysed_by SELECT id, start_unix_s, '0.1.0' FROM recordings",
        "PRAGMA user_version = 2",
    ]


# By the name under which a database records that it has had them.
MIGRATIONS = {"version_1": _version_1(), "version_2": _version_2()}
VERSION = len(MIGRATIONS)  # the `user_version` that the last migration sets
