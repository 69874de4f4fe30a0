"""OpenSignals' text files, from BITalino and biosignalsplux: a header in JSON, and then a table.

The header has an entry for each device. A device's columns are a sample counter (nSeq), its
digital lines, and then its sensors. The devices stand side by side, in order of their "position".
"""

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from estimators.roles import ACC_ROLES, kind_of
from gateway.common.errors import NightbeatError
from gateway.sources.readers.channels import holds_beats, role_of_label
from gateway.sources.readers.columns import Columns, Floats
from gateway.sources.readers.delimited import TextTable, cell_of, find_separator, head_of
from gateway.sources.readers.devices.sample_counter import SampleCounter
from gateway.sources.readers.devices.text import first_rows
from gateway.sources.readers.recording import Block, Recording
from gateway.sources.readers.sample_blocks import counted_blocks, timed_blocks
from gateway.sources.readers.signals import PEEK_S, Peek, Signal, choose_signals, describe_choice
from gateway.sources.readers.survey import Survey, counts_per_g, refuse_grouped, take_survey
from gateway.sources.readers.text import Text
from gateway.sources.readers.wave_shape import is_other_sensor, likelihood

_SIGNATURE = "opensignals text file format"
_PULSE_SENSOR = re.compile(r"bvp|ppg|pulse")  # with endings such as "BVPBIT"
_OXIMETER = re.compile(r"h?spo2|oxi")  # two channels, red and then infrared; "%SpO2" is a reading
_MOST_PEEKED = 60_000  # samples
_FIRST_ROWS = 1000


@dataclass(frozen=True, slots=True)
class _Column:
    name: str  # such as "A2" or "CH1"
    counter: int  # where its device's sample counter is
    sensor: str | None = None  # None for the counter and the digital lines
    label: str = ""  # the user's own, or else its name again
    role: str | None = None
    zero: float = 0.0  # the middle of the converter's range

    def names(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (self.name, self.label, self.sensor))))


@dataclass(frozen=True, slots=True)
class _Header:
    columns: list[_Column]
    rate_hz: float
    start: datetime | None
    lines: int


def read_opensignals(path: Path, *, name: str, channels: Mapping[str, str]) -> Recording | None:
    """None for any other file, and for one whose header does not describe its table."""
    if not any(_SIGNATURE in " ".join(row) for row in first_rows(path)):
        return None
    text = Text(path)
    lines = head_of(text.pieces)
    if (header := _header(lines)) is None:
        return None
    labels = [" ".join(column.names()) for column in header.columns]
    table = TextTable(text.pieces, find_separator(lines[header.lines :]), labels, header.lines)
    if not (rows := [row for _, row in islice(table.rows(), _FIRST_ROWS)]):
        raise NightbeatError("It has a header and no rows. Export the recording again.")
    if not any(cell_of(row, len(labels) - 1) for row in rows):
        return None  # columns have been taken out, and the header does not say which
    signals = [
        Signal(label, header.rate_hz if column.sensor is not None else 0.0, role=column.role)
        for label, column in zip(labels, header.columns, strict=True)
    ]

    @cache
    def peek(index: int) -> Floats:
        values: Floats = np.empty(0)
        for piece in Columns(table, [index]).pieces():
            if len(values := np.append(values, piece)) > min(PEEK_S * header.rate_hz, _MOST_PEEKED):
                break
        return values

    chosen = {role: _number_of(header.columns, role, word, peek) for role, word in channels.items()}
    positions = choose_signals(signals, chosen, peek)
    refuse_grouped(table, positions, rows)
    recording = _read(table, header, positions, name)
    recording.notes += describe_choice(signals, positions)
    if text.cut_short:
        recording.warnings.append("It is cut short, and is read as far as it goes.")
    return recording


def _read(table: TextTable, header: _Header, positions: dict[str, int], name: str) -> Recording:
    rate_hz, warnings = header.rate_hz, list[str]()
    pulse = next(index for role, index in positions.items() if holds_beats(role))
    numbered = Columns(table, [header.columns[pulse].counter, *positions.values()])
    counter = SampleCounter(rate_hz)
    survey = take_survey(numbered, positions, counter, warnings)
    zeros = {r: header.columns[i].zero * (kind_of(r) in ACC_ROLES) for r, i in positions.items()}
    centred = {role: values - zeros[role] for role, values in survey.values.items()}
    per_g = counts_per_g(table, positions, Survey({}, centred))
    rates_hz = dict.fromkeys(positions, rate_hz)

    def blocks() -> Iterator[Block]:
        if counter.lost:
            raw = timed_blocks(numbered, SampleCounter(rate_hz), rates_hz, per_g)
        else:
            raw = counted_blocks(Columns(table, list(positions.values())), per_g, rate_hz)
        for block in raw:
            block.samples -= zeros[block.role] / per_g[block.role]
            yield block

    return Recording(
        name,
        dict(rates_hz),
        blocks,
        start=header.start,
        duration_s=(survey.rows + counter.lost) / rate_hz,
        warnings=warnings + counter.warnings(),
        notes=["OpenSignals: the rate and the start are those of its header."],
    )


