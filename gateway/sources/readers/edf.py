"""EDF and EDF+ files, and their 24-bit kin BDF and BDF+.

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
from functools import partial
from itertools import pairwise
from pathlib import Path

import edfio

from gateway.common.errors import NightbeatError
from gateway.sources.readers.columns import Floats
from gateway.sources.readers.recording import LONGEST_GAP_S, Block, Recording, block_s
from gateway.sources.readers.signals import (
    PEEK_S,
    Signal,
    choose_signals,
    describe_choice,
    scale_of,
)

EDF_SIGNATURE = b"0       "
BDF_SIGNATURE = b"\xffBIOSEMI"
SIMULATOR_CODE = "nightbeat-simulator"

_HEADER_BYTES = 256  # of the fixed part, and of each signal's part
_RECORD_COUNT = slice(236, 244)
_SIGNAL_COUNT = slice(252, 256)
_LABEL_BYTES = 16
_BYTES_BEFORE_SAMPLE_COUNT = 216  # per signal
_PIECE_BYTES = 4_000_000  # a sleep lab's file has many channels that we pass over
_PEEK_BYTES = 4 * _PIECE_BYTES
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?")
_ONSET_TOLERANCE_S = 0.001  # onsets are rounded when written
_DAMAGED = "Its EDF header is damaged or cut short. Copy or export the recording again."


@dataclass(frozen=True, slots=True)
class _Layout:
    header: bytes
    record_bytes: int
    onset_at: int | None  # where in a record its time is written (EDF+ only)

    def decode(self, records: bytes) -> edfio.Edf | edfio.Bdf:
        read = edfio.read_bdf if self.header.startswith(BDF_SIGNATURE) else edfio.read_edf
        with warnings.catch_warnings(action="ignore"):  # a piece is shorter than its header says
            return read(self.header + records, header_encoding="latin-1")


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
        found = [Signal(s.label, s.sampling_frequency, s.physical_dimension) for s in first.signals]
        if not 0 < record_s < math.inf:
            raise NightbeatError(_DAMAGED)
        peeked = min(count, math.ceil(PEEK_S / record_s), 1 + _PEEK_BYTES // layout.record_bytes)
        positions = choose_signals(found, channels, partial(_peek, path, layout, peeked))
        for index in positions.values():
            _check_range(first.signals[index])
    except (ValueError, ArithmeticError, IndexError, UnboundLocalError):
        # edfio gives the last of these when ordinary signals come in records of no duration.
        raise NightbeatError(_DAMAGED) from None
    if not count:
        raise NightbeatError("It ends before its first samples. Copy or export it again.")
    piece_s = block_s(found[index].rate_hz for index in positions.values())
    per_piece = max(1, int(min(piece_s / record_s, _PIECE_BYTES / layout.record_bytes)))
    discontinuous = first.reserved.startswith(("EDF+D", "BDF+D"))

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
                yield Block(role, t_s, signals[index].data * scale_of(role, found[index]))

    duration_s = count * record_s
    if discontinuous:  # a first pass, so that a faulty onset is found before anything is stored
        for t_s, records in runs():
            duration_s = t_s + len(records) // layout.record_bytes * record_s
    return Recording(
        name=name,
        rates_hz={role: found[i].rate_hz for role, i in positions.items()},
        blocks=blocks,
        start=_start(first),
        duration_s=duration_s,
        simulated=SIMULATOR_CODE in first.local_recording_identification.split(),
        warnings=_length_warnings(count, stated_count),
        notes=describe_choice(found, positions),
    )


def _peek(path: Path, layout: _Layout, records: int, index: int) -> Floats:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # of a damaged range
        file.seek(len(layout.header))
        return layout.decode(file.read(records * layout.record_bytes)).signals[index].data


def _length_warnings(count: int, stated_count: int) -> list[str]:
    """A recorder states -1, or an earlier count, until it closes the file."""
    if count < stated_count:
        return [f"The file is cut short: it holds {count} of its {stated_count} data records."]
    if count > stated_count:
        return [f"The file was never finished. All of its {count} whole data records are read."]
    return []


def _read_layout(path: Path) -> _Layout:
    with path.open("rb") as file:
        fixed = file.read(_HEADER_BYTES)
        count = int(fixed[_SIGNAL_COUNT])
        fields = file.read(_HEADER_BYTES * max(count, 0))
    if count < 1 or len(fields) < _HEADER_BYTES * count or int(fixed[184:192]) != 256 + len(fields):
        raise NightbeatError(_DAMAGED)
    record_bytes, onset_at = 0, None
    sample_bytes = 3 if fixed.startswith(BDF_SIGNATURE) else 2
    for index in range(count):
        label = fields[_LABEL_BYTES * index :][:_LABEL_BYTES]
        if onset_at is None and label.strip() in (b"EDF Annotations", b"BDF Annotations"):
            onset_at = record_bytes
        samples = int(fields[_BYTES_BEFORE_SAMPLE_COUNT * count + 8 * index :][:8])
        if samples < 0:
            raise NightbeatError(_DAMAGED)
        record_bytes += sample_bytes * samples
    return _Layout(fixed + fields, record_bytes, onset_at)


def _check_range(signal: edfio.EdfSignal | edfio.BdfSignal) -> None:
    span = signal.physical_max - signal.physical_min
    if not math.isfinite(span) or signal.digital_max == signal.digital_min:
        raise NightbeatError(_DAMAGED)


def _start(edf: edfio.Edf | edfio.Bdf) -> datetime | None:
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
