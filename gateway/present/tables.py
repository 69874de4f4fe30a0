"""The tables of `analyze --out`. Events are written as they come, and the rest at the end."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from estimators.events import (
    AfEpisode,
    Beat,
    Breath,
    BreathingEvent,
    Event,
    HeartRate,
    InBed,
    SleepStage,
)
from gateway.present.export.epoch_rows import epoch_table
from gateway.present.export.notice_rows import note_table, notice_table, notices_of
from gateway.present.export.rows import Row, Table
from gateway.present.export.text import write_csv
from storage.home import Store
from storage.home.detail import DetailedNights
from storage.home.recording import StoredRecording

_EPOCHS, _NOTICES, _NOTES = "epochs.csv", "notices.csv", "notes.csv"
_SUMMARY = "summary.json"


# Every cell is a number or one of our own words, so none needs quoting.
def _beat(beat: Beat) -> str:
    interval = "" if beat.interval_ms is None else f"{beat.interval_ms:.1f}"
    phase = "" if beat.breath_phase is None else f"{beat.breath_phase:.2f}"
    return f"{beat.t_s:.4f},{interval},{beat.source},{beat.reliability:.2f},{phase}\n"


def _heart_rate(rate: HeartRate) -> str:
    bpm = "" if rate.bpm is None else f"{rate.bpm:.2f}"
    live_bpm = "" if rate.live_bpm is None else f"{rate.live_bpm:.2f}"
    return f"{rate.t_s},{bpm},{live_bpm}\n"


def _breath(breath: Breath) -> str:
    return (
        f"{breath.t_s:.2f},{breath.inhale_end_s:.2f},{breath.exhale_start_s:.2f},"
        f"{breath.exhale_end_s:.2f},{breath.source}\n"
    )


def _af_episode(episode: AfEpisode) -> str:
    return f"{episode.start_s:.2f},{episode.end_s:.2f},{episode.likelihood:.3f}\n"


def _span(span: InBed | BreathingEvent) -> str:
    return f"{span.start_s:.2f},{span.end_s:.2f}\n"


def _stage(stage: SleepStage) -> str:
    return f"{stage.t_s},{stage.stage}\n"


class _Table(NamedTuple):
    file_name: str
    header: str
    format_row: Callable[[Any], str]


_TABLES: dict[type, _Table] = {
    Beat: _Table("beats.csv", "t_s,interval_ms,source,reliability,breath_phase", _beat),
    HeartRate: _Table("heart_rate.csv", "t_s,bpm,live_bpm", _heart_rate),
    Breath: _Table("breaths.csv", "t_s,inhale_end_s,exhale_start_s,exhale_end_s,source", _breath),
    AfEpisode: _Table("af_episodes.csv", "start_s,end_s,likelihood", _af_episode),
    InBed: _Table("in_bed.csv", "start_s,end_s", _span),
    BreathingEvent: _Table("breathing_events.csv", "start_s,end_s", _span),
    SleepStage: _Table("sleep.csv", "t_s,stage", _stage),
}
FILE_NAMES = (*(table.file_name for table in _TABLES.values()), _EPOCHS, _NOTICES, _NOTES, _SUMMARY)


def _read_from(store: Store, table: Table) -> Table:
    """So that a fault in reading is blamed on the database, and one in writing is not."""

    def rows() -> Iterator[Row]:
        with store.reading():
            yield from table.rows

    return table._replace(rows=rows())


class TableWriter:
    """Writes under temporary names until `finish`, so a failed run leaves earlier tables whole."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writers: dict[type, tuple[Callable[[str], int], Callable[[Any], str]]] = {}

    def __enter__(self) -> Self:
        self._folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            stack.callback(self._remove_partial_files)
            self._files = stack.enter_context(ExitStack())
            for kind, table in _TABLES.items():
                path = self._partial(table.file_name)
                file = self._files.enter_context(path.open("w", encoding="utf-8", newline=""))
                file.write(table.header + "\n")
                self._writers[kind] = (file.write, table.format_row)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def add(self, events: Iterable[Event]) -> None:
        writer_of = self._writers.get
        for event in events:
            if writer := writer_of(type(event)):
                write, format_row = writer
                write(format_row(event))

    def add_stored(self, recording: StoredRecording) -> None:
        """The tables that `export` has too. They are the file's own, so nothing is left out."""
        with recording.store.reading():
            source = DetailedNights(recording.store)
            (detail,) = source.recordings(recording.id)
            dates = (detail.clock.local(t_s).date() for t_s in detail.bounds)
            tables = {
                _EPOCHS: epoch_table(source, [(detail, detail.bounds)], {}, ()),
                _NOTICES: notice_table(notices_of([detail])),
                _NOTES: note_table(source.entered.notes(*dates) if detail.info.start_known else []),
            }
        for name, table in tables.items():
            with self._partial(name).open("wb") as file:
                write_csv(file, _read_from(recording.store, table))

    def finish(self, summaries: Sequence[Mapping[str, object]]) -> None:
        """Call it after `add_stored`."""
        self._files.close()
        self._partial(_SUMMARY).write_text(json.dumps(summaries, indent=2) + "\n", "utf-8")
        for name in FILE_NAMES:
            self._partial(name).replace(self._folder / name)

    def _partial(self, name: str) -> Path:
        return self._folder / f".{name}.partial"

    def _remove_partial_files(self) -> None:
        with suppress(OSError):
            for name in FILE_NAMES:
                self._partial(name).unlink(missing_ok=True)
            self._folder.rmdir()  # only if nothing was ever finished in it
