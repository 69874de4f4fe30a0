"""Writes the audit trail from a thread of its own, so that a page need not wait for a lock."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from gateway.common.journal import Trouble
from storage import StorageError
from storage.clinic import audit, open_clinic
from storage.clinic.audit import Event

SAME_VIEW_S = 600.0  # an open page asks for itself every 10 s


class Trail:
    """Each event gets a future, which tells whether it was stored."""

    def __init__(self, database: Path | str, clock: Callable[[], float] = time.monotonic) -> None:
        self._database, self._clock = database, clock
        self._writer = ThreadPoolExecutor(1)
        self._lock = threading.Lock()
        self._trouble = Trouble("No audit trail is kept")
        # What comes while the writer is busy is stored together, in its next transaction.
        self._waiting: list[tuple[float, Event]] = []
        self._next_write: Future[bool] | None = None
        self._recent: dict[Event, tuple[float, Future[bool]]] = {}  # oldest first

    @property
    def is_failing(self) -> bool:
        return self._trouble.text is not None

    def add(self, event: Event) -> Future[bool]:
        with self._lock:
            return self._enqueue(event)

    def add_unless_recent(self, event: Event) -> Future[bool]:
        """A repeat shares the first one's fate, and is tried afresh if that has failed."""
        with self._lock:
            now_s = self._clock()
            self._forget_before(now_s - SAME_VIEW_S)
            if event in self._recent:
                _, stored = self._recent[event]
                if not stored.done() or (stored.exception() is None and stored.result()):
                    return stored
                del self._recent[event]
            stored = self._enqueue(event)
            self._recent[event] = now_s, stored
            return stored

    def _forget_before(self, limit_s: float) -> None:
        while self._recent and self._recent[oldest := next(iter(self._recent))][0] <= limit_s:
            del self._recent[oldest]

    def _enqueue(self, event: Event) -> Future[bool]:
        self._waiting.append((time.time(), event))
        if self._next_write is None:
            self._next_write = self._writer.submit(self._write)
        return self._next_write

    def _write(self) -> bool:
        with self._lock:
            events, self._waiting, self._next_write = self._waiting, [], None
        try:
            with open_clinic(self._database, upgrade=False) as store, store.transaction():
                for at_unix_s, event in events:
                    audit.write(store, at_unix_s, event)
        except StorageError as error:
            self._trouble.report(f"{error} Named accounts are shown nothing meanwhile.")
            return False
        self._trouble.clear()
        return True
