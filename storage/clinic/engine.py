"""What the clinic needs of a database. Statements mark their values with `?`."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from storage.errors import StorageError

Row = dict[str, Any]


class Unstorable(StorageError):
    """The database works, but will never take one of the values."""

    def __init__(self) -> None:
        super().__init__("it holds a value that the database cannot store")


class Engine(Protocol):
    name: str  # for messages: it holds no password

    def query(self, sql: str, values: Sequence[Any] = ()) -> list[Row]: ...

    def tuples(self, sql: str, values: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        """Quicker than `query`, for thousands of rows."""

    def each(self, sql: str, rows: Sequence[Sequence[Any]]) -> list[int]:
        """Runs the statement for each row, in order. Gives the counts of rows changed."""

    def transaction(self) -> AbstractContextManager[None]: ...

    def lock_schema(self) -> None:
        """Keeps other receivers from migrating until the transaction ends."""

    def tables(self) -> set[str]: ...

    def prepare_to_read(self) -> None:
        """Nothing can be written afterwards."""

    def prepare_to_write(self) -> None:
        """Called once the database is known to be ours, or empty."""

    def wipe_deleted(self, *, however_long: bool = False) -> bool:
        """Rids its files of deleted rows, as far as it can. False if it should be tried again."""

    def close(self) -> None: ...
