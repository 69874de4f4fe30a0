"""The rows of one recording. Writes belong inside `Store.writing`."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from typing import Any, Self

from estimators.events import (
    AfEpisode,
    Beat,
    Breath,
    BreathingEvent,
    BreathingJudged,
    Disagreement,
    Epoch,
    Event,
    InBed,
    RhythmJudged,
    SleepStage,
    State,
)
from estimators.night.figures import FIGURE_NAMES
from estimators.night.night import Night
from estimators.night.summary import Summary, summarise
from storage.store import Store

_SPAN_TABLES: dict[type, str] = {
    InBed: "in_bed",
    RhythmJudged: "rhythm_judged",
    AfEpisode: "af_episodes",
    BreathingEvent: "breathing_events",
    BreathingJudged: "breathing_judged",
    Disagreement: "disagreements",
}
Span = InBed | RhythmJudged | AfEpisode | BreathingEvent | BreathingJudged | Disagreement
STORED_EVENTS = frozenset({Beat, Breath, Epoch, SleepStage, *_SPAN_TABLES})
_TABLES = (
    *("beats", "breaths", "epochs", "sensor_states", "sleep_stages", "notices", "nights"),
    *_SPAN_TABLES.values(),
)
_REOPENED_S = 3 * 3600  # longer than any absence within a night
_AROUND_S = 120  # within this of a stay, an empty bed shows that its edge was seen


@dataclass(frozen=True, slots=True)
class RecordingInfo:
    key: str
    name: str
    start_unix_s: float
    timezone: str
    start_known: bool
    simulated: bool
    live: bool


class StoredRecording:
    """Events go in timed from an origin, and come out timed in Unix seconds."""

    def __init__(self, store: Store, recording_id: int, info: RecordingInfo) -> None:
        self.store = store
        self.id = recording_id
        self.info = info

    @classmethod
    def create(cls, store: Store, info: RecordingInfo) -> Self:
        values = asdict(info)
        cursor = store.db.execute(_insert("recordings", list(values)), list(values.values()))
        return cls(store, int(cursor.lastrowid or 0), info)

    @classmethod
    def resume(cls, store: Store, info: RecordingInfo) -> Self:
        """Go on with the live recording of this key.

        If the clock has gone back into it, begin another, so that no time is stored twice.
        """
        row = store.db.execute(
            """SELECT id, start_unix_s FROM recordings AS r
            WHERE live AND key = :key AND name = :name AND timezone = :timezone
            AND simulated = :simulated AND start_known = :start_known
            AND start_unix_s <= :start_unix_s
            AND NOT EXISTS (
                SELECT 1 FROM beats WHERE recording_id = r.id AND unix_s >= :start_unix_s)
            AND NOT EXISTS (
                SELECT 1 FROM epochs WHERE recording_id = r.id AND unix_s >= :start_unix_s - 60
                AND unix_s + duration_s > :start_unix_s + 1)
            ORDER BY id DESC""",
            asdict(info),
        ).fetchone()
        if row is None:
            return cls.create(store, info)
        return cls(store, row[0], RecordingInfo(**{**asdict(info), "start_unix_s": row[1]}))

    @classmethod
    def latest_live(cls, store: Store, key: str, count: int) -> list[Self]:
        rows = store.db.execute(
            """SELECT id, name, start_unix_s, timezone, start_known, simulated FROM recordings
            WHERE live AND key = ? ORDER BY id DESC LIMIT ?""",
            [key, count],
        )
        return [
            cls(store, id_, RecordingInfo(key, name, start_s, zone, bool(known), bool(made), True))
            for id_, name, start_s, zone, known, made in rows
        ]

    def last_s(self, table: str) -> float:
        """The time of the last row of detail, or the last end of a span; −∞ if there is none."""
        column = "unix_s" if "unix_s" in self._columns(table) else "end_unix_s"
        (last_s,) = self.store.db.execute(
            f"SELECT max({column}) FROM {table} WHERE recording_id = ?", [self.id]
        ).fetchone()
        return -math.inf if last_s is None else float(last_s)

    def move(self, since_s: float, step_s: int) -> Self:
        """Add `step_s` to the times from `since_s` on, and return the recording they now join.

        The summaries that rested on them are removed, to be made again.
        """
        execute = self.store.db.execute
        bounds = {"id": self.id, "since": since_s - 0.5, "step": step_s}  # epochs are rounded
        execute(
            """DELETE FROM nights WHERE recording_id = :id AND end_unix_s > :since + 2
            AND start_unix_s >= (SELECT min(unix_s) FROM epochs WHERE recording_id = :id)""",
            bounds,
        )
        tables = {table: self._columns(table)[1:] for table in _TABLES if table != "nights"}
        for table, columns in tables.items():
            moved = (f"{c} + :step" if c.endswith("unix_s") else c for c in columns)
            start = "unix_s" if "unix_s" in columns else "start_unix_s"
            rows = f"FROM {table} WHERE recording_id = :id AND {start} >= :since"
            execute(f"CREATE TEMP TABLE moved_{table} AS SELECT {', '.join(moved)} {rows}", bounds)
            execute(f"DELETE {rows}", bounds)
        execute(
            """DELETE FROM recordings WHERE id = :id AND start_unix_s >= :since
            AND NOT EXISTS (SELECT 1 FROM nights WHERE recording_id = :id)""",
            bounds,
        )
        target = self.resume(self.store, replace(self.info, start_unix_s=since_s + step_s))
        # The wrong dates may have made the night before them look over.
        execute(
            "UPDATE nights SET ended = 0 WHERE recording_id = ? AND end_unix_s > ?",
            [target.id, since_s + step_s - _REOPENED_S],
        )
        for table, columns in tables.items():
            execute(
                f"""INSERT OR REPLACE INTO {table} (recording_id, {", ".join(columns)})
                SELECT ?, * FROM moved_{table}""",
                [target.id],
            )
            execute(f"DROP TABLE moved_{table}")
        return target

    def add(self, events: Iterable[Event], origin_s: float) -> None:
        rows: defaultdict[str, list[tuple[Any, ...]]] = defaultdict(list)
        for event in events:
            if type(event) is Beat:
                rows["beats"].append(_beat_row(self.id, event, origin_s))
                continue
            for table, row in _rows(event, origin_s):
                rows[table].append((self.id, *row))
        for table, values in rows.items():
            statement = _insert(table, self._columns(table), "OR REPLACE")
            self.store.db.conn.executemany(statement, values)

    def epochs(self, start_s: float = -math.inf, end_s: float = math.inf) -> Iterator[Epoch]:
        return stored_epochs(self.store, self.id, start_s, end_s)

    def stages(self, start_s: float = -math.inf, end_s: float = math.inf) -> dict[int, str]:
        return stored_stages(self.store, self.id, start_s, end_s)

    def summarise(self, start_s: int, end_s: int) -> Summary:
        """Work out the summary of a stay from what is stored."""
        bounds = [self.id, start_s, end_s]

        def spans(kind: type) -> list[Any]:
            table = _SPAN_TABLES[kind]
            rows = self.store.db.execute(
                f"""SELECT {", ".join(self._columns(table)[1:])} FROM {table}
                WHERE recording_id = ? AND end_unix_s > ? AND start_unix_s < ? ORDER BY 1""",
                bounds,
            )
            return [kind(*row) for row in rows]

        intervals = self.store.db.execute(
            """SELECT unix_s, interval_ms, reliability FROM beats WHERE recording_id = ?
            AND unix_s >= ? AND unix_s < ? AND interval_ms > 0 ORDER BY unix_s""",
            bounds,
        ).fetchall()
        return summarise(
            start_s,
            end_s,
            list(self.epochs(start_s, end_s)),
            spans(AfEpisode),
            spans(RhythmJudged),
            around=[
                *self.epochs(start_s - _AROUND_S, start_s),
                *self.epochs(end_s, end_s + _AROUND_S),
            ],
            stages=self.stages(start_s, end_s),
            intervals=intervals,
            breathing_events=spans(BreathingEvent),
            breathing_judged=spans(BreathingJudged),
            disagreements=spans(Disagreement),
        )

    def put_night(self, night: Night, *, ended: bool) -> None:
        """Store or correct a summary. One that has not `ended` may go on after a restart."""
        self.store.db.execute(
            """DELETE FROM nights
            WHERE recording_id = ? AND NOT ended AND end_unix_s > ? AND start_unix_s < ?""",
            [self.id, night.summary.start_s, night.summary.end_s],
        )
        shown = night.as_dict()
        values = {
            "recording_id": self.id,
            "start_unix_s": night.summary.start_s,
            "end_unix_s": night.summary.end_s,
            **{name: shown[name] for name in ("date", "timezone", "kind", "simulated")},
            "ended": ended,
            **{name: shown["figures"][name]["value"] for name in FIGURE_NAMES},
            "summary": json.dumps(shown, separators=(",", ":"), allow_nan=False),
        }
        self.store.db.execute(_insert("nights", list(values), "OR REPLACE"), list(values.values()))

    def ended_nights(self, after_s: float = -math.inf) -> list[tuple[int, int]]:
        """The bounds of the finished nights that end after `after_s`, in order."""
        return self.store.db.execute(
            """SELECT start_unix_s, end_unix_s FROM nights
            WHERE recording_id = ? AND ended AND end_unix_s > ? ORDER BY 1""",
            [self.id, after_s],
        ).fetchall()

    def publish(self, target: Store, empty_reason: str | None) -> None:
        """Copy the recording into `target` in place of any of its key."""
        target.db.execute("DELETE FROM recordings WHERE key = ? AND NOT live", [self.info.key])
        copy = self.create(target, self.info)
        target.db.execute(
            "UPDATE recordings SET empty_reason = ? WHERE id = ?", [empty_reason, copy.id]
        )
        for table in _TABLES:
            columns = self._columns(table)
            rows = self.store.db.execute(
                f"SELECT ?, {', '.join(columns[1:])} FROM {table} WHERE recording_id = ?",
                [copy.id, self.id],
            )
            target.db.conn.executemany(_insert(table, columns), rows)

    def _columns(self, table: str) -> list[str]:
        """The stored columns, `recording_id` first; `table_info` leaves out computed ones."""
        return [row[1] for row in self.store.db.execute(f"PRAGMA table_info({table})")]


def stored_epochs(store: Store, recording_id: int, start_s: float, end_s: float) -> Iterator[Epoch]:
    rows = store.db.execute(
        """SELECT unix_s, duration_s, present_s, in_bed_s, moving_s, heart_s, heart_bpm,
            breaths, breathing_s, source, state, seconds
        FROM epochs LEFT JOIN sensor_states USING (recording_id, unix_s)
        WHERE recording_id = ? AND unix_s >= ? AND unix_s < ? ORDER BY unix_s""",
        [recording_id, start_s, end_s],
    )
    for totals, states in groupby(rows, key=lambda row: row[:-3]):
        epoch = Epoch(*totals)
        epoch.sensor_s = {(row[-3], State(row[-2])): row[-1] for row in states if row[-1]}
        yield epoch


def stored_stages(store: Store, recording_id: int, start_s: float, end_s: float) -> dict[int, str]:
    return dict(
        store.db.execute(
            """SELECT unix_s, stage FROM sleep_stages
        WHERE recording_id = ? AND unix_s >= ? AND unix_s < ?""",
            [recording_id, start_s, end_s],
        )
    )


def live_until_s(store: Store, key: str) -> float:
    """When the last live recording of this key ends; −∞ if there is none."""
    for recording in StoredRecording.latest_live(store, key, 1):
        last = next(recording.epochs(recording.last_s("epochs")), None)
        return max(recording.last_s("beats"), last.t_s + last.duration_s if last else -math.inf)
    return -math.inf


def _insert(table: str, columns: Sequence[str], conflict: str = "") -> str:
    marks = ", ".join("?" * len(columns))
    return f"INSERT {conflict} INTO {table} ({', '.join(columns)}) VALUES ({marks})"


def _real(value: float | None, digits: int) -> float | None:
    # float() because SQLite would store numpy's scalars as blobs.
    return None if value is None else round(float(value), digits)


def _beat_row(recording_id: int, beat: Beat, origin_s: float) -> tuple[Any, ...]:
    """Most rows are beats, and rounding to a whole number is much the quickest."""
    interval_ms, phase = beat.interval_ms, beat.breath_phase
    return (
        recording_id,
        round((origin_s + float(beat.t_s)) * 1e4) / 1e4,
        None if interval_ms is None else round(interval_ms * 10) / 10,
        beat.source,
        round(beat.reliability * 1000) / 1000,
        None if phase is None or math.isnan(phase) else round(phase * 1000) / 1000,
    )


def _rows(event: Event, origin_s: float) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """An event's tables and rows, in the order of the columns after `recording_id`."""
    if isinstance(event, Breath):
        turns_s = (event.inhale_end_s, event.exhale_start_s, event.exhale_end_s)
        turns_ms = (_real(1000 * (t_s - event.t_s), 0) for t_s in turns_s)
        unix_s = round(origin_s + float(event.t_s), 3)
        yield "breaths", (unix_s, *turns_ms, event.source, _real(event.depth, 2))
    elif isinstance(event, Epoch):
        unix_s = round(origin_s) + event.t_s
        seconds = (event.duration_s, event.present_s, event.in_bed_s, event.moving_s)
        heart = (event.heart_s, _real(event.heart_bpm, 2))
        yield "epochs", (unix_s, *seconds, *heart, event.breaths, _real(event.breathing_s, 3))
        for (source, state), count in event.sensor_s.items():
            yield "sensor_states", (unix_s, source, state.value, count)
    elif isinstance(event, SleepStage):
        yield "sleep_stages", (round(origin_s) + int(event.t_s), event.stage)
    elif isinstance(event, Span):
        row: list[Any] = [round(origin_s + float(t_s), 3) for t_s in (event.start_s, event.end_s)]
        if isinstance(event, AfEpisode):
            row.append(_real(event.likelihood, 3))
        elif isinstance(event, BreathingJudged):
            row.append(event.basis)
        yield _SPAN_TABLES[type(event)], tuple(row)
