"""The minutes of nights, each with its time in AF. A minute that two nights share counts once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from estimators.night.night import Night
from estimators.night.spans import Bounds, outside
from estimators.night.views import Timeline

MINUTE_S = 60


@dataclass(frozen=True, slots=True)
class Minute:
    start_s: int
    length_s: int  # a night's last may be short
    heart_bpm: float | None
    judged: bool  # for its rhythm
    af_s: float  # none unless it was judged

    @property
    def is_all_af(self) -> bool:
        return self.af_s >= self.length_s

    @property
    def is_free_of_af(self) -> bool:
        return self.judged and not self.af_s


def af_spans(nights: Iterable[Night]) -> list[Bounds]:
    return [(e.start_s, e.end_s) for night in nights for e in night.summary.af_episodes]


def minutes_of(nights: Sequence[tuple[Night, Timeline]]) -> dict[int, Minute]:
    """By `minute_number`. Of nights that overlap, the first to have judged a minute tells of it.

    AF that any of them found counts.
    """
    af = af_spans(night for night, _ in nights)
    minutes: dict[int, Minute] = {}
    for night, timeline in nights:
        for minute in _minutes(timeline, night.summary.end_s, af):
            told = minutes.setdefault(number := minute_number(minute.start_s), minute)
            if _knowledge(minute) > _knowledge(told):
                minutes[number] = minute
    return minutes


def minute_number(unix_s: float) -> int:
    """Of the clock's minute that begins nearest."""
    return int(unix_s / MINUTE_S + 0.5)


def _knowledge(minute: Minute) -> tuple[bool, bool]:
    return minute.judged, minute.heart_bpm is not None


def _minutes(timeline: Timeline, night_end_s: int, af: list[Bounds]) -> Iterator[Minute]:
    starts_s = range(timeline.start_unix_s, night_end_s, MINUTE_S)
    for start_s, bpm, verdict in zip(starts_s, timeline.heart_bpm, timeline.af, strict=False):
        end_s = min(start_s + MINUTE_S, night_end_s)
        judged, af_s = verdict is not None, 0.0
        if judged and (near := [(a, b) for a, b in af if a < end_s and start_s < b]):
            af_s = end_s - start_s - sum(b - a for a, b in outside(near, start_s, end_s))
        yield Minute(start_s, end_s - start_s, bpm, judged, af_s)
