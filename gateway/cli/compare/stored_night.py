"""A stored night as the sensor's side, and its live strap as the reference.

A stored beat is joined from all sensors, and takes its time from a strap if there was one. So
stored beats cannot show one sensor alone: for that, the kept raw signal is analysed again.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain, takewhile
from pathlib import Path

from estimators.comparison.stretches import FEWEST_INTERVALS
from estimators.events import Beat, Event, HeartRate
from estimators.night.night import Night
from estimators.options import Options
from estimators.sensor import RATE_SPAN_S, rate_from_beats
from gateway.cli.compare.sides import about, monitored, sensor_roles, series_of
from gateway.common.errors import NightbeatError
from gateway.present.comparison import Side
from gateway.present.export.choice import nights_of, read_dates
from gateway.recording.raw_folder import raw_files, raw_folder, start_of
from gateway.sources.readers.files import open_recording
from gateway.sources.readers.recording import Block, Recording
from storage.home.detail import open_detail

_LEAD_S = 1200  # before the night, so that the bed is seen empty; a block of it may be lost
_LONGEST_RAW_FILE_S = 25 * 3600


@dataclass(frozen=True, slots=True)
class StoredNight:
    """The longest night of a date. Its beats are timed from its start."""

    night: Night
    beats: list[Beat]
    raw_paths: list[Path]
    others: int  # naps, or other recordings' nights, that ended on the same date

    @property
    def span_s(self) -> tuple[float, float]:
        return 0.0, float(self.night.summary.end_s - self.night.summary.start_s)

    @property
    def sources(self) -> set[str]:
        """Those that gave beats, or may have helped to time another's."""
        states = self.night.summary.sensor_s
        reading = {source for source in states if states[source].get("reading")}
        return reading | {beat.source for beat in self.beats}


def read_night(database: Path, date: str) -> StoredNight:
    with open_detail(database) as stored:
        details = nights_of(stored, read_dates(date, None, None))
        detail = max(
            details, key=lambda each: each.night.summary.end_s - each.night.summary.start_s
        )
        if detail.thinned:
            raise NightbeatError(
                f"The night of {detail.night.date} is older than keep_detail_days, so most of its "
                "beats were thinned out. Compare a later night."
            )
        start_s, end_s = detail.night.summary.start_s, detail.night.summary.end_s
        beats = [replace(beat, t_s=beat.t_s - start_s) for beat in detail.beats()]
    with about(raw_folder(database)):
        paths = raw_files(raw_folder(database)) if detail.live else []
    paths = [path for path in paths if start_s - _LONGEST_RAW_FILE_S < start_of(path) < end_s]
    return StoredNight(detail.night, beats, paths, len(details) - 1)


def strap_side(stored: StoredNight) -> Side:
    beats = series_of((beat for beat in stored.beats if beat.source == "rr"), stored.span_s)
    if beats.intervals < FEWEST_INTERVALS:
        raise NightbeatError(
            f"No chest strap was connected in the night of {stored.night.date}. Name the "
            "reference's file too."
        )
    return Side("the strap of that night", ("intervals",), beats, _start(stored.night))


def night_side(stored: StoredNight, sensor: str | None, options: Options) -> Side:
    night, notes = stored.night, []
    sensors = set(night.summary.sensor_s) - {"rr"}
    if not sensors or (sensor and sensor not in sensors):
        raise NightbeatError(
            f"The night of {night.date} has no {sensor or 'bed or wrist'} sensor to judge."
        )
    wanted = {sensor} if sensor else sensors
    if stored.sources <= wanted:
        events: Iterator[Event] = chain(stored.beats, _rates(stored))
    else:
        events = _from_raw(stored, sensor, options)
        notes.append("Its raw signal was analysed again, without the other sensors.")
    if stored.others:
        notes.append(f"It is the longest of {stored.others + 1} that ended on that date.")
    beats, name = series_of(events, stored.span_s), f"the night of {night.date}"
    return Side(name, tuple(sorted(wanted)), beats, _start(night), tuple(notes), night.simulated)


def _start(night: Night) -> datetime | None:
    return datetime.fromtimestamp(night.summary.start_s, UTC) if night.start_known else None


def _rates(stored: StoredNight) -> Iterator[HeartRate]:
    """Rates are stored by the half minute, so each second's is worked out again."""
    waiting, recent = deque(stored.beats), deque[Beat]()
    for t_s in range(math.ceil(stored.span_s[1])):
        while waiting and waiting[0].t_s < t_s + RATE_SPAN_S / 2:
            recent.append(waiting.popleft())
        while recent and recent[0].t_s < t_s - RATE_SPAN_S / 2:
            recent.popleft()
        yield HeartRate(t_s, rate_from_beats(recent, t_s)[0], None)


def _from_raw(stored: StoredNight, sensor: str | None, options: Options) -> Iterator[Event]:
    end_s, is_read = stored.span_s[1], False
    for path in stored.raw_paths:
        with about(path):
            recording = open_recording(path, name=path.name, channels={}, rate_hz=None)
            origin_s = start_of(path) - stored.night.summary.start_s
            if origin_s + (recording.duration_s or 0) <= 0:
                continue
            is_read = True
            skipped_s = max(-origin_s - _LEAD_S, 0)
            part = _between(recording, skipped_s, end_s - origin_s)
            origin_s += skipped_s
            for event in monitored(part, sensor_roles(part, sensor), options):
                if isinstance(event, Beat | HeartRate) and 0 <= event.t_s + origin_s < end_s:
                    event.t_s += origin_s
                    yield event
    if not is_read:
        raise _cannot_be_parted(stored)


def _between(recording: Recording, from_s: float, to_s: float) -> Recording:
    def blocks() -> Iterator[Block]:
        for block in takewhile(lambda block: block.t_s < to_s, recording.blocks()):
            if block.t_s >= from_s:
                yield replace(block, t_s=block.t_s - from_s)

    return replace(recording, blocks=blocks, duration_s=to_s - from_s)


def _cannot_be_parted(stored: StoredNight) -> NightbeatError:
    if "rr" in stored.sources:
        cause = "are partly the strap's own, so the strap would be compared with itself"
        otherwise = "take the strap out of the settings and record it with an app"
    else:
        cause = "are joined from several sensors, so they cannot show one alone"
        otherwise = "leave out --sensor"
    return NightbeatError(
        f"The stored beats of {stored.night.date} {cause}, and no raw signal of that night is "
        f"kept. Set keep_raw_days = 3 and record another night, or {otherwise}. If the night came "
        "from a file, compare that file."
    )