def _number_of(columns: list[_Column], role: str, word: str, peek: Peek) -> str:
    """A column's number in the file, from that number, its name, its label or its sensor."""
    found = [
        str(number)
        for number, column in enumerate(columns, 1)
        if word == str(number) or word.casefold() in map(str.casefold, column.names())
    ]
    if not found or role in ("time", "rr"):
        return word
    sensors = {str(n): c for n, c in enumerate(columns, 1) if c.sensor is not None}
    if len(found) == 1 and found[0] in sensors:
        return found[0]
    offered = [number for number in found if number in sensors] or list(sensors)
    listed = ", ".join(f"{number} {' '.join(sensors[number].names())!r}" for number in offered)

    def promise(number: str) -> tuple[object, ...]:
        label = " ".join(sensors[number].names())
        return not is_other_sensor(label), *likelihood(label, peek(int(number) - 1))

    best = max(offered, key=promise)
    raise NightbeatError(
        f"{word!r} names {'several sensors' if found[0] in sensors else 'no sensor'}. Give the "
        f"number of its column ({listed}), like --channel {role}={best}."
    )


def _header(lines: list[str]) -> _Header | None:
    for number, line in enumerate(lines, 1):
        if "{" in line:
            if line.startswith('"'):  # a spreadsheet has quoted it
                line = line.replace('""', '"')
            # The header may have been written by anyone's script, with any value anywhere.
            with suppress(ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
                devices = json.JSONDecoder().raw_decode(line, line.index("{"))[0].values()
                ends = [n for n, text in enumerate(lines, 1) if "endofheader" in text.lower()]
                ordered = sorted(devices, key=lambda device: device.get("position", 0))
                return _describe(ordered, max([number, *ends[:1]]))
    return None


def _describe(devices: list[dict[str, Any]], lines: int) -> _Header | None:
    rate_hz, *other_rates_hz = {float(device["sampling rate"]) for device in devices}
    columns: list[_Column] = []
    for device in devices:
        columns += _columns_of(device, len(columns))
    if other_rates_hz or not 0 < rate_hz < math.inf or all(c.sensor is None for c in columns):
        return None
    return _Header(columns, rate_hz, _start(devices[0]), lines)


def _columns_of(device: dict[str, Any], first: int) -> list[_Column]:
    names = [str(name) for name in device["column"]]
    sensors = [str(sensor) for sensor in device.get("sensor") or ["RAW"] * len(device["label"])]
    labels, bits = device.get("label", []), device.get("resolution", [])
    if (others := len(names) - len(sensors)) < 0:
        raise ValueError("more sensors than columns")
    columns = [_Column(name, first) for name in names]
    bands = [n for n, sensor in enumerate(sensors) if _OXIMETER.match(sensor.lower())]
    for n, sensor in enumerate(sensors):
        label = str(labels[n]) if len(labels) == len(sensors) else ""
        role = role_of_label(label) or role_of_label(sensor)
        if not role and _PULSE_SENSOR.match(sensor.lower()):
            role = "ppg"
        elif not role and n in bands and len(bands) > 1:
            role = ("red", "ir")[bands.index(n) % 2]
        # BITalino lists the bits of every column, and biosignalsplux those of its sensors.
        raw = len(bits) >= len(sensors) and not device.get("convertedValues")
        zero = 2.0 ** (int(bits[n - len(sensors)]) - 1) if raw else 0.0
        columns[others + n] = _Column(names[others + n], first, sensor, label, role, zero)
    return columns


def _start(device: dict[str, Any]) -> datetime | None:
    """In local time, and without leading zeros: "2026-1-5" and "9:3:1.250"."""
    with suppress(ValueError, KeyError, OverflowError):
        year, month, day = map(int, str(device["date"]).split("-"))
        hours, minutes, seconds = map(float, str(device["time"]).split(":"))
        if 2000 <= year < 2200:
            since_midnight = timedelta(hours=hours, minutes=minutes, seconds=seconds)
            return datetime(year, month, day) + since_midnight  # noqa: DTZ001
    return None
