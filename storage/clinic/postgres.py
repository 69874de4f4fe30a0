"""The clinic's database on a PostgreSQL server."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import dict_row, tuple_row

from storage.clinic.engine import Row, Unstorable
from storage.errors import StorageError

_SCHEMA_LOCK = 0x4E424554  # "NBET"
# Unless the URL says otherwise. A server that vanishes must not hold a receiver for ever.
_DEFAULTS = {
    "application_name": "nightbeat",
    "client_encoding": "UTF8",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
}
_SESSION = (
    "SET default_transaction_isolation = 'read committed'",
    # Nor must a receiver that vanishes keep its homes locked against the others.
    "SET idle_in_transaction_session_timeout = '60s'",
    "SET lock_timeout = '20s'",
    # A home takes an acknowledged record for safe, so it has to outlast a power cut.
    """SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'""",
)
_MARK = re.compile(r"('[^']*')|\?")


def _marks(sql: str) -> bytes:
    return _MARK.sub(lambda match: match[1] or "%s", sql.replace("%", "%%")).encode()


def read_url(url: str) -> dict[str, Any]:
    """Quotes nothing of a bad URL, as any part of it may be a piece of the password."""
    try:
        parts = conninfo_to_dict(url)
    except (psycopg.Error, UnicodeError):
        parts = None
    if (
        parts is None
        or url.count("@") > 1
        or any("@" in str(value) for key, value in parts.items() if key not in ("user", "password"))
        or not re.fullmatch(r"[0-9,]*", str(parts.get("port", "")))
    ):
        raise StorageError(
            "The database's URL cannot be read. Write it as postgresql://USER@HOST:PORT/NAME. "
            "In a password, write @ as %40, / as %2F, % as %25 and a space as %20."
        )
    return parts


class Postgres:
    def __init__(self, url: str) -> None:
        parts = read_url(url)
        self.name = f"PostgreSQL at {parts.get('host', 'its local socket')}"
        options: dict[str, Any] = _DEFAULTS | parts
        with self._explained():
            self._connection = psycopg.connect(autocommit=True, row_factory=dict_row, **options)
            for statement in _SESSION:
                self.query(statement)

    def query(self, sql: str, values: Sequence[Any] = ()) -> list[Row]:
        with self._explained():
            cursor = self._connection.execute(_marks(sql), tuple(values))
            return cursor.fetchall() if cursor.description else []

    def tuples(self, sql: str, values: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        with self._explained(), self._connection.cursor(row_factory=tuple_row) as cursor:
            return cursor.execute(_marks(sql), tuple(values), binary=True).fetchall()

    def each(self, sql: str, rows: Sequence[Sequence[Any]]) -> list[int]:
        if not rows:
            return []
        with self._explained(), self._connection.cursor() as cursor:
            cursor.executemany(_marks(sql), rows, returning=True)
            counts = [cursor.rowcount]
            while cursor.nextset():
                counts.append(cursor.rowcount)
            return counts

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._explained(), self._connection.transaction():
            yield

    def lock_schema(self) -> None:
        self.query("SELECT pg_advisory_xact_lock(?)", [_SCHEMA_LOCK])

    def tables(self) -> set[str]:
        rows = self.query("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")
        return {row["tablename"] for row in rows}

    def prepare_to_read(self) -> None:
        self.query("SET default_transaction_read_only = on")

    def prepare_to_write(self) -> None:
        """The session is already set up."""

    def wipe_deleted(self, *, however_long: bool = False) -> bool:
        """That is up to the server: its autovacuum, its log and its operator."""
        return True

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (psycopg.DataError, psycopg.errors.NotNullViolation, UnicodeError):
            raise Unstorable from None
        except psycopg.Error as error:
            # Only the first line: the rest may quote a row.
            why = (error.diag.message_primary or str(error)).partition("\n")[0].rstrip(".")
            raise StorageError(
                f"Cannot use {self.name}: {why}. Check that the server runs, and 'database'."
            ) from None
