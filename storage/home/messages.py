"""What each recipient has been told, and how its last delivery went.

Writes belong inside `Store.writing`.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from estimators.events import Epoch
from estimators.night.notices import Notice
from estimators.night.spans import Bounds
from estimators.night.views import NightRow, NoticeRow
from storage.errors import StorageError, explained
from storage.guard import full_path
from storage.home.pages import StoredNights
from storage.home.recording import stored_epochs
from storage.home.schema import VERSION
from storage.home.store import Store
from storage.home.version import stored_version
from storage.ids import night_id, notice_id, of_one_recording

HOME_ASSISTANT = ""  # its name among the recipients, which no configured one can have


@dataclass(frozen=True, slots=True)
class RecipientState:
    name: str
    since_s: float  # what had ended by then is history, and is not told
    morning_date: str | None = None  # of the last morning message
    delivered_s: float | None = None
    failing_since_s: float | None = None
    failure: str | None = None  # why the last delivery failed
    url_problem: str | None = None  # why none can be tried

    @property
    def trouble(self) -> str | None:
        return self.url_problem or self.failure


@dataclass(frozen=True, slots=True)
class Told:
    """A notice as a recipient knows it. One that was not worth telling counts as told."""

    id: str
    kind: str
    subject: str
    simulated: bool
    start_s: float
    end_s: float | None
    opening_told_s: float | None = None
    openings: int = 0  # of its kind and subject, told in close succession up to this one


class Erased(NamedTuple):
    """The notices that began in this span were told, and then erased."""

    start_s: float
    end_s: float
    any_open: bool


class LiveRecords:
    """One moment of the database, less what was analysed from files."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.source = StoredNights(store)

    def notices(self, since_s: float) -> list[NoticeRow]:
        """Those that are open or end after `since_s`, oldest first."""
        rows = self.store.db.execute(
            """SELECT key, kind, subject, n.start_unix_s FROM notices AS n
            JOIN recordings ON id = recording_id
            WHERE live AND (end_unix_s IS NULL OR end_unix_s > ?)""",
            [since_s],
        )
        live = {notice_id(key, Notice(kind, what, t_s, None, "")) for key, kind, what, t_s in rows}
        return [row for row in self.source.notices(since_s) if row.id in live]

    def nights(self, first_date: str, last_date: str) -> list[NightRow]:
        keys = self.store.db.execute("SELECT DISTINCT key FROM recordings WHERE live").fetchall()
        return [
            row
            for row in self.source.rows_with_repeats(first_date, last_date)
            if any(of_one_recording(row.id, night_id(key, 0)) for (key,) in keys)
        ]

    def unended_nights(self) -> list[Bounds]:
        """Those that are going on, or that the service's last stop cut short."""
        return self.store.db.execute(
            """SELECT start_unix_s, end_unix_s FROM nights WHERE NOT ended
            AND recording_id = (SELECT max(id) FROM recordings WHERE live)"""
        ).fetchall()

    def epochs_after(self, notice: NoticeRow, count: int) -> list[Epoch]:
        """The first that were recorded after its end, in its own recording."""
        row = self.store.db.execute(
            """SELECT id FROM notices AS n JOIN recordings ON id = recording_id
            WHERE live AND kind = ? AND subject = ? AND n.start_unix_s = ?""",
            [notice.kind, notice.subject, notice.start_s],
        ).fetchone()
        if row is None or notice.end_s is None:
            return []
        return list(islice(stored_epochs(self.store, row[0], notice.end_s, float("inf")), count))


@contextmanager
def open_live(path: Path) -> Iterator[LiveRecords]:
    with Store.one_moment(path) as store:
        yield LiveRecords(store)


@contextmanager
def writing_to(path: Path) -> Iterator[Store]:
    """One transaction. Making or upgrading the database is left to the service's writer."""
    with explained(path):
        if stored_version(full_path(path)) < VERSION:
            raise StorageError(f"The database {path} is not ready to be written to.")
    with Store.open(path, create=False) as store, store.writing():
        yield store


def recipient_states(store: Store) -> dict[str, RecipientState]:
    """By name, Home Assistant's included."""
    with store.reading():
        if not _has_tables(store):
            return {}
        rows = store.db.execute("SELECT * FROM recipients ORDER BY name").fetchall()
    return {row[0]: RecipientState(*row) for row in rows}


def read_recipients(path: Path) -> list[RecipientState]:
    """Those that the service had when it last ran."""
    with Store.read_only(path) as store:
        return [state for name, state in recipient_states(store).items() if name != HOME_ASSISTANT]


def told_to(store: Store, name: str) -> tuple[dict[str, Told], list[Erased]]:
    with store.reading():
        if not _has_tables(store):
            return {}, []
        told, erased = (
            store.db.execute(f"SELECT * FROM {table} WHERE recipient = ?", [name]).fetchall()
            for table in ("told_notices", "told_and_erased")
        )
    return {row[1]: Told(*row[1:]) for row in told}, [Erased(*row[1:]) for row in erased]


def put_told(store: Store, state: RecipientState, told: Mapping[str, Told | None]) -> None:
    """None removes a notice's row."""
    execute, name = store.db.execute, state.name
    execute("INSERT OR REPLACE INTO recipients VALUES (?, ?, ?, ?, ?, ?, ?)", astuple(state))
    for id, row in told.items():
        if row is None:
            execute("DELETE FROM told_notices WHERE recipient = ? AND id = ?", [name, id])
        else:
            marks = ", ".join("?" * len(values := (name, *astuple(row))))
            execute(f"INSERT OR REPLACE INTO told_notices VALUES ({marks})", values)


def prune_erased(store: Store, before_s: float) -> None:
    store.db.execute(
        "DELETE FROM told_and_erased WHERE end_unix_s < ? AND NOT any_open", [before_s]
    )


def remove_recipients(store: Store, names: Collection[str]) -> None:
    for name in names:
        store.db.execute("DELETE FROM recipients WHERE name = ?", [name])
        for table in ("told_notices", "told_and_erased"):
            store.db.execute(f"DELETE FROM {table} WHERE recipient = ?", [name])


def forget_between(store: Store, start_s: float, end_s: float) -> None:
    """Remove what was told of the notices that reach into a span, whose bounds may be infinite.

    Only the span in which they began is kept, so that any that outlast the erasure, or are found
    again, are not told twice.
    """
    rows = """FROM told_notices WHERE start_unix_s < :end
        AND (end_unix_s IS NULL OR end_unix_s > :start)"""
    span = {"start": start_s, "end": end_s}
    store.db.execute(
        f"""INSERT INTO told_and_erased SELECT recipient, min(:start, min(start_unix_s)),
        max(start_unix_s), max(end_unix_s IS NULL) {rows} GROUP BY recipient""",
        span,
    )
    store.db.execute(f"DELETE {rows}", span)


def _has_tables(store: Store) -> bool:
    """A database that is only read may still be of version 1."""
    found = store.db.execute("SELECT 1 FROM sqlite_master WHERE name = 'recipients'").fetchone()
    return found is not None
