"""EmotiBit's card file: a packet on each line, stamped in ms at its last sample.

The cells are the stamp, a counter, the number of values, a tag, a version, a reliability, and
then the values.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path

from gateway.sources.readers.devices.streams import Packet, Stream, assemble
from gateway.sources.readers.devices.text import Row, number, rows
from gateway.sources.readers.recording import Recording

_ROLES = {"PG": "ppg", "PI": "ir", "PR": "red", "AX": "acc_x", "AY": "acc_y", "AZ": "acc_z"}
_TAG = re.compile(r"[a-z][a-z0-9%]")
_FIRST_VALUE = 6
_FEWEST_TAGS = 3
_BEGIN_WITHIN_ROWS = 100
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)_(\d\d)-(\d\d)-(\d\d)-(\d+)")


def holds_pulse(start: list[Row]) -> bool:
    tags = [
        row[3]
        for row in start
        if len(row) > _FIRST_VALUE
        and _TAG.fullmatch(row[3])
        and number(row[2]) == len(row) - _FIRST_VALUE
    ]
    return len(tags) > len(start) / 2 and len(set(tags)) >= _FEWEST_TAGS


def read(path: Path, name: str, channels: Mapping[str, str]) -> Recording:
    streams = [_stream(path, tag) for tag in _ROLES]
    note = "EmotiBit: PG is green light, PI infrared and PR red, timed by the packets' stamps."
    return assemble(name, streams, channels, note=note, clock=_clock(path))


def _stream(path: Path, tag: str) -> Stream:
    def packets() -> Iterator[Packet]:
        for row in rows(path, containing=tag):
            if len(row) > _FIRST_VALUE and row[3].strip().upper() == tag:
                values = row[_FIRST_VALUE:]
                if number(row[2]) == len(values):  # or else the line is damaged, and leaves a gap
                    yield number(row[0]) / 1000, [[number(value)] for value in values]

    return Stream({tag: _ROLES[tag]}, packets)


def _clock(path: Path) -> tuple[float, datetime] | None:
    """The packet that begins a recording (RB) holds the local time of the computer that sent it."""
    for row in islice(rows(path), _BEGIN_WITHIN_ROWS):
        begins = len(row) > _FIRST_VALUE and row[3].strip().upper() == "RB"
        if begins and (date := _DATE.match(row[_FIRST_VALUE].strip())):
            with suppress(ValueError):
                local = datetime.fromisoformat("{}T{}:{}:{}.{}".format(*date.groups()))
                return number(row[0]) / 1000, local
    return None
