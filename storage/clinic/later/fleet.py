"""Statements of version 2."""

STATEMENTS: tuple[str, ...] = (
    # The latest time for which each home was over its limit, and what became of its messages.
    """CREATE TABLE rate_limits (
    device_id TEXT NOT NULL PRIMARY KEY,
    since_unix_s DOUBLE PRECISION NOT NULL, last_unix_s DOUBLE PRECISION NOT NULL,
    delayed BIGINT NOT NULL, dropped BIGINT NOT NULL, bytes BIGINT NOT NULL)""",
    # The last date whose count each recipient was sent, and which receiver is sending the next.
    """CREATE TABLE daily_counts (
    recipient TEXT NOT NULL PRIMARY KEY, sent_date TEXT, claimed_unix_s DOUBLE PRECISION)""",
    # One row: the latest unbroken time for which some receiver was hearing the broker.
    """CREATE TABLE listening (
    id INTEGER NOT NULL PRIMARY KEY,
    since_unix_s DOUBLE PRECISION NOT NULL, last_unix_s DOUBLE PRECISION NOT NULL)""",
    # With these the fleet view reads no night's row. `nights_read.py` repeats their conditions.
    """CREATE INDEX nights_read ON nights (device_id, date, start_unix_s, simulated)
    WHERE kind = 'night' AND heart_mean_bpm IS NOT NULL AND (partial IS NULL OR partial = 0)""",
    """CREATE INDEX nights_away ON nights (date, device_id) WHERE body LIKE '%"away":true%'""",
)
