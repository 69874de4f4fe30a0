"""Stored nights with their beats and breaths, read a row at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from estimators.events import Beat, Breath
from estimators.night.night import Night
from storage.pages import StoredNights
from storage.store import Store


class NightDetail:
    """One night's rows. Events are timed in Unix seconds."""

    def __init__(self, store: Store, id: str, recording_id: int, night: Night) -> None:
        self._store = store
        self.id = id
        self.recording_id = recording_id
        self.night = night
        (recording,) = store.db.query("SELECT * FROM recordings WHERE id = ?", [recording_id])
        self.live = bool(recording["live"])
        thinned_until_s = recording["thinned_until_unix_s"]
        self.thinned = thinned_until_s is not None and thinned_until_s > night.summary.start_s

    def beats(self) -> Iterator[Beat]:
        for row in self._rows("beats", "interval_ms, source, reliability, breath_phase"):
            yield Beat(*row)

    def breaths(self) -> Iterator[Breath]:
        columns = """unix_s + inhale_end_ms / 1e3, unix_s + exhale_start_ms / 1e3,
            unix_s + exhale_end_ms / 1e3, source, depth"""
        for row in self._rows("breaths", columns):
            yield Breath(*row)

    def _rows(self, table: str, columns: str) -> Iterator[tuple[Any, ...]]:
        return self._store.db.execute(
            f"""SELECT unix_s, {columns} FROM {table}
            WHERE recording_id = ? AND unix_s >= ? AND unix_s < ? ORDER BY unix_s""",
            [self.recording_id, self.night.summary.start_s, self.night.summary.end_s],
        )


class DetailedNights(StoredNights):
    def detail(self, id: str, /) -> NightDetail | None:
        found = self._find(id)
        return NightDetail(self._store, id, *found) if found else None


@contextmanager
def open_detail(path: Path) -> Iterator[DetailedNights]:
    """One moment of the database, which is only read."""
    with Store.read_only(path) as store, store.reading():
        store.db.conn.execute("BEGIN")
        try:
            yield DetailedNights(store)
            return
        except OSError as error:  # the caller's own, which `reading` would blame on the database
            failure = error
    raise failure
