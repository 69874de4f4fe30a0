"""Polar's HRM file: settings under [Params], and at the end a row for each beat under [HRData]."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from gateway.common.errors import NightbeatError
from gateway.sources.readers.delimited import TextTable, head_of
from gateway.sources.readers.devices.text import Row
from gateway.sources.readers.intervals.reader import read_intervals
from gateway.sources.readers.rate_tables import rates_refusal
from gateway.sources.readers.recording import Recording
from gateway.sources.readers.text import Text
from gateway.sources.readers.wrappers import rewritten

_BEAT_BY_BEAT = "238"  # as its Interval, which otherwise gives the seconds between heart rates
_FURTHER_COLUMNS = re.compile(r"(?m)(?<=\d)[ \t;,].*$")  # speed, cadence, altitude and power


def holds_pulse(start: list[Row]) -> bool:
    return ["[params]"] in start


def read(path: Path, name: str, channels: Mapping[str, str]) -> Recording:
    text = Text(path)
    head = "\n".join(head_of(text.pieces)).lower()
    settings = dict(re.findall(r"(?m)^(\w+) *= *([\d:.]+)", head)[::-1])
    if settings.get("interval") != _BEAT_BY_BEAT:
        raise rates_refusal("It was not recorded in R-R mode. This table holds")
    above = next(
        (
            line + piece.count("\n", 0, at)
            for line, piece in text.pieces()
            if (at := piece.lower().find("[hrdata]")) >= 0
        ),
        None,
    )
    if above is None:
        raise NightbeatError("It has no [HRData], and so no beats. Export it again.")
    source = rewritten(text.pieces, lambda piece: _FURTHER_COLUMNS.sub("", piece))
    recording = read_intervals(TextTable(source, "\t", ["rr_ms"], above), 0, name=name, time=None)
    recording.notes = ["Polar HRM: beat intervals in ms"]
    with suppress(KeyError, ValueError, OverflowError):
        day = datetime.fromisoformat(settings["date"])
        hours, minutes, seconds = map(float, settings["starttime"].split(":"))
        seconds += float(settings.get("startdelay", 0)) / 1000
        recording.start = day + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if recording.start is None:
        recording.warnings.append("It has no date that can be read. Give one with --start.")
    return recording
