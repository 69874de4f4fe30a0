"""The rows of one recording. Writes belong inside `Store.writing`."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from typing import Any, Self, TypeVar

from estimators.events import (
    Beat,
    Breath,
    Epoch,
    Event,
    State,
)
from estimators.night.notice_catalogue import night_kinds
from estimators.night.spans import Bounds
from storage.home.event_rows import GROWING_TABLES, SPAN_TABLES, Span, beat_row, rows_of
from storage.home.spans import grow_span, split_spans, stored_spans
from storage.home.store import Store

_Span = TypeVar("_Span", bound=Span)
_TABLES = (
    *("beats", "breaths", "epochs", "sensor_states", "sleep_stages", "notices", "nights"),
    *SPAN_TABLES.values(),
    "erased",
)
_SHORTEST_ERASED_S = 60
_DAY_S = 86_400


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
    def numbered(cls, store: Store, recording_id: int) -> Self:
        key, name, start_s, zone, *flags = store.db.execute(
            """SELECT key, name, start_unix_s, timezone, start_known, simulated, live
            FROM recordings WHERE id = ?""",
            [recording_id],
        ).fetchone()
        return cls(store, recording_id, RecordingInfo(key, name, start_s, zone, *map(bool, flags)))

    @classmethod
    def latest_live(cls, store: Store, key: str, count: int) -> list[Self]:
        rows = store.db.execute(
            "SELECT id FROM recordings WHERE live AND key = ? ORDER BY id DESC LIMIT ?",
            [key, count],
        ).fetchall()
        return [cls.numbered(store, recording_id) for (recording_id,) in rows]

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
        # A clock that leapt ahead also made an outage seem to lie before the wrong dates.
        bounds["seen"] = recorded_until_s(self.store, self.id, bounds["since"]) or bounds["since"]
        kinds = ", ".join(f"'{kind}'" for kind in night_kinds())
        for table in ("nights WHERE", f"notices WHERE kind IN ({kinds}) AND"):
            execute(
                f"""DELETE FROM {table} recording_id = :id AND end_unix_s > :seen + 2
                AND start_unix_s >= :thinned""",
                bounds | {"thinned": self.thinned_until_s},
            )
        for table in {*GROWING_TABLES.values(), "erased"}:
            split_spans(self.store, table, self.id, since_s - 0.5)
        execute(
            """UPDATE notices SET end_unix_s = max(start_unix_s, end_unix_s + :step)
            WHERE recording_id = :id AND start_unix_s < :since AND end_unix_s > :since + 2""",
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
                rows["beats"].append(beat_row(self.id, event, origin_s))
                continue
            for table, row in rows_of(event, origin_s):
                if type(event) in GROWING_TABLES:
                    grow_span(self.store, table, self.id, *row)
                else:
                    rows[table].append((self.id, *row))
        for table, values in rows.items():
            statement = _insert(table, self._columns(table), "OR REPLACE")
            self.store.db.executemany(statement, values)

    def beats(self, start_s: float, end_s: float = math.inf) -> Iterator[Beat]:
        columns = "interval_ms, source, reliability, breath_phase"
        return (Beat(*row) for row in self._detail("beats", columns, start_s, end_s))

    def breaths(self, start_s: float, end_s: float = math.inf) -> Iterator[Breath]:
        columns = """unix_s + inhale_end_ms / 1e3, unix_s + exhale_start_ms / 1e3,
            unix_s + exhale_end_ms / 1e3, source, depth"""
        return (Breath(*row) for row in self._detail("breaths", columns, start_s, end_s))

    def _detail(
        self, table: str, columns: str, start_s: float, end_s: float
    ) -> Iterator[tuple[Any, ...]]:
        return self.store.db.execute(
            f"""SELECT unix_s, {columns} FROM {table}
            WHERE recording_id = ? AND unix_s >= ? AND unix_s < ? ORDER BY unix_s""",
            [self.id, start_s, end_s],
        )

    def spans(self, kind: type[_Span], start_s: float, end_s: float = math.inf) -> list[_Span]:
        """Those that reach into a stretch of time, whole."""
        table = SPAN_TABLES[kind]
        columns = ", ".join(self._columns(table)[1:])
        rows = stored_spans(self.store, table, self.id, (start_s, end_s), columns)
        return [kind(*row) for row in rows]

    @property
    def end_s(self) -> float:
        """When its last epoch ends; −∞ if there is none."""
        last = next(self.epochs(self.last_s("epochs")), None)
        return last.t_s + last.duration_s if last else -math.inf

    @property
    def thinned_until_s(self) -> float:
        (until_s,) = self.store.db.execute(
            "SELECT thinned_until_unix_s FROM recordings WHERE id = ?", [self.id]
        ).fetchone()
        return -math.inf if until_s is None else float(until_s)

    def erased(self, start_s: float, end_s: float) -> list[Bounds]:
        """The erased spans that reach into a stretch of time, whole.

        One ends where something has been recorded in it since, as after a clock that was ahead.
        """
        if not self._columns("erased"):  # a database of version 1 that is only read
            return []
        stored = stored_spans(self.store, "erased", self.id, (start_s, end_s))
        spans = [(from_s, min(to_s, self.next_epoch_s(from_s))) for from_s, to_s in stored]
        return [(a, b) for a, b in spans if b - a >= _SHORTEST_ERASED_S and b > start_s]

    def began_s(self, before_s: float) -> float:
        """Its start, or the end of the last erased span that lies before `before_s`."""
        ends_s = [b for _, b in self.erased(before_s - _DAY_S, before_s) if b <= before_s]
        return max([self.info.start_unix_s, *ends_s])

    def epochs(self, start_s: float = -math.inf, end_s: float = math.inf) -> Iterator[Epoch]:
        return stored_epochs(self.store, self.id, start_s, end_s)

    def next_epoch_s(self, from_s: float) -> float:
        """When the first epoch from then on begins; ∞ if there is none."""
        first = next(self.epochs(from_s), None)
        return first.t_s if first else math.inf

    def stages(self, start_s: float = -math.inf, end_s: float = math.inf) -> dict[int, str]:
        """As they were first given. Nights are found from these, so a revision moves no bounds."""
        return dict(self._detail("sleep_stages", "stage", start_s, end_s))

    def intervals(self, start_s: float, end_s: float) -> list[tuple[float, float, float]]:
        """The time, interval in ms and reliability of each beat whose interval is trusted."""
        return self.store.db.execute(
            """SELECT unix_s, interval_ms, reliability FROM beats WHERE recording_id = ?
            AND unix_s >= ? AND unix_s < ? AND interval_ms > 0 ORDER BY unix_s""",
            [self.id, start_s, end_s],
        ).fetchall()

    def publish(self, target: Store, empty_reason: str | None) -> Self:
        """Copy the recording into `target` in place of any of its key."""
        target.db.execute("DELETE FROM recordings WHERE key = ? AND NOT live", [self.info.key])
        copy = self.create(target, self.info)
        target.db.execute(
            "UPDATE recordings SET empty_reason = ? WHERE id = ?", [empty_reason, copy.id]
        )
        for table in (*_TABLES, "analysed_by"):
            columns = self._columns(table)
            rows = self.store.db.execute(
                f"SELECT ?, {', '.join(columns[1:])} FROM {table} WHERE recording_id = ?",
                [copy.id, self.id],
            )
            target.db.executemany(_insert(table, columns), rows)
        return copy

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
    """Each as it was revised, if it was."""
    # A database that is only read may still be of version 1, which has no revisions.
    (version,) = store.db.execute("PRAGMA user_version").fetchone()
    stage = "stage" if version < 2 else "coalesce(revised_stage, stage)"
    return dict(
        store.db.execute(
            f"""SELECT unix_s, {stage} FROM sleep_stages
        WHERE recording_id = ? AND unix_s >= ? AND unix_s < ?""",
            [recording_id, start_s, end_s],
        )
    )


def recorded_until_s(store: Store, recording_id: int, before_s: float) -> float:
    """How far its epochs reach, up to `before_s`; 0 if none begins before that."""
    row = store.db.execute(
        """SELECT unix_s + duration_s FROM epochs WHERE recording_id = ? AND unix_s < ?
        ORDER BY unix_s DESC LIMIT 1""",
        [recording_id, before_s],
    ).fetchone()
    return min(row[0], before_s) if row else 0


def live_until_s(store: Store, key: str) -> float:
    """When the last live recording of this key ends; −∞ if there is none."""
    for recording in StoredRecording.latest_live(store, key, 1):
        return max(recording.last_s("beats"), recording.end_s)
    return -math.inf


def _insert(table: str, columns: Sequence[str], conflict: str = "") -> str:
    marks = ", ".join("?" * len(columns))
    return f"INSERT {conflict} INTO {table} ({', '.join(columns)}) VALUES ({marks})"
