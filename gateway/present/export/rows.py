"""The rows of each table. Columns are promised: add new ones at the end, and rename none."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple, Self, TypeVar

from estimators.night.clock import Clock
from estimators.night.figure_catalogue import FIGURES
from estimators.night.night import Night
from estimators.night.views import NightRow
from storage.home.detail import NightDetail, RecordingDetail

Cell = str | float | bool | None
Row = tuple[Cell, ...]
_Rows = Iterator[Row]
_T = TypeVar("_T")

NIGHT_COLUMNS = ("night_id", "name", "date", "simulated")
SPAN_COLUMNS = ("start_utc", "end_utc", "start_s", "end_s")
VERSION_COLUMN = "nightbeat_version"
# The version's column was released after this figure's. Later figures follow it, and move nothing.
_FIGURES_BEFORE_VERSION = list(FIGURES).index("rem_s") + 1


class Table(NamedTuple):
    """Its rows can be read once."""

    columns: tuple[str, ...]
    rows: Iterable[Row]
    is_ascii: bool

    @classmethod
    def of_text(cls, columns: tuple[str, ...], rows: Iterable[Row], texts: Iterable[str]) -> Self:
        """`texts` are the names and sentences that the rows may hold."""
        return cls(columns, rows, all(text.isascii() for text in texts))


def utc(clock: Clock, unix_s: float | None) -> str | None:
    if unix_s is None or not clock.start_known:
        return None
    text = datetime.fromtimestamp(unix_s + 0.0005, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def local(clock: Clock, unix_s: float | None) -> str | None:
    """With no offset, since pandas cannot parse a column in which that changes."""
    if unix_s is None or not clock.start_known:
        return None
    return clock.local(unix_s).isoformat(" ", "seconds")[: len("2026-01-15 22:30:00")]


def night_cells(detail: RecordingDetail, night: NightRow | None) -> Row:
    """Those of `NIGHT_COLUMNS`, for a row that may lie in no night."""
    id, date = (night.id, night.date) if night else (None, None)
    return id, detail.info.name, date, detail.info.simulated


def span_cells(clock: Clock, *unix_s: float | None) -> Row:
    return (*(utc(clock, t) for t in unix_s), *(_offset_s(clock, t) for t in unix_s))


def _offset_s(clock: Clock, unix_s: float | None) -> float | None:
    return None if unix_s is None else max(round(unix_s - clock.recording_start_s, 4), 0.0)


def _about(id: str, night: Night) -> Row:
    return id, night.name, night.date, night.simulated


def night_row(id: str, night: Night) -> Row:
    summary = night.summary
    figures = [summary.figures[name].value for name in FIGURES]
    return (
        *_about(id, night),
        night.kind,
        summary.reason,
        night.timezone,
        *span_cells(night.clock, summary.start_s, summary.end_s),
        summary.figures["heart_mean_bpm"].basis_s,
        *_with_version(figures, night.nightbeat_version),
    )


def _with_version(figures: Sequence[_T], version: str) -> tuple[_T | str, ...]:
    return *figures[:_FIGURES_BEFORE_VERSION], version, *figures[_FIGURES_BEFORE_VERSION:]


def _beats(detail: NightDetail) -> _Rows:
    clock = detail.night.clock
    for beat in detail.beats():
        times = span_cells(clock, beat.t_s)
        yield (*times, beat.interval_ms, beat.source, beat.reliability, beat.breath_phase)


def _breaths(detail: NightDetail) -> _Rows:
    clock = detail.night.clock
    for breath in detail.breaths():
        turns = (breath.inhale_end_s, breath.exhale_start_s, breath.exhale_end_s)
        turns_s = (_offset_s(clock, unix_s) for unix_s in turns)
        yield (*span_cells(clock, breath.t_s), *turns_s, breath.source, breath.depth)


def _episodes(detail: NightDetail) -> _Rows:
    for episode in detail.night.summary.af_episodes:
        span = span_cells(detail.night.clock, episode.start_s, episode.end_s)
        yield (*span, episode.likelihood, "irregular rhythm that may be AF")


class _OfNight(NamedTuple):
    columns: tuple[str, ...]
    rows: Callable[[NightDetail], _Rows]


_SUMMARY_COLUMNS = ("kind", "reason", "timezone", *SPAN_COLUMNS, "heart_read_s")
_TABLES = {
    "beats": _OfNight(
        ("time_utc", "t_s", "interval_ms", "source", "reliability", "breath_phase"), _beats
    ),
    "breaths": _OfNight(
        ("time_utc", "t_s", "inhale_end_s", "exhale_start_s", "exhale_end_s", "source", "depth"),
        _breaths,
    ),
    "episodes": _OfNight((*SPAN_COLUMNS, "likelihood", "finding"), _episodes),
}


def columns_of(table: str) -> tuple[str, ...]:
    if table == "nights":
        return (*NIGHT_COLUMNS, *_SUMMARY_COLUMNS, *_with_version(list(FIGURES), VERSION_COLUMN))
    return (*NIGHT_COLUMNS, *_TABLES[table].columns, VERSION_COLUMN)


def table_of_nights(table: str, details: Sequence[NightDetail]) -> Table:
    """One of the tables that hold only what lies within a night."""
    names = (detail.night.name for detail in details)
    return Table.of_text(columns_of(table), _rows_of(table, details), names)


def _rows_of(table: str, details: Sequence[NightDetail]) -> _Rows:
    for detail in details:
        if table == "nights":
            yield night_row(detail.id, detail.night)
            continue
        night = _about(detail.id, detail.night)
        for row in _TABLES[table].rows(detail):
            yield (*night, *row, detail.night.nightbeat_version)
