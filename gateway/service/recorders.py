"""Gives each stretch of the stream its recorder, and dates it anew when the clock is put right."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from gateway.config import Config
from gateway.recorder import Recorder, summarise_interrupted
from gateway.service.wall_clock import Dating
from gateway.upstream import records
from storage import Store
from storage.outbox_changes import queue_changes
from storage.recording import RecordingInfo, StoredRecording, live_until_s

_MOST_BEHIND_S = 24 * 3600  # beyond this, the stored dates are as doubtful as the clock


@dataclass(frozen=True, slots=True)
class Stretch:
    """The part of the stream that one monitor analysed."""

    start_s: int
    simulated: bool


class Recorders:
    """Until the date is known, results go to a recording that says so, whatever ends the run.

    After a `StorageError`, each method may be called again.
    """

    def __init__(self, store: Store, config: Config, timezone: str) -> None:
        self.current: Recorder | None = None
        self._store, self._config, self._timezone = store, config, timezone
        self._key = f"live:{config.device_id}"
        self._stretch = Stretch(0, simulated=False)
        self._dating: Dating | None = None
        self._origin_unix_s = 0.0  # the stored date of the stream's time 0
        self._undated: StoredRecording | None = None

    def go_on_in(self, store: Store) -> None:
        self._store, self.current, self._undated = store, None, None

    def summarise_interrupted(self) -> None:
        summarise_interrupted(self._store, self._key, self._config.thresholds)

    def is_set_for(self, stretch: Stretch, dating: Dating) -> bool:
        return (stretch, dating) == (self._stretch, self._dating)

    def recorder_for(self, stretch: Stretch, dating: Dating) -> Recorder:
        """Flush the current one first, unless it `is_set_for` these."""
        if self._dating is None:
            self._origin_unix_s = self._first_origin_s(stretch, dating)
        elif dating != self._dating:
            self._follow(dating)
        self._dating = dating
        if stretch != self._stretch:
            self.finish()
            self._stretch = stretch
        if self.current is None:
            recording = self._resume(dating.known)
            self._undated = None if dating.known else recording
            self.current = self._recorder(recording)
        return self.current

    def finish(self) -> None:
        if self.current:
            self.current.finish()
            self.current = None

    def _first_origin_s(self, stretch: Stretch, dating: Dating) -> float:
        """After a power cut, a clock with no battery starts before the last thing stored."""
        with self._store.reading():
            stored_s = live_until_s(self._store, self._key)
        doubtful = stretch.simulated or not dating.trusted
        if doubtful and 0 < stored_s + 1 - dating.origin_unix_s < _MOST_BEHIND_S:
            return math.ceil(stored_s) + 1
        return dating.origin_unix_s

    def _follow(self, dating: Dating) -> None:
        step_s = round(dating.origin_unix_s - self._origin_unix_s)
        if self._undated:
            self._give_date(self._undated, step_s)
        elif dating.corrects and self.current:
            self.current.redate(self._origin_unix_s, step_s)
            self._origin_unix_s += step_s
        else:
            self._origin_unix_s = dating.origin_unix_s

    def _give_date(self, undated: StoredRecording, step_s: int) -> None:
        """Only this run's rows move: how wrong the clock of an earlier run was is not known."""
        known = StoredRecording(self._store, undated.id, replace(undated.info, start_known=True))
        with self._store.writing():
            dated = known.move(self._origin_unix_s, step_s)
            queue_changes(self._store, records)
            lost_summary = undated.last_s("epochs") > undated.last_s("nights")
        self._origin_unix_s += step_s
        self._undated = self.current = None
        try:
            if lost_summary and dated.id != undated.id:
                self.summarise_interrupted()
        finally:
            self.current = self._recorder(dated)

    @property
    def _start_unix_s(self) -> float:
        return self._origin_unix_s + self._stretch.start_s

    def _resume(self, start_known: bool) -> StoredRecording:
        info = RecordingInfo(
            key=self._key,
            name=self._config.device_id,
            start_unix_s=self._start_unix_s,
            timezone=self._timezone,
            start_known=start_known,
            simulated=self._stretch.simulated,
            live=True,
        )
        with self._store.writing():
            return StoredRecording.resume(self._store, info)

    def _recorder(self, recording: StoredRecording) -> Recorder:
        return Recorder(
            self._store,
            name=self._config.device_id,
            key=self._key,
            start=datetime.fromtimestamp(self._start_unix_s, UTC),
            timezone=self._timezone,
            start_known=recording.info.start_known,
            live=True,
            thresholds=self._config.thresholds,
            recording=recording,
        )
