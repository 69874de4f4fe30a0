"""EDF and EDF+ files.

edfio maps a whole file into memory, and every page that was read stays resident. So it is handed
one piece at a time: the header, followed by a few data records.
"""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import edfio

from estimators.roles import ACC_ROLES, kind_of
from gateway.errors import NightbeatError
from gateway.readers.channels import assign_roles
from gateway.readers.recording import BLOCK_S, LONGEST_GAP_S, Block, Recording

EDF_SIGNATURE = b"0       "
SIMULATOR_CODE = "nightbeat-simulator"

_HEADER_BYTES = 256  # of the fixed part, and of each signal's part
_RECORD_COUNT = slice(236, 244)
_SIGNAL_COUNT = slice(252, 256)
_LABEL_BYTES = 16
_BYTES_BEFORE_SAMPLE_COUNT = 216  # per signal
_PIECE_BYTES = 4_000_000  # a sleep lab's file has many channels that we pass over
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?")
_ONSET_TOLERANCE_S = 0.001  # onsets are rounded when written
_G_PER_UNIT = {"mg": 0.001} | dict.fromkeys(("m/s2", "m/s^2", "m/s²", "m/s/s"), 1 / 9.80665)
_DAMAGED = "Its EDF header is damaged or cut short. Copy or export the recording again."


@dataclass(frozen=True, slots=True)
class _Layout:
    header: bytes
    record_bytes: int
    onset_at: int | None  # where in a record its time is written (EDF+ only)

    def decode(self, records: bytes) -> edfio.Edf:
        with warnings.catch_warnings(action="ignore"):  # a piece is shorter than its header says
            return edfio.read_edf(self.header + records, header_encoding="latin-1")


def read_edf(path: Path, *, name: str, channels: Mapping[str, str]) -> Recording:
    """Gaps between the records of a discontinuous file are kept as gaps."""
    try:
        layout = _read_layout(path)
        count = (path.stat().st_size - len(layout.header)) // layout.record_bytes
        stated_count = int(layout.header[_RECORD_COUNT])
        with path.open("rb") as file:
            file.seek(len(layout.header))
            first = layout.decode(file.read(layout.record_bytes) if count else b"")
        record_s = first.data_record_duration
        positions = assign_roles([signal.label for signal in first.signals], channels)
        scales = {role: _scale(role, first.signals[i]) for role, i in positions.items()}
    except (ValueError, ArithmeticError, IndexError, UnboundLocalError):
        # edfio gives the last of these when ordinary signals come in records of no duration.
        raise NightbeatError(_DAMAGED) from None
    if not 0 < record_s < math.inf:
        raise NightbeatError(_DAMAGED)
    if "rr" in positions:
        raise NightbeatError("EDF holds samples, not beat intervals. Give rr as a CSV file.")
    per_piece = max(1, int(min(BLOCK_S / record_s, _PIECE_BYTES / layout.record_bytes)))
    discontinuous = first.reserved.startswith("EDF+D")

    def pieces() -> Iterator[tuple[float, bytes]]:
        with path.open("rb") as file:
            file.seek(len(layout.header))
            for done in range(0, count, per_piece):
                yield done * record_s, file.read(min(per_piece, count - done) * layout.record_bytes)

    def runs() -> Iterator[tuple[float, bytes]]:
        return _split_at_gaps(pieces(), layout, record_s) if discontinuous else pieces()

    def blocks() -> Iterator[Block]:
        for t_s, records in runs():
            signals = layout.decode(records).signals
            for role, index in positions.items():
                yield Block(role, t_s, signals[index].data * scales[role])

    duration_s = count * record_s
    if discontinuous:  # a first pass, so that a faulty onset is found before anything is stored
        for t_s, records in runs():
            duration_s = t_s + len(records) // layout.record_bytes * record_s
    cut_short = f"The file is cut short: it holds {count} of its {stated_count} data records."
    return Recording(
        name=name,
        rates_hz={role: first.signals[i].sampling_frequency for role, i in positions.items()},
        blocks=blocks,
        start=_start(first),
        duration_s=duration_s,
        simulated=SIMULATOR_CODE in first.local_recording_identification.split(),
        warnings=[cut_short] if count < stated_count else [],
    )


def _read_layout(path: Path) -> _Layout:
    with path.open("rb") as file:
        fixed = file.read(_HEADER_BYTES)
        count = int(fixed[_SIGNAL_COUNT])
        fields = file.read(_HEADER_BYTES * max(count, 0))
    if count < 1 or len(fields) < _HEADER_BYTES * count or int(fixed[184:192]) != 256 + len(fields):
        raise NightbeatError(_DAMAGED)
    record_bytes, onset_at = 0, None
    for index in range(count):
        label = fields[_LABEL_BYTES * index :][:_LABEL_BYTES]
        if onset_at is None and label.strip() == b"EDF Annotations":
            onset_at = record_bytes
        samples = int(fields[_BYTES_BEFORE_SAMPLE_COUNT * count + 8 * index :][:8])
        if samples < 0:
            raise NightbeatError(_DAMAGED)
        record_bytes += 2 * samples
    return _Layout(fixed + fields, record_bytes, onset_at)


def _scale(role: str, signal: edfio.EdfSignal) -> float:
    """The factor that brings an accelerometer to g. Refuses a range that cannot be decoded."""
    span = signal.physical_max - signal.physical_min
    if not math.isfinite(span) or signal.digital_max == signal.digital_min:
        raise NightbeatError(_DAMAGED)
    if kind_of(role) not in ACC_ROLES:
        return 1.0
    return _G_PER_UNIT.get(signal.physical_dimension.strip().lower(), 1.0)


def _start(edf: edfio.Edf) -> datetime | None:
    with warnings.catch_warnings(action="ignore"), suppress(ValueError, IndexError, OverflowError):
        return edf.startdatetime
    return None  # anonymised or unreadable


def _split_at_gaps(
    pieces: Iterator[tuple[float, bytes]], layout: _Layout, record_s: float
) -> Iterator[tuple[float, bytes]]:
    """Runs of adjoining records, each with its time from the first record."""
    origin_s, end_s, size = None, 0.0, layout.record_bytes
    for _, records in pieces:
        onsets_s, cuts = [], [0]
        for index in range(len(records) // size):
            at = layout.onset_at
            match = None if at is None else _ONSET.match(records, index * size + at)
            onset_s = float(match[0]) if match else math.nan
            origin_s = onset_s if origin_s is None else origin_s
            onsets_s.append(onset_s - origin_s)
            gap_s = onsets_s[-1] - end_s
            if not -_ONSET_TOLERANCE_S <= gap_s <= LONGEST_GAP_S:
                raise NightbeatError(
                    f"The data record after {end_s:.0f} s has no time, goes back in time or comes "
                    "over a day later. Export the recording again, one night to a file."
                )
            if index and gap_s > _ONSET_TOLERANCE_S:
                cuts.append(index)
            end_s = onsets_s[-1] + record_s
        for first, last in pairwise([*cuts, len(onsets_s)]):
            yield onsets_s[first], records[first * size : last * size]
