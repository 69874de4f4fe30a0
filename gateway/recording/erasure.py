"""Carries out the plan of an erasure in the database's tables."""

import math
import secrets
from dataclasses import replace

from estimators.night.entered import Entered, Entry
from estimators.night.hours import HISTORY_S
from estimators.night.notice_thresholds import Thresholds
from estimators.night.spans import Bounds, outside
from gateway.recording.erasure_plan import Plan
from gateway.recording.summaries import compare_again
from storage.home import Store, erase_rows, erase_survey, outbox
from storage.home.entries import put_entries, read_entered
from storage.home.erase_bytes import spare_the_log
from storage.home.messages import forget_between
from storage.home.outbox_changes import queue_changes
from storage.home.pages import StoredNights

_LASTING = ("aside", "away")  # the kinds of entry that keep their part outside the erased time


def erase_rows_of(
    store: Store,
    plan: Plan,
    configured: Thresholds,
    *,
    now_s: float,
    has_clinic: bool,
    is_recording: bool,
) -> list[str]:
    """In one transaction. Gives the `device_id`s under which a clinic has got any of it."""
    spare_the_log(store)
    with store.writing():
        if plan.dates is None:
            erase_rows.delete_everything(store)
        else:
            _erase_dates(store, plan, configured, now_s, is_recording)
        tell_clinic = has_clinic or outbox.has_reached_a_clinic(store)
        return outbox.erase_withdrawn(store, plan.span, tell_clinic=tell_clinic)


def _erase_dates(
    store: Store, plan: Plan, configured: Thresholds, now_s: float, is_recording: bool
) -> None:
    start_s, end_s = plan.span
    later = start_s, end_s + HISTORY_S  # whose nights were compared with the erased ones
    said_before = _notice_texts(store, later)
    for recording in erase_survey.recordings(store):
        live, past_s = recording.info.live, max(now_s, recording.end_s)
        for from_s, to_s in plan.spans.get(recording.id, ()):
            erase_rows.delete_span(recording, (from_s, to_s))
            # What has yet to happen is not erased, and an outage in it must still show.
            if live and max(from_s, recording.info.start_unix_s) < min(to_s, past_s):
                erase_rows.mark_erased(recording, (from_s, min(to_s, math.ceil(past_s))))
        began_in_it = start_s <= recording.info.start_unix_s < end_s
        if recording.id in plan.spans and began_in_it and not (live and is_recording):
            erase_rows.delete_if_empty(recording)
    _erase_entries(store, plan, now_s)
    forget_between(store, start_s, end_s)
    compare_again(store, start_s, end_s, read_entered(store).thresholds(configured))
    # A notice that was marked as seen is kept with its text, which may quote the usual of then.
    said = _notice_texts(store, later)
    stale = [id for id, text in said_before.items() if said.get(id) != text]
    erase_rows.delete_entries(store, [("seen", id) for id in stale])
    erase_rows.delete_removed_entries(store, plan.span)
    erase_rows.note_change(store, plan.span)
    queue_changes(store)


def _notice_texts(store: Store, span: Bounds) -> dict[str, str]:
    return {row.id: row.text for row in StoredNights(store, Entered()).notices(*span)}


def _erase_entries(store: Store, plan: Plan, now_s: float) -> None:
    erase_rows.delete_entries(store, [(entry.kind, entry.id) for entry in plan.entries])
    rests = []
    for entry in plan.entries:
        if entry.kind in _LASTING and entry.span:
            # A sleeper who is away now must stay so, or their absence would raise notices.
            end_s = min(plan.span[1], now_s) if entry.kind == "away" else plan.span[1]
            for rest in outside([(plan.span[0], end_s)] * (plan.span[0] < end_s), *entry.span):
                part = replace(entry, id=secrets.token_hex(6), span=rest)
                if not _sets_more_aside(store, part, entry):
                    rests.append(part)
    put_entries(store, rests)


def _sets_more_aside(store: Store, part: Entry, whole: Entry) -> bool:
    """A sliver lies wholly in a night that the whole span only touched."""
    assert part.span
    near = store.nights(part.span[0], part.span[1] + 86_400)
    by_part, by_whole = Entered.of([part]), Entered.of([whole])
    return any(n.is_set_aside(by_part) and not n.is_set_aside(by_whole) for n in near)
