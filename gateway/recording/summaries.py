"""Works out a night's summary, and its comparison with the usual, from what is stored."""

from dataclasses import replace
from datetime import date
from functools import partial

from estimators.events import (
    AfEpisode,
    BreathingEvent,
    BreathingJudged,
    Disagreement,
    HeartPause,
    RhythmJudged,
)
from estimators.night.bed_figures import EDGE_S
from estimators.night.figures import Evidence
from estimators.night.hours import HISTORY_S, assumed_hours, unrecorded_s, usual_hours
from estimators.night.night import WHOLE_KINDS, Night, Summary
from estimators.night.notice_catalogue import night_kinds, notices_of, with_notices_anew
from estimators.night.notice_thresholds import Thresholds
from estimators.night.notices import Notice
from estimators.night.overlap import repeats
from estimators.night.summary import summarise
from estimators.night.usual import changes
from storage.home import Store
from storage.home.entries import read_entered
from storage.home.nights import put_revised_stages
from storage.home.notices import NoticeKey, keys_of, put_notices
from storage.home.recording import StoredRecording


def summarise_stay(
    recording: StoredRecording, start_s: int, end_s: int, *, revise: bool = False
) -> Summary:
    """`revise` also revises and stores its sleep stages. Call that inside `Store.writing`."""
    stay = start_s, end_s
    return summarise(
        *stay,
        list(recording.epochs(*stay)),
        recording.spans(AfEpisode, *stay),
        recording.spans(RhythmJudged, *stay),
        around=[
            *recording.epochs(start_s - EDGE_S, start_s),
            *recording.epochs(end_s, end_s + EDGE_S),
        ],
        stages=recording.stages(*stay),
        intervals=recording.intervals(*stay),
        heart_pauses=recording.spans(HeartPause, *stay),
        breathing_events=recording.spans(BreathingEvent, *stay),
        breathing_judged=recording.spans(BreathingJudged, *stay),
        disagreements=recording.spans(Disagreement, *stay),
        revise=partial(_revise_stages, recording) if revise else None,
    )


def _revise_stages(recording: StoredRecording, evidence: Evidence) -> dict[int, str]:
    from estimators.sleep.revision import revised_stages  # loads numpy

    stages = revised_stages(evidence)
    put_revised_stages(recording, stages)
    return stages


def compare_again(store: Store, start_s: float, end_s: float, thresholds: Thresholds) -> None:
    """Nights in this span have come, changed or gone. Call it inside `Store.writing`.

    That keeps each stored comparison true, in whatever order the nights come, and with it the
    notices that a night gives as a whole.
    """
    stored = store.numbered_nights(start_s - HISTORY_S, end_s + HISTORY_S)
    nights = [night for _, night in stored]
    repeated = repeats(dict(enumerate(nights)))
    entered = read_entered(store)
    own = [place for place, night in enumerate(nights) if not night.is_set_aside(entered)]
    notices: dict[NoticeKey, Notice | None] = dict.fromkeys(
        keys_of(store, night_kinds(), start_s, end_s + HISTORY_S)
    )
    for index, (recording_id, before) in enumerate(stored):
        if before.summary.end_s <= start_s:
            continue
        recording = StoredRecording.numbered(store, recording_id)
        comparable = own if index in own else []
        others = [nights[place] for place in comparable]
        counted = [nights[place] for place in comparable if place not in repeated]
        night = _with_unrecorded_time(before, recording, others, thresholds)
        away = night.start_known and entered.is_away(night.summary.end_s - 1)
        night = replace(night, changes=changes(night, others), away=away)
        nights[index] = night = with_notices_anew(night, counted)
        if night != before:
            store.put_comparison(recording_id, night)
        if index not in repeated:
            found = notices_of(night, counted)
            notices |= {(recording_id, n.kind, n.subject, n.start_s): n for n in found}
    put_notices(store, notices)


def _with_unrecorded_time(
    night: Night, recording: StoredRecording, others: list[Night], thresholds: Thresholds
) -> Night:
    """Until the sleeper's hours are known, a file is taken to hold all that was to be recorded."""
    if night.date is None or night.kind not in WHOLE_KINDS:
        return night
    day, missed_s = date.fromisoformat(night.date), 0
    hours = usual_hours(day, others, simulated=night.simulated)
    if hours or recording.info.live:
        expected = (hours or assumed_hours(thresholds)).on(day, night.clock)
        until_s = recording.end_s if night.state == "ended" else night.summary.end_s
        recorded = recording.began_s(night.summary.start_s), max(until_s, night.summary.end_s)
        missed_s = unrecorded_s(night, expected, recorded)
    coverage = replace(night.summary.coverage, unrecorded_s=missed_s)
    return replace(night, summary=replace(night.summary, coverage=coverage))
