"""All writing to the disk, on a thread of its own, so that a slow disk never stalls sampling."""

import logging
import math
import threading
import time
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime

from estimators.events import AfOnset, Beat, Epoch, Event
from gateway.config import Config
from gateway.recorder import Recorder, summarise_interrupted
from gateway.service.budgets import Budgets
from gateway.service.journal import Trouble, describe_fault
from gateway.service.wall_clock import Dating, steady_s
from storage import StorageError
from storage.recording import STORED_EVENTS, live_until_s
from storage.recovery import is_damage, open_or_set_aside
from storage.retention import thin

FLUSH_S = 6.0  # few writes, yet in time: a beat of two sensors takes about 21 s to settle
_THIN_S = 3600.0
_MOST_EVENTS = 100_000  # about two nights, in 20 MB
_EAGER_EVENTS = 5000  # a fast replay makes this many long before the next flush
_POLL_S = 0.25
_MOST_BEHIND_S = 24 * 3600  # beyond this, the stored dates are as doubtful as the clock
_KEPT_EVENTS = STORED_EVENTS | {AfOnset}

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Stretch:
    """The part of the stream that one monitor analysed."""

    start_s: int
    simulated: bool


@dataclass(frozen=True, slots=True)
class _Batch:
    stretch: Stretch
    events: list[Event]
    dating: Dating
    zero_steady_s: float  # when the stream's time 0 was


class Writer(threading.Thread):
    """Holds events while the disk fails. If too many gather, the newest become a gap."""

    def __init__(self, config: Config, timezone: str, budgets: Budgets) -> None:
        super().__init__(name="writer", daemon=True)
        self.trouble = Trouble("Storage")
        self.dropped_s = 0.0
        self._config, self._timezone, self._budgets = config, timezone, budgets
        self._key = f"live:{config.device_id}"
        self._waiting: deque[_Batch] = deque()
        self._uncommitted: list[_Batch] = []
        self._events_put = self._events_taken = 0  # each is written by one thread only
        self._closing = threading.Event()
        self._recorder: Recorder | None = None
        self._stretch: Stretch | None = None
        self._dating: Dating | None = None
        self._origin_unix_s = 0.0
        self._thin_at_s = 0.0
        self._damaged = False
        self._open()

    @property
    def is_behind(self) -> bool:
        return self._events_put - self._events_taken > _EAGER_EVENTS

    def put(self, stretch: Stretch, events: list[Event], dating: Dating, zero_s: float) -> None:
        kept: list[Event] = [event for event in events if type(event) in _KEPT_EVENTS]
        if self._events_put - self._events_taken > _MOST_EVENTS:
            self.dropped_s += sum(event.duration_s for event in kept if type(event) is Epoch)
        elif kept:
            self._events_put += len(kept)
            self._waiting.append(_Batch(stretch, kept, dating, zero_s))

    def close(self) -> None:
        """Store the rest. If that fails, `trouble` says why."""
        self._closing.set()
        self.join()

    def run(self) -> None:
        self._attempt(summarising=True)
        written_s = steady_s()
        while not self._closing.wait(_POLL_S):
            if steady_s() - written_s >= FLUSH_S or (self.is_behind and not self.trouble.text):
                written_s = steady_s()
                self._attempt()
        self._attempt(finishing=True)
        self._store.close()

    def _open(self) -> None:
        self._store, aside = open_or_set_aside(self._config.database)
        if aside:
            _log.error("The database was damaged. It is kept as %s, and a new one begun.", aside)

    def _attempt(self, *, summarising: bool = False, finishing: bool = False) -> None:
        try:
            if self._damaged:
                self._begin_anew()
            if summarising:
                summarise_interrupted(self._store, self._key, self._config.thresholds)
            self._write()
            if finishing:
                self._finish()
            elif not summarising and steady_s() >= self._thin_at_s:
                more = thin(self._store, time.time(), self._config.keep_detail_days)
                self._thin_at_s = 0.0 if more else steady_s() + _THIN_S
        except StorageError as error:
            self.trouble.report(str(error))
            if is_damage(error) and not self._damaged:
                self._damaged = True
                self._attempt(finishing=finishing)
        except Exception as error:  # a summary that fails must not end the recording
            self.trouble.report(f"{describe_fault(error)}.")
        else:
            if self.trouble.text:
                _log.info("Storage: writing again.")
            self.trouble.clear()

    def _begin_anew(self) -> None:
        self._store.close()
        self._open()
        self._events_taken -= sum(len(batch.events) for batch in self._uncommitted)
        self._waiting.extendleft(reversed(self._uncommitted))
        self._recorder, self._uncommitted, self._damaged = None, [], False

    def _write(self) -> None:
        began_s = steady_s()
        if self._recorder and self._recorder.is_full:
            self._commit()
        for _ in range(len(self._waiting)):
            recorder = self._recorder_for(self._waiting[0])
            batch = self._waiting.popleft()
            self._events_taken += len(batch.events)
            self._uncommitted.append(batch)
            recorder.add(batch.events)
        if self._uncommitted:
            self._commit()
            self._budgets.note("write", steady_s() - began_s)

    def _commit(self) -> None:
        if self._recorder is None:
            return
        try:
            self._recorder.flush()
        finally:
            if not self._recorder.has_pending:
                self._note_committed()

    def _note_committed(self) -> None:
        beats_s = (
            batch.zero_steady_s + batch.stretch.start_s + event.t_s
            for batch in self._uncommitted
            for event in batch.events
            if type(event) is Beat
        )
        if (oldest_s := min(beats_s, default=None)) is not None:
            self._budgets.note("beat_stored", steady_s() - oldest_s)
        self._uncommitted = []

    def _finish(self) -> None:
        if self._recorder:
            self._commit()
            self._recorder.finish()
            self._recorder = None

    def _recorder_for(self, batch: _Batch) -> Recorder:
        if batch.dating != self._dating:
            self._date(batch)
        if batch.stretch != self._stretch:
            self._finish()
        if self._recorder is None:
            self._recorder = Recorder(
                self._store,
                name=self._config.device_id,
                key=self._key,
                start=datetime.fromtimestamp(self._origin_unix_s + batch.stretch.start_s, UTC),
                timezone=self._timezone,
                simulated=batch.stretch.simulated,
                live=True,
                thresholds=self._config.thresholds,
            )
            self._stretch = batch.stretch
        return self._recorder

    def _date(self, batch: _Batch) -> None:
        origin_s = batch.dating.origin_unix_s
        if self._dating is None:
            # After a power cut, a clock with no battery starts before the last thing stored.
            with self._store.reading():
                stored_s = live_until_s(self._store, self._key)
            doubtful = batch.stretch.simulated or not batch.dating.trusted
            if doubtful and 0 < stored_s + 1 - origin_s < _MOST_BEHIND_S:
                origin_s = math.ceil(stored_s) + 1
        elif batch.dating.corrects and self._recorder:
            step_s = round(origin_s - self._origin_unix_s)
            self._commit()
            self._recorder.redate(self._origin_unix_s, step_s)
            origin_s = self._origin_unix_s + step_s
        self._dating, self._origin_unix_s = batch.dating, origin_s
