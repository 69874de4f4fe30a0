"""From a file to one side of a comparison. Loads numba, so `prepare_kernels` comes first."""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from estimators.comparison.series import BeatSeries
from estimators.comparison.stretches import FEWEST_INTERVALS
from estimators.events import Beat, Event, HeartRate
from estimators.monitor import Monitor
from estimators.options import Options
from estimators.roles import source_of
from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable, progress
from gateway.present.comparison import Side
from gateway.sources.readers.files import open_recording
from gateway.sources.readers.recording import Block, Recording

# No role stands for an ECG, so the readers are asked for it as a bed channel that no bed has.
ECG_ROLE = "bcg99"
_ECG_LABELS = ("ECG", "EKG")


@dataclass(frozen=True, slots=True)
class Source:
    """A file, and what the options say of it."""

    path: Path
    channels: Mapping[str, str]
    rate_hz: float | None
    start: datetime | None
    zone: ZoneInfo

    def open(self) -> Recording:
        recording = open_recording(
            self.path, name=self.path.name, channels=self.channels, rate_hz=self.rate_hz
        )
        if self.start and recording.start:
            recording.warnings.append("It states its own start, so --start is not used.")
        start = recording.start or self.start
        recording.start = start.replace(tzinfo=start.tzinfo or self.zone) if start else None
        return recording

    def with_ecg(self, column: str) -> "Source":
        return replace(self, channels={**self.channels, ECG_ROLE: column})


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


@contextmanager
def in_reference_terms(*, own_timing: bool = True) -> Iterator[None]:
    """A reader's advice names the recording's options, and the reference has others."""
    try:
        yield
    except NightbeatError as error:
        raise NightbeatError(_reworded(str(error), own_timing)) from None


def _reworded(message: str, own_timing: bool = True) -> str:
    message = re.sub(r"--channel (?:bcg|ppg|red|ir)\d*=(?=\w+[ .,;])", "--ecg ", message)
    message = re.sub(r"(--ecg \w+)(?:(?:,| or|, or) \1)+", r"\1", message)
    message = re.sub(r"--(channel|start)\b", r"--reference-\1", message)
    if own_timing:
        message = message.replace("--rate", "--reference-rate")
    for theirs in (
        "a bed or pulse signal",
        "a bed signal, a pulse",
        "a pulse wave or a bed sensor",
    ):
        message = message.replace(theirs, "an ECG")
    return message.replace(ECG_ROLE, "ECG")


def open_reference(source: Source, ecg: str | None) -> Recording:
    """With `ECG_ROLE` or "rr". Unless told, intervals come first, and then a channel named ECG."""
    if ecg is not None:
        return source.with_ecg(ecg).open()
    refusal = NightbeatError(
        "It holds no intervals or beat times, and no channel named ECG. If it has an ECG, name "
        "that with --ecg COLUMN. A pulse or a bed signal is no reference."
    )
    try:
        if "rr" in (recording := source.open()).rates_hz:
            return recording
    except NightbeatError as error:
        refusal = error
    if "rr" not in source.channels:
        # Intervals beside samples are read only when they are asked for.
        guesses = [replace(source, channels={**source.channels, "rr": n}) for n in ("rr", "rr_ms")]
        for guess in (*guesses, *map(source.with_ecg, _ECG_LABELS)):
            with suppress(NightbeatError):
                return guess.open()
    raise refusal


def reference_side(recording: Recording) -> Side:
    if rate_hz := recording.rates_hz.get(ECG_ROLE):
        from gateway.sources.ecg import find_r_peaks

        with progress(printable(recording.name), recording.duration_s) as on_progress:
            blocks = _blocks_of(recording, {ECG_ROLE}, on_progress)
            kind, beats = "ecg", find_r_peaks(blocks, rate_hz)
        cure = "Its ECG is flat, noisy or too short, or --ecg names another signal."
    else:
        kind, beats = "intervals", series_of(monitored(recording, {"rr"}, Options()), (0.0, 0.0))
        cure = "Record for longer."
    if beats.intervals < FEWEST_INTERVALS:
        raise NightbeatError(
            f"It gives only {beats.intervals} beat intervals, too few for a reference. {cure}"
        )
    warnings = tuple(map(_reworded, recording.warnings))
    return Side(recording.name, (kind,), beats, recording.start, warnings, recording.simulated)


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


def _blocks_of(
    recording: Recording, roles: set[str], on_progress: Callable[[float], None]
) -> Iterator[Block]:
    for block in recording.blocks():
        on_progress(block.t_s)
        if block.role in roles:
            yield block


def monitored(recording: Recording, roles: set[str], options: Options) -> Iterator[Event]:
    try:
        monitor = Monitor({role: recording.rates_hz[role] for role in roles}, options=options)
    except ValueError as error:
        raise NightbeatError(str(error)) from None
    with progress(printable(recording.name), recording.duration_s) as on_progress:
        for block in _blocks_of(recording, roles, on_progress):
            yield from monitor.push(block.role, block.samples, t_s=block.t_s)
    yield from monitor.finish()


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
