"""Gives each stretch of the stream its recorder, and dates it anew when the clock is put right."""

import logging
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from estimators.events import Event
from estimators.night.entered import Entered
from gateway.common.journal import describe_fault
from gateway.recording.recorder import Recorder
from gateway.service.config import Config
from gateway.service.resumption import Resumption, lost_verdicts
from gateway.service.wall_clock import Dating
from storage import StorageError
from storage.home import Store
from storage.home.device_ids import live_key
from storage.home.notices import close_notices, left_open
from storage.home.outbox_changes import queue_changes
from storage.home.recording import RecordingInfo, StoredRecording, live_until_s

_MOST_BEHIND_S = 24 * 3600  # beyond this, the stored dates are as doubtful as the clock

_log = logging.getLogger(__name__)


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
        self._thresholds = config.thresholds
        self._key = live_key(config.device_id)
        self._stretch = Stretch(0, simulated=False)
        self._dating: Dating | None = None
        self._origin_unix_s = 0.0  # the stored date of the stream's time 0
        self._undated: StoredRecording | None = None
        self._resumption: Resumption | None = None

    def go_on_in(self, store: Store) -> None:
        self._store = store
        self.current = self._undated = self._resumption = None

    def summarise_interrupted(self) -> None:
        """Complete what a killed service left. A night that then goes on replaces its summary."""
        with self._store.reading():
            # Two, since a clock that goes back begins a new recording.
            recordings = StoredRecording.latest_live(self._store, self._key, 2)
        for recording in recordings:
            self._conclude(recording)
        self.close_all_but({self._key})  # no run goes on with those of another `device_id`

    def close_all_but(self, keys: Collection[str]) -> None:
        """Summarise the recordings that are over for good, and end their notices."""
        with self._store.reading():
            recordings = [each for each in left_open(self._store) if each.info.key not in keys]
        for recording in recordings:
            self._conclude(recording)
            with self._store.writing():
                close_notices(recording)
                queue_changes(self._store)

    def follow_entries(self, entered: Entered) -> None:
        """Judge from now on by what has been entered on the page."""
        self._thresholds = entered.thresholds(self._config.thresholds)
        if self.current:
            self.current.judge_by(self._thresholds, entered)

    def is_set_for(self, stretch: Stretch, dating: Dating) -> bool:
        return (stretch, dating) == (self._stretch, self._dating)

    def set_for(self, stretch: Stretch, dating: Dating) -> None:
        """Flush the current recorder first, unless it `is_set_for` these."""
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
            self.current = self._recorder(recording, self._start_unix_s)
        if self._resumption is None:
            with self._unless_faulty():
                self._resumption = Resumption().recall(self.current.recording, self._start_unix_s)

    def add(self, events: list[Event]) -> None:
        """Call `set_for` first. The events are taken even if this raises `StorageError`."""
        assert self.current and self._resumption
        with self._unless_faulty():
            events = self._resumption.add(events)
        self.current.add(events)

    def finish(self) -> None:
        if recorder := self.current:
            rest: list[Event] = []
            with self._unless_faulty():
                rest = self._resumption.finish() if self._resumption else []
            self._resumption = None
            recorder.add(rest)
            recorder.flush()
            self._conclude(recorder.recording)
            self.current = self._resumption = None

    def _conclude(self, recording: StoredRecording) -> None:
        """Summarise a run that has ended, whether it was stopped or died."""
        with self._store.reading():
            end_s = recording.end_s
        if end_s > -math.inf:
            recorder = self._recorder(recording, end_s)
            with self._unless_faulty():
                recorder.add(lost_verdicts(recording, end_s))
            recorder.finish()

    @contextmanager
    def _unless_faulty(self) -> Iterator[None]:
        """What made an estimator fail is stored, and would make it fail at every reading back."""
        try:
            yield
        except StorageError:
            raise
        except Exception as error:
            _log.warning("Storage: %s. Going on without the hours before.", describe_fault(error))
            self._resumption = Resumption() if self.current else None

    def _first_origin_s(self, stretch: Stretch, dating: Dating) -> float:
        """After a power cut, a clock with no battery starts before the last thing stored."""
        with self._store.reading():
            stored_s = live_until_s(self._store, self._key)
        doubtful = stretch.simulated or not dating.trusted
        if doubtful and 0 < stored_s + 1 - dating.origin_unix_s < _MOST_BEHIND_S:
            return math.ceil(stored_s) + 1
        return dating.origin_unix_s

    def _follow(self, dating: Dating) -> None:
        if self._undated or dating.corrects:  # what went before this run is then another matter
            self._resumption = None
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
            queue_changes(self._store)
            lost_summary = undated.last_s("epochs") > undated.last_s("nights")
        self._origin_unix_s += step_s
        self._undated = self.current = None
        try:
            if lost_summary and dated.id != undated.id:
                self._conclude(undated)
        finally:
            self.current = self._recorder(dated, self._start_unix_s)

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

    def _recorder(self, recording: StoredRecording, start_unix_s: float) -> Recorder:
        return Recorder(
            self._store,
            name=self._config.device_id,
            key=self._key,
            start=datetime.fromtimestamp(start_unix_s, UTC),
            timezone=recording.info.timezone,
            start_known=recording.info.start_known,
            live=True,
            thresholds=self._thresholds,
            recording=recording,
        )
