"""Empatica E4: a file for each sensor. Row 1 is its start in Unix seconds, and row 2 its rate.

IBI.csv holds the beats that the band was sure of, and is read where there is no pulse.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice, pairwise
from pathlib import Path

from gateway.common.errors import NightbeatError
from gateway.sources.readers.devices.streams import Packet, Stream, assemble
from gateway.sources.readers.devices.text import Row, files_in, first_rows, number, rows
from gateway.sources.readers.intervals.clock import start_in_label
from gateway.sources.readers.recording import Recording
from gateway.sources.readers.table import read_table

_PULSE = (1, 64.0)  # columns and rate
_MOVEMENT = (3, 32.0)
_OTHERS = ((1, 4.0), (1, 1.0))  # skin conductance and temperature; the band's own heart rate
_OTHER_NAMES = ("tags.csv", "info.txt")
_G_PER_COUNT = 1 / 64
_SAME_SESSION_S = 60.0
_FEWEST_ROWS = 3  # of IBI.csv: its header, and two times that show a clock


@dataclass(frozen=True, slots=True)
class _Header:
    start_s: float
    kind: tuple[int, float]
    rows: int  # with any title above it


def holds_pulse(start: list[Row]) -> bool:
    return _header(start).kind == _PULSE


def holds_other_sensor(start: list[Row]) -> bool:
    return _header(start).kind in (_MOVEMENT, *_OTHERS)


def holds_intervals(start: list[Row]) -> bool:
    return any(row[-1] == "ibi" and start_in_label(row[0]) for row in start)


def is_side_file(path: Path) -> bool:
    """Beside the pulse. IBI.csv is empty where the band was sure of no beat."""
    return _name(path) == "ibi.csv" or holds_intervals(first_rows(path)) or is_other_file(path)


def is_other_file(path: Path) -> bool:
    """Neither the pulse nor its intervals."""
    return _name(path) in _OTHER_NAMES or holds_other_sensor(first_rows(path))


def _name(path: Path) -> str:
    return path.name.lower().removesuffix(".gz")


def read_intervals(path: Path, name: str, channels: Mapping[str, str]) -> Recording:
    if sum(map(any, first_rows(path))) < _FEWEST_ROWS:
        raise NightbeatError("The band was sure of hardly any beat. Name its BVP.csv instead.")
    return read_table(path, name=name, channels=channels, rate_hz=None)


def read(path: Path, name: str, channels: Mapping[str, str]) -> Recording:
    pulse = _header(first_rows(path))
    streams = [Stream({"BVP": "ppg"}, lambda: _packets(path, pulse, 1.0))]
    note = f"Empatica E4: the pulse is in {path.name}"
    for other in files_in(path.parent):
        header = _header(first_rows(other))
        if header.kind == _MOVEMENT and abs(header.start_s - pulse.start_s) < _SAME_SESSION_S:
            streams.append(_movement(other, header))
            note += f", and movement in {other.name}"
            break
    clock = (pulse.start_s, datetime.fromtimestamp(pulse.start_s, UTC))
    return assemble(name, streams, channels, note=note + ".", clock=clock)


def _movement(path: Path, header: _Header) -> Stream:
    roles = {f"ACC {axis.upper()}": f"acc_{axis}" for axis in "xyz"}
    return Stream(roles, lambda: _packets(path, header, _G_PER_COUNT))


def _header(start: list[Row]) -> _Header:
    for index, (row, below) in enumerate(pairwise(start)):
        if start_s := start_in_label(row[0]):
            columns = 1 if len(row) == 2 and row[1].isdecimal() else len(row)  # a decimal comma
            return _Header(start_s, (columns, number(below[0])), index + 2)
        if not math.isnan(number(row[0])):
            break
    return _Header(math.nan, (0, 0.0), 0)


def _packets(path: Path, header: _Header, scale: float) -> Iterator[Packet]:
    columns, rate_hz = header.kind
    samples = (row for row in islice(rows(path), header.rows, None) if not row[0].startswith("#"))
    done = 0
    while held := list(islice(samples, int(rate_hz))):
        if columns == 1:
            values = [[number(".".join(row))] for row in held]
        else:
            whole = (row if len(row) == columns else [""] * columns for row in held)
            values = [[number(cell) * scale for cell in row] for row in whole]
        done += len(held)
        yield header.start_s + (done - 1) / rate_hz, values
