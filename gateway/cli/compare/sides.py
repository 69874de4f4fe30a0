"""From a file to one side of a comparison. Loads numba, so `prepare_kernels` comes first."""

import math
from array import array
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from estimators.comparison.series import BeatSeries
from estimators.events import Beat, Event, HeartRate
from estimators.options import Options
from estimators.roles import source_of
from gateway.cli.analyze.stretches import RecordingMonitor
from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable, progress
from gateway.present.comparison import Side
from gateway.sources.readers.files import open_recording
from gateway.sources.readers.recording import Block, Recording

# No role stands for an ECG, so the readers are asked for it as a bed channel that no bed has.
ECG_ROLE = "bcg99"


@dataclass(frozen=True, slots=True)
class Source:
    """A file, and what the options say of it."""

    path: Path
    channels: Mapping[str, str]
    rate_hz: float | None
    start: datetime | None
    zone: ZoneInfo

    def open(self) -> Recording:
        path = self.path
        return self.dated(
            open_recording(path, name=path.name, channels=self.channels, rate_hz=self.rate_hz)
        )

    def dated(self, recording: Recording) -> Recording:
        recording.offer_start(self.start)
        if start := recording.start:
            recording.start = start.replace(tzinfo=start.tzinfo or self.zone)
        return recording


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Names the file in whatever goes wrong with it."""
    try:
        yield
    except OSError as error:
        cause = f"It cannot be read: {error.strerror}. Check its name and permissions."
        raise NightbeatError(printable(f"{path}: {cause}")) from None
    except NightbeatError as error:
        raise NightbeatError(printable(f"{path}: {error}")) from None


def sensor_roles(recording: Recording, sensor: str | None) -> set[str]:
    """Ready-made intervals count only in a file that holds nothing else."""
    roles = set(recording.rates_hz) - {ECG_ROLE}
    roles = roles - {"rr"} or roles
    if chosen := {role for role in roles if sensor in (None, source_of(role))}:
        return chosen
    if not roles:
        raise NightbeatError(
            "Besides its ECG, no channel is labelled as a bed or pulse signal. Name one with "
            "--channel bcg=COLUMN or --channel ppg=COLUMN."
        )
    held = " and ".join(sorted(set(map(source_of, roles))))
    raise NightbeatError(f"It has no {sensor} sensor, only {held}. Leave out --sensor.")


def sensor_side(recording: Recording, roles: set[str], options: Options) -> Side:
    beats = series_of(monitored(recording, roles, options), (0.0, recording.duration_s or 0.0))
    sources = tuple(sorted(set(map(source_of, roles))))
    warnings = tuple(recording.warnings)
    return Side(recording.name, sources, beats, recording.start, warnings, recording.simulated)


def blocks_of(recording: Recording, roles: set[str]) -> Iterator[Block]:
    with progress(printable(recording.name), recording.duration_s) as on_progress:
        for block in recording.blocks():
            on_progress(block.t_s)
            if block.role in roles:
                yield block


def monitored(recording: Recording, roles: set[str], options: Options) -> Iterator[Event]:
    rates_hz = {role: recording.rates_hz[role] for role in roles}
    part = replace(recording, rates_hz=rates_hz, blocks=lambda: blocks_of(recording, roles))
    for events in RecordingMonitor(part, options).events():
        yield from events


def series_of(events: Iterable[Event], span_s: tuple[float, float]) -> BeatSeries:
    """`span_s` is widened to hold every beat."""
    beats, rates = array("d"), array("d")
    last_s = -math.inf
    for event in events:
        if type(event) is Beat and event.t_s > last_s:
            beats.extend((event.t_s, (event.interval_ms or math.nan) / 1000))
            last_s = event.t_s
        elif type(event) is HeartRate and event.bpm is not None:
            rates.extend((event.t_s, event.bpm))
    t_s, interval_s = np.reshape(beats, (-1, 2)).T.copy()
    rate_t_s, rate_bpm = np.reshape(rates, (-1, 2)).T.copy()
    return BeatSeries(t_s, interval_s, (span_s[0], max(span_s[1], last_s)), rate_t_s, rate_bpm)
