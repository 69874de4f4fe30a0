"""An open database."""

import json
import math
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Self

from estimators.night.night import Night
from storage.errors import StorageError, UnreadableNightError, explained
from storage.guard import ReadOnly, full_path, write_lock
from storage.home.migration import create_tables, migrate
from storage.home.schema import VERSION
from storage.home.version import stored_version


class Store:
    """Use it from one thread at a time. Any number of processes may have the same file open."""

    def __init__(self, path: Path | None, connection: sqlite3.Connection | None = None) -> None:
        self.path = path
        self._label = path or "the temporary folder (set TMPDIR to choose another)"
        self.db = connection or sqlite3.connect(path or "", check_same_thread=False)
        self.db.isolation_level = None  # only `writing` begins a transaction
        # So that a row which is replaced counts as deleted, and the outbox hears of it.
        self.db.execute("PRAGMA recursive_triggers = ON")
        self._unchanged: Callable[[], AbstractContextManager[None]] = nullcontext

    @classmethod
    def open(cls, path: str | Path, create: bool = True) -> Self:
        """Open a database and bring its tables up to date."""
        with explained(path):
            path = full_path(path)
            version = stored_version(path)
            if not version and not create:
                raise StorageError(
                    f"There is no Nightbeat database at {path}. Check the path, or make one "
                    "with `nightbeat analyze RECORDING --db FILE`."
                )
            if not path.parent.is_dir():
                raise StorageError(f"There is no folder {path.parent}. Make it, or name another.")
            store = cls(path)
            try:
                if version < VERSION:
                    with write_lock(path):
                        migrate(store.db)
                store._prepare_to_write()
            except BaseException:
                store.close()
                raise
        return store

    @classmethod
    def read_only(cls, path: str | Path) -> Self:
        """Needs no right to write, and upgrades nothing. A missing database reads as empty."""
        with explained(path):
            path = full_path(path)
            if stored_version(path):
                reader = ReadOnly(path)
                store = cls(path, reader.connection)
                store._unchanged = reader.unchanged
                return store
        return cls.empty()

    @classmethod
    @contextmanager
    def one_moment(cls, path: str | Path) -> Iterator[Self]:
        """Read-only. Keep it briefly: the writer's log grows while it is open."""
        with cls.read_only(path) as store, store.reading():
            store.db.execute("BEGIN")
            yield store

    @classmethod
    def empty(cls) -> Self:
        """One in memory, to stand in for a database that is not there."""
        store = cls(None, sqlite3.connect(":memory:", check_same_thread=False))
        create_tables(store.db)
        return store

    @classmethod
    def temporary(cls) -> Self:
        """A private database that spills to disk as it grows, and is gone once closed."""
        store = cls(None)
        with store.reading():
            create_tables(store.db)
            store._prepare_to_write()
        return store

    def close(self) -> None:
        self.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def reading(self) -> Iterator[None]:
        with explained(self._label), self._unchanged():
            yield

    @contextmanager
    def writing(self) -> Iterator[None]:
        """One transaction under the lock: all of it is stored, or none."""
        with explained(self._label), self._lock():
            # A deferred transaction would fail at once if another program wrote after our read.
            self.db.execute("BEGIN IMMEDIATE")
            try:
                if self.db.execute("PRAGMA user_version").fetchone()[0] > VERSION:
                    raise StorageError(
                        f"A newer release of Nightbeat has upgraded {self._label}. "
                        "Start this command again with that release."
                    )
                yield
                self.db.commit()
            except BaseException:
                self.db.rollback()
                raise

    @property
    def is_writing(self) -> bool:
        return self.db.in_transaction

    def nights(
        self,
        after_s: float = -math.inf,
        until_s: float = math.inf,
        *,
        recording_id: int | None = None,
    ) -> list[Night]:
        """The stored summaries that end in a span of Unix seconds, oldest first."""
        return [night for _, night in self.numbered_nights(after_s, until_s, recording_id)]

    def numbered_nights(
        self, after_s: float, until_s: float, recording_id: int | None = None
    ) -> list[tuple[int, Night]]:
        """Each after its recording's number. One that cannot be read hides none of the others."""
        with self.reading():
            rows = self.db.execute(
                """SELECT recording_id, summary, recordings.start_unix_s FROM nights
                JOIN recordings ON recordings.id = recording_id
                WHERE end_unix_s > :after AND end_unix_s <= :until
                AND (:id IS NULL OR recording_id = :id) ORDER BY end_unix_s, name""",
                {"after": after_s, "until": until_s, "id": recording_id},
            )
            return [(number, night) for number, *row in rows if (night := read_night(*row))]

    def put_comparison(self, recording_id: int, night: Night) -> None:
        """Replace a stored night's summary, but none of its columns. Call it inside `writing`."""
        self.db.execute(
            "UPDATE nights SET summary = ? WHERE recording_id = ? AND start_unix_s = ?",
            [summary_json(night), recording_id, night.summary.start_s],
        )

    def night_spans(self, key: str) -> list[tuple[int, int]]:
        with self.reading():
            return self.db.execute(
                """SELECT n.start_unix_s, end_unix_s FROM nights AS n
                JOIN recordings ON recordings.id = recording_id WHERE key = ?""",
                [key],
            ).fetchall()

    def holds_real_recordings(self) -> bool:
        with self.reading():
            return bool(self.db.execute("SELECT 1 FROM recordings WHERE NOT simulated").fetchone())

    def parse_night(self, summary: str, recording_start_s: float) -> Night:
        if (night := read_night(summary, recording_start_s)) is None:
            raise UnreadableNightError(
                f"A summary in {self._label} was changed by another program and cannot be "
                "read. Analyse its recording again, or restore a backup."
            )
        return night

    def _lock(self) -> AbstractContextManager[None]:
        return write_lock(self.path) if self.path else nullcontext()

    def _prepare_to_write(self) -> None:
        self.db.execute("PRAGMA foreign_keys = ON")
        # Commits are few, and one that has been reported must outlast a power cut.
        self.db.execute("PRAGMA synchronous = FULL")


def summary_json(night: Night) -> str:
    return json.dumps(night.as_dict(), separators=(",", ":"), allow_nan=False)


def read_night(summary: str, recording_start_s: float) -> Night | None:
    """None if it is not as we wrote it."""
    try:
        night = Night.from_dict(json.loads(summary), recording_start_s)
        night.local(night.summary.end_s)
        values = (figure.value for figure in night.summary.figures.values())
        return night if all(value is None or math.isfinite(value) for value in values) else None
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, OSError):
        return None
