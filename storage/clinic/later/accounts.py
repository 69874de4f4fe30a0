"""Statements of version 2."""

STATEMENTS: tuple[str, ...] = (
    """CREATE TABLE audit (
    at_unix_s DOUBLE PRECISION NOT NULL, who TEXT NOT NULL, action TEXT NOT NULL,
    patient TEXT, device_id TEXT, what TEXT NOT NULL)""",
    "CREATE INDEX audit_by_time ON audit (at_unix_s)",
)
