"""Works out a night's summary, and its comparison with the usual, from what is stored."""

from dataclasses import replace

from estimators.events import (
    AfEpisode,
    BreathingEvent,
    BreathingJudged,
    Disagreement,
    HeartPause,
    RhythmJudged,
)
from estimators.night.night import Summary
from estimators.night.summary import summarise
from estimators.night.usual import HISTORY_S, changes
from storage.home import Store
from storage.home.recording import StoredRecording

_AROUND_S = 120  # within this of a stay, an empty bed shows that its edge was seen


def summarise_stay(recording: StoredRecording, start_s: int, end_s: int) -> Summary:
    stay = start_s, end_s
    return summarise(
        *stay,
        list(recording.epochs(*stay)),
        recording.spans(AfEpisode, *stay),
        recording.spans(RhythmJudged, *stay),
        around=[
            *recording.epochs(start_s - _AROUND_S, start_s),
            *recording.epochs(end_s, end_s + _AROUND_S),
        ],
        stages=recording.stages(*stay),
        intervals=recording.intervals(*stay),
        heart_pauses=recording.spans(HeartPause, *stay),
        breathing_events=recording.spans(BreathingEvent, *stay),
        breathing_judged=recording.spans(BreathingJudged, *stay),
        disagreements=recording.spans(Disagreement, *stay),
    )


def compare_again(store: Store, start_s: float, end_s: float) -> None:
    """Nights in this span have come, changed or gone. Call it inside `Store.writing`.

    That keeps each stored comparison true, in whatever order the nights come.
    """
    stored = store.numbered_nights(start_s - HISTORY_S, end_s + HISTORY_S)
    nights = [night for _, night in stored]
    for recording_id, night in stored:
        if night.summary.end_s > start_s and (found := changes(night, nights)) != night.changes:
            store.put_changes(recording_id, replace(night, changes=found))
