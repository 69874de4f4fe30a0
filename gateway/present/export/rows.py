"""The rows of each table. Columns are promised: add new ones at the end, and rename none."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from estimators.night.figure_catalogue import FIGURES
from estimators.night.night import Night
from storage.home.detail import NightDetail

Cell = str | float | bool | None
_Rows = Iterator[tuple[Cell, ...]]

_NIGHT_COLUMNS = ("night_id", "name", "date", "simulated")
_SPAN_COLUMNS = ("start_utc", "end_utc", "start_s", "end_s")


def _utc(night: Night, unix_s: float) -> str | None:
    if not night.start_known:
        return None
    text = datetime.fromtimestamp(unix_s + 0.0005, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def _offset_s(night: Night, unix_s: float) -> float:
    return max(round(unix_s - night.recording_start_s, 4), 0.0)


def _span(night: Night, *unix_s: float) -> tuple[Cell, ...]:
    return (*(_utc(night, t) for t in unix_s), *(_offset_s(night, t) for t in unix_s))


def _about(id: str, night: Night) -> tuple[Cell, ...]:
    return id, night.name, night.date, night.simulated


def night_row(id: str, night: Night) -> tuple[Cell, ...]:
    return *_about(id, night), *_summary(night)


def _nights(detail: NightDetail) -> _Rows:
    yield _summary(detail.night)


def _summary(night: Night) -> tuple[Cell, ...]:
    summary = night.summary
    return (
        night.kind,
        summary.reason,
        night.timezone,
        *_span(night, summary.start_s, summary.end_s),
        summary.figures["heart_mean_bpm"].basis_s,
        *(summary.figures[name].value for name in FIGURES),
    )


def _beats(detail: NightDetail) -> _Rows:
    for beat in detail.beats():
        times = _span(detail.night, beat.t_s)
        yield (*times, beat.interval_ms, beat.source, beat.reliability, beat.breath_phase)


def _breaths(detail: NightDetail) -> _Rows:
    night = detail.night
    for breath in detail.breaths():
        turns = (breath.inhale_end_s, breath.exhale_start_s, breath.exhale_end_s)
        turns_s = (_offset_s(night, unix_s) for unix_s in turns)
        yield (*_span(night, breath.t_s), *turns_s, breath.source, breath.depth)


def _episodes(detail: NightDetail) -> _Rows:
    for episode in detail.night.summary.af_episodes:
        span = _span(detail.night, episode.start_s, episode.end_s)
        yield (*span, episode.likelihood, "irregular rhythm that may be AF")


class _Table(NamedTuple):
    columns: tuple[str, ...]
    rows: Callable[[NightDetail], _Rows]


_TABLES = {
    "nights": _Table(("kind", "reason", "timezone", *_SPAN_COLUMNS, "heart_read_s"), _nights),
    "beats": _Table(
        ("time_utc", "t_s", "interval_ms", "source", "reliability", "breath_phase"), _beats
    ),
    "breaths": _Table(
        ("time_utc", "t_s", "inhale_end_s", "exhale_start_s", "exhale_end_s", "source", "depth"),
        _breaths,
    ),
    "episodes": _Table((*_SPAN_COLUMNS, "likelihood", "finding"), _episodes),
}


def columns_of(table: str) -> tuple[str, ...]:
    return (*_NIGHT_COLUMNS, *_TABLES[table].columns, *(FIGURES if table == "nights" else ()))


def rows_of(table: str, details: Sequence[NightDetail]) -> _Rows:
    for detail in details:
        night = _about(detail.id, detail.night)
        for row in _TABLES[table].rows(detail):
            yield (*night, *row)
