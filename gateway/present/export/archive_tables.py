"""The files of the download that are meant to be read by people, and its README."""

import json
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

from estimators.night.clock import Clock
from estimators.night.entered import Entry
from estimators.night.night import Night
from gateway.common.release import running_version
from gateway.present.export.notice_rows import NOTICE_COLUMNS, note_table, notice_row, notices_of
from gateway.present.export.rows import VERSION_COLUMN, Cell, Row, columns_of, night_row
from gateway.present.export.text import csv_pieces, json_pieces
from storage.home.detail import DetailedNights
from storage.home.store import Store, read_night
from storage.home.whole_tables import all_rows, glance
from storage.ids import episode_id, night_id

_NIGHTS_AT_ONCE = 100
_TIMES = ("start", "end", "start_unix_s", "end_unix_s")
_RECORDING = ("name", "start_unix_s", "timezone", "start_known", "simulated", "live")


class Contents:
    """What is small enough to be read at the start, and gives the rows their meaning."""

    def __init__(self, database: Path) -> None:
        self.database = database
        self.unreadable = 0  # summaries; known once the nights have been read
        glance(database, self._read)

    def _read(self, store: Store) -> None:
        source = DetailedNights(store)
        self.entered, self.aside = source.entered, source.aside
        details = source.recordings()
        self.recordings = {d.recording.id: d.info for d in details}
        self.version_of = {detail.recording.id: detail.version for detail in details}
        self.notices = [
            (*notice_row(detail, notice), source.is_set_aside(notice), detail.recording.id)
            for detail, notice in notices_of(details)
        ]
        self.repeats = source.repeats_between(-1e18, 1e18)
        zones = [info.timezone for info in self.recordings.values() if info.start_known]
        self.clock = Clock(zones[-1] if zones else "UTC")

    def rows(self, table: str, columns: str, at_once: int = 5000) -> Iterator[tuple[Any, ...]]:
        """Each begins with its recording's number. One that began meanwhile is passed over."""
        found = all_rows(self.database, table, ["recording_id", *columns.split()], at_once)
        return (row for row in found if row[0] in self.recordings)

    def times(self, number: int, start_s: float, end_s: float | None) -> Row:
        info = self.recordings[number]
        return _times(Clock(info.timezone, info.start_known), start_s, end_s)

    def marks(self, number: int, start_s: float, end_s: float | None) -> Row:
        info = self.recordings[number]
        return info.simulated, info.start_known and self.aside.holds(start_s, end_s), number


def members(contents: Contents) -> Iterator[tuple[str, Iterable[bytes]]]:
    entered, marks = contents.entered, ("simulated", "set_aside", "recording_id")
    entries = [entry for kind in sorted(entered.by_kind) for entry in entered.of_kind(kind)]
    notes = note_table(entered.notes())
    tables: dict[str, tuple[tuple[str, ...], Iterable[Row]]] = {
        "nights": (
            (*columns_of("nights"), "state", "partial", "set_aside", "repeat", "recording_id"),
            (
                (*night_row(id, night), night.state, night.partial, *more.values())
                for id, night, more in _nights(contents)
            ),
        ),
        "episodes": (
            ("id", *_TIMES, "finding", "likelihood", *marks, VERSION_COLUMN),
            _episodes(contents),
        ),
        "notices": ((*NOTICE_COLUMNS, "set_aside", "recording_id"), contents.notices),
        "notes": (notes.columns, notes.rows),
        "settings": (
            ("setting", "value"),
            ((e.id, _plain(entered.setting(e.id))) for e in entered.of_kind("setting")),
        ),
        "periods": (
            ("kind", *_TIMES),
            (
                (name, *_times(contents.clock, *span))
                for kind, name in (("aside", "set_aside"), ("away", "away"))
                for span in entered.spans(kind)
            ),
        ),
        "detail/recordings": (
            ("recording_id", *_RECORDING),
            (
                (number, *(getattr(info, name) for name in _RECORDING))
                for number, info in contents.recordings.items()
            ),
        ),
    }
    for name, (columns, rows) in tables.items():
        yield f"{name}.csv", csv_pieces(columns, rows, bom=True)
    yield (
        "nights.json",
        json_pieces({"night_id": id, **n.as_dict(), **more} for id, n, more in _nights(contents)),
    )
    yield "entered.json", json_pieces(map(_entry, entries))


def readme(contents: Contents) -> str:
    text = (files("gateway.present.export") / "archive_readme.txt").read_text(encoding="utf-8")
    remarks = [
        f"Made on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC by Nightbeat {running_version()}."
    ]
    if not contents.recordings:
        remarks.append("No recording was stored.")
    if contents.unreadable:
        remarks.append(f"Summaries of nights left out as unreadable: {contents.unreadable}.")
    return text.replace("{remarks}", " ".join(remarks))


def _nights(contents: Contents) -> Iterator[tuple[str, Night, dict[str, Cell]]]:
    contents.unreadable = 0
    for number, start_s, summary in contents.rows(
        "nights", "start_unix_s summary", _NIGHTS_AT_ONCE
    ):
        info = contents.recordings[number]
        if night := read_night(summary, info.start_unix_s):
            id, is_aside = night_id(info.key, start_s), night.is_set_aside(contents.entered)
            is_repeat = id in contents.repeats
            yield id, night, {"set_aside": is_aside, "repeat": is_repeat, "recording_id": number}
        else:
            contents.unreadable += 1


def _episodes(contents: Contents) -> Iterator[Row]:
    for number, *span, likelihood in contents.rows(
        "af_episodes", "start_unix_s end_unix_s likelihood"
    ):
        yield (
            episode_id(contents.recordings[number].key, span[0]),
            *contents.times(number, *span),
            "irregular rhythm that may be AF",
            likelihood,
            *contents.marks(number, *span),
            contents.version_of[number](*span),
        )


def _times(clock: Clock, *span: float | None) -> Row:
    return (*(_local(clock, unix_s) for unix_s in span), *span)


def _local(clock: Clock, unix_s: float | None) -> str | None:
    if unix_s is None or not clock.start_known:
        return None
    return clock.local(unix_s).isoformat(" ", "seconds")


def _entry(entry: Entry) -> dict[str, object]:
    start_s, end_s = entry.span or (None, None)
    times = {"start_unix_s": start_s, "end_unix_s": end_s}
    return {"kind": entry.kind, "id": entry.id, **times, "body": entry.body}


def _plain(value: object) -> Cell:
    return value if isinstance(value, str | int | float | None) else json.dumps(value)
