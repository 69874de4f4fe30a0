"""Statements of version 2."""

STATEMENTS: tuple[str, ...] = (
    # A removed account keeps its row, with no hash: any row here keeps the page closed.
    """CREATE TABLE accounts (
    folded_name TEXT NOT NULL PRIMARY KEY, id TEXT NOT NULL UNIQUE, name TEXT NOT NULL,
    password_hash TEXT, added_unix_s DOUBLE PRECISION NOT NULL)""",
    """CREATE TABLE audit (
    at_unix_s DOUBLE PRECISION NOT NULL, who TEXT NOT NULL, action TEXT NOT NULL,
    what TEXT NOT NULL, patient TEXT, device_id TEXT, address TEXT)""",
    "CREATE INDEX audit_by_time ON audit (at_unix_s)",
)
