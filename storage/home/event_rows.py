"""Which events are stored, and as which rows."""

import math
from collections.abc import Iterator
from typing import Any

from estimators.events import (
    AfEpisode,
    Beat,
    Breath,
    BreathingEvent,
    BreathingJudged,
    Disagreement,
    EarlyEpoch,
    Epoch,
    Event,
    HeartPause,
    InBed,
    OngoingAf,
    OngoingDisagreement,
    OngoingInBed,
    RhythmJudged,
    SleepStage,
)

SPAN_TABLES: dict[type, str] = {
    InBed: "in_bed",
    RhythmJudged: "rhythm_judged",
    AfEpisode: "af_episodes",
    BreathingEvent: "breathing_events",
    BreathingJudged: "breathing_judged",
    Disagreement: "disagreements",
    HeartPause: "heart_pauses",
}
# Spans that may last for hours. Each is one row, which grows.
GROWING_TABLES: dict[type, str] = {
    **dict.fromkeys((AfEpisode, OngoingAf), "af_episodes"),
    **dict.fromkeys((InBed, OngoingInBed), "in_bed"),
    **dict.fromkeys((Disagreement, OngoingDisagreement), "disagreements"),
}
Span = (
    InBed | RhythmJudged | AfEpisode | BreathingEvent | BreathingJudged | Disagreement | HeartPause
)
Ongoing = OngoingAf | OngoingInBed | OngoingDisagreement
PROVISIONAL_EVENTS = frozenset({EarlyEpoch, OngoingAf, OngoingInBed, OngoingDisagreement})
STORED_EVENTS = frozenset(
    {Beat, Breath, Epoch, EarlyEpoch, SleepStage, *SPAN_TABLES, *GROWING_TABLES}
)


def _real(value: float | None, digits: int) -> float | None:
    # float() because SQLite would store numpy's scalars as blobs.
    return None if value is None else round(float(value), digits)


def beat_row(recording_id: int, beat: Beat, origin_s: float) -> tuple[Any, ...]:
    """Most rows are beats, and rounding to a whole number is much the quickest."""
    interval_ms, phase = beat.interval_ms, beat.breath_phase
    return (
        recording_id,
        round((origin_s + float(beat.t_s)) * 1e4) / 1e4,
        None if interval_ms is None else round(interval_ms * 10) / 10,
        beat.source,
        round(beat.reliability * 1000) / 1000,
        None if phase is None or math.isnan(phase) else round(phase * 1000) / 1000,
    )


def rows_of(event: Event, origin_s: float) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """An event's tables and rows, in the order of the columns after `recording_id`."""
    if isinstance(event, Breath):
        turns_s = (event.inhale_end_s, event.exhale_start_s, event.exhale_end_s)
        turns_ms = (_real(1000 * (t_s - event.t_s), 0) for t_s in turns_s)
        unix_s = round(origin_s + float(event.t_s), 3)
        yield "breaths", (unix_s, *turns_ms, event.source, _real(event.depth, 2))
    elif isinstance(event, EarlyEpoch):
        yield from rows_of(event.epoch, origin_s)
    elif isinstance(event, Epoch):
        unix_s = round(origin_s) + event.t_s
        seconds = (event.duration_s, event.present_s, event.in_bed_s, event.moving_s)
        heart = (event.heart_s, _real(event.heart_bpm, 2))
        yield "epochs", (unix_s, *seconds, *heart, event.breaths, _real(event.breathing_s, 3))
        for (source, state), count in event.sensor_s.items():
            yield "sensor_states", (unix_s, source, state.value, count)
    elif isinstance(event, SleepStage):
        yield "sleep_stages", (round(origin_s) + int(event.t_s), event.stage, None)
    elif isinstance(event, Span | Ongoing):
        row: list[Any] = [round(origin_s + float(t_s), 3) for t_s in (event.start_s, event.end_s)]
        if isinstance(event, AfEpisode | OngoingAf):
            row.append(_real(event.likelihood, 3))
        elif isinstance(event, BreathingJudged):
            row.append(event.basis)
        elif isinstance(event, HeartPause):
            row.append(bool(event.sure))
        yield GROWING_TABLES.get(type(event)) or SPAN_TABLES[type(event)], tuple(row)
