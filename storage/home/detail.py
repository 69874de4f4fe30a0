"""Stored nights with their beats and breaths, read a row at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from estimators.events import Beat, Breath
from estimators.night.night import Night
from storage.home.pages import StoredNights
from storage.home.recording import StoredRecording
from storage.home.store import Store


class NightDetail:
    """One night's rows. Events are timed in Unix seconds."""

    def __init__(self, store: Store, id: str, recording_id: int, night: Night) -> None:
        self.id = id
        self.recording_id = recording_id
        self.night = night
        self._recording = StoredRecording.numbered(store, recording_id)
        self.live = self._recording.info.live
        self.thinned = self._recording.thinned_until_s > night.summary.start_s

    def beats(self) -> Iterator[Beat]:
        return self._recording.beats(self.night.summary.start_s, self.night.summary.end_s)

    def breaths(self) -> Iterator[Breath]:
        return self._recording.breaths(self.night.summary.start_s, self.night.summary.end_s)


class DetailedNights(StoredNights):
    def detail(self, id: str, /) -> NightDetail | None:
        found = self._find(id)
        return NightDetail(self._store, id, *found) if found else None


@contextmanager
def open_detail(path: Path) -> Iterator[DetailedNights]:
    """One moment of the database, which is only read."""
    with Store.one_moment(path) as store:
        try:
            yield DetailedNights(store)
            return
        except OSError as error:  # the caller's own, which `reading` would blame on the database
            failure = error
    raise failure
