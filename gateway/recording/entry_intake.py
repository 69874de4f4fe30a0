"""Moves the page's entries into the database, and judges again the nights that they are about."""

from contextlib import suppress

from estimators.night.notice_thresholds import Thresholds
from gateway.recording.summaries import compare_again
from gateway.recording.upgrade import mend
from storage.home import Store
from storage.home.entries import changed_spans, put_entries, read_entered, settle_span
from storage.home.inbox import waiting_changes
from storage.home.outbox_changes import queue_changes


def catch_up(store: Store, configured: Thresholds) -> None:
    """For a command that may write: do what the service would have done, had it been running."""
    mend(store, read_entered(store).thresholds(configured))
    take_in(store, configured)


def take_in(store: Store, configured: Thresholds) -> None:
    """It may be cut off and repeated, and does not write unless something waits."""
    if changes := waiting_changes(store.path) if store.path else {}:
        with store.writing():
            put_entries(store, (entry for entries in changes.values() for entry in entries))
        for path in changes:
            with suppress(OSError):  # it is then taken in again, which changes nothing
                path.unlink()
    for start_s, end_s in changed_spans(store):
        with store.writing():
            thresholds = read_entered(store).thresholds(configured)
            compare_again(store, start_s, end_s, thresholds)
            settle_span(store, (start_s, end_s))
            queue_changes(store)
