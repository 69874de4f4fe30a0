"""Polar Sensor Logger: a file for each sensor, with the phone's and the sensor's clock.

The phone stamps samples as they arrive, up to seconds late, so it gives only the start.
"""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from gateway.sources.readers.devices.streams import Packet, Stream, assemble
from gateway.sources.readers.devices.text import Row, files_in, first_rows, number, rows
from gateway.sources.readers.recording import Recording

_CLOCKS = ["phone timestamp", "sensor timestamp [ns]"]
_PULSE = {"channel 0": "ppg", "channel 1": "ppg2", "channel 2": "ppg3", "ambient": "ambient"}
_MOVEMENT = {"x [mg]": "acc_x", "y [mg]": "acc_y", "z [mg]": "acc_z"}
_SAME_SESSION_S = 600.0  # each sensor is switched on by hand
_SENSOR_AND_TIME = re.compile(r"ppg|acc|\d{8}_\d{6}|\.txt")  # the rest of a name is the device


def holds_pulse(start: list[Row]) -> bool:
    return set(_PULSE) <= set(_header(start))


def holds_movement(start: list[Row]) -> bool:
    return set(_MOVEMENT) <= set(_header(start))


def is_side_file(path: Path) -> bool:
    start = first_rows(path)
    return any(row[0] == _CLOCKS[0] for row in start) and not holds_pulse(start)


def read(path: Path, name: str, channels: Mapping[str, str]) -> Recording:
    streams, note = [_stream(path, _PULSE, "")], f"Polar Sensor Logger: the pulse is in {path.name}"
    if movement := _movement_beside(path):
        streams.append(_stream(movement, _MOVEMENT, "mg"))
        note += f", and movement in {movement.name}"
    note += ", timed by the sensor's clock."
    return assemble(name, streams, channels, note=note, clock=_clock(first_rows(path)))


def _header(start: list[Row]) -> Row:
    return next((row for row in start if row[:2] == _CLOCKS), [])


def _clock(start: list[Row]) -> tuple[float, datetime] | None:
    for row in start:
        with suppress(ValueError, IndexError):
            if math.isfinite(stamp_s := number(row[1]) / 1e9):
                return stamp_s, datetime.fromisoformat(row[0].upper())
    return None


def _first_stamp_s(start: list[Row]) -> float:
    stamps_s = (number(row[1]) / 1e9 for row in start if len(row) > 1)
    return next(filter(math.isfinite, stamps_s), math.nan)


def _movement_beside(path: Path) -> Path | None:
    device, first_s = _SENSOR_AND_TIME.sub("", path.stem.lower()), _first_stamp_s(first_rows(path))
    near = []
    for other in files_in(path.parent):
        if _SENSOR_AND_TIME.sub("", other.stem.lower()) == device:
            start = first_rows(other)
            apart_s = abs(_first_stamp_s(start) - first_s)
            if holds_movement(start) and apart_s < _SAME_SESSION_S:
                near.append((apart_s, other))
    return min(near)[1] if near else None


def _stream(path: Path, roles: Mapping[str, str], unit: str) -> Stream:
    header = _header(first_rows(path))
    columns = [header.index(label) for label in roles]
    last = max(columns)

    def packets() -> Iterator[Packet]:
        for row in rows(path):
            if len(row) > last:
                yield number(row[1]) / 1e9, [[number(row[column]) for column in columns]]

    return Stream(roles, packets, unit)
