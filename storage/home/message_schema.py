"""The tables of the messages to recipients, which are a part of version 2.

They hold no text of a message. What waits for a recipient is whatever `notices` has and
`told_notices` lacks, so a notice and the duty to tell of it are committed together.
"""

MESSAGE_TABLES = [
    """CREATE TABLE recipients (
        name TEXT PRIMARY KEY,
        since_unix_s REAL NOT NULL,
        morning_date TEXT,
        delivered_unix_s REAL,
        failing_since_unix_s REAL,
        failure TEXT,
        url_problem TEXT) WITHOUT ROWID""",
    """CREATE TABLE told_notices (
        recipient TEXT NOT NULL,
        id TEXT NOT NULL,
        kind TEXT NOT NULL,
        subject TEXT NOT NULL,
        simulated INTEGER NOT NULL,
        start_unix_s REAL NOT NULL,
        end_unix_s REAL,
        opening_told_unix_s REAL,
        openings INTEGER NOT NULL,
        PRIMARY KEY (recipient, id)) WITHOUT ROWID""",
    """CREATE TABLE told_and_erased (
        recipient TEXT NOT NULL,
        start_unix_s REAL NOT NULL,
        end_unix_s REAL NOT NULL,
        any_open INTEGER NOT NULL)""",
]
