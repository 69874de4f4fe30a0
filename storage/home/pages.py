"""The database as the pages see it: a `NightSource` that only reads."""

import hashlib
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from estimators.night.figure_catalogue import FIGURES
from estimators.night.night import Night, Usual
from estimators.night.notices import Notice
from estimators.night.usual import HISTORY_S, usual_ranges
from estimators.night.views import EpisodeView, NightRow, NightSource, Timeline
from storage.figure_columns import FIGURE_COLUMNS
from storage.home.notices import notices_between
from storage.home.store import Store
from storage.home.views import episode_of, timeline_of
from storage.listing import Listing, latest_possible_s

_ID = re.compile(r"(-?[0-9]{1,12})-[0-9a-f]{8}")
_ROWS = """SELECT key, date, kind, n.simulated, n.start_unix_s, end_unix_s, n.timezone,
    CASE WHEN json_valid(summary) THEN coalesce(json_array_length(summary, '$.af_episodes')
        OR json_array_length(summary, '$.notices'), 1) ELSE 1 END,
    {figures}
    FROM nights AS n JOIN recordings ON recordings.id = recording_id"""


@contextmanager
def open_source(path: str | Path) -> Iterator[NightSource]:
    """One moment of the database. Keep it briefly: the writer's log grows while it is open."""
    with Store.read_only(path) as store, store.reading():
        store.db.execute("BEGIN")
        yield StoredNights(store)


def night_id(key: str, start_unix_s: int) -> str:
    """Made from the recording's key, as its number changes when it is analysed again."""
    return f"{start_unix_s}-{hashlib.sha256(key.encode()).hexdigest()[:8]}"


class StoredNights(Listing):
    def __init__(self, store: Store) -> None:
        self._store = store

    def newest(self) -> NightRow | None:
        # A file with no date is filed under the day it was analysed, which says nothing. A clock
        # that was unset after a power cut still runs on from the nights before. A night in the
        # future is believed only while the service goes on from it, as after a fast replay.
        return self._first(
            """WHERE n.rowid = (SELECT nights.rowid FROM nights JOIN recordings ON id = recording_id
            ORDER BY end_unix_s > ? AND id IS NOT (SELECT max(id) FROM recordings WHERE live),
            kind = 'night' DESC, date IS NULL AND NOT live, end_unix_s DESC, 1 DESC
            LIMIT 1 OFFSET ?)""",
            [latest_possible_s()],
        )

    def rows(self, first_date: str | None = None, last_date: str | None = None) -> list[NightRow]:
        return self._once(self.rows_with_repeats(first_date, last_date))

    def rows_with_repeats(
        self, first_date: str | None = None, last_date: str | None = None
    ) -> list[NightRow]:
        return self._rows(
            """WHERE (? IS NULL OR date >= ?) AND (? IS NULL OR date <= ?)
            ORDER BY end_unix_s, recording_id""",
            [date and str(date) for date in (first_date, first_date, last_date, last_date)],
        )

    def neighbours(self, id: str, /) -> tuple[NightRow | None, NightRow | None]:
        if not (found := self._find(id)):
            return None, None
        place = [found[1].summary.end_s, found[0]]
        before, after = (
            self._first(
                f"""WHERE kind != 'nap' AND (end_unix_s, recording_id) {side} (?, ?)
                ORDER BY end_unix_s {order}, recording_id {order} LIMIT 1 OFFSET ?""",
                place,
            )
            for side, order in (("<", "DESC"), (">", "ASC"))
        )
        return before, after

    def night(self, id: str, /) -> Night | None:
        found = self._find(id)
        return found[1] if found else None

    def usual(self, id: str, /) -> dict[str, Usual]:
        if not (night := self.night(id)):
            return {}
        summary = night.summary
        return usual_ranges(night, self._store.nights(summary.end_s - HISTORY_S, summary.start_s))

    def timeline(self, id: str, /) -> Timeline:
        if not (found := self._find(id)):
            return Timeline(0, [], [], [], [], [], [], [], [])
        with self._store.reading():
            return timeline_of(self._store, *found)

    def episode(self, id: str, index: int, /) -> EpisodeView | None:
        found = self._find(id)
        if not found or not 0 <= index < len(episodes := found[1].summary.af_episodes):
            return None
        with self._store.reading():
            return episode_of(self._store, *found, episodes[index])

    def notices(self) -> list[Notice]:
        newest = self.newest()
        return notices_between(self._store, newest.end_unix_s if newest else -math.inf, math.inf)

    def _find(self, id: str) -> tuple[int, Night] | None:
        """A night, after the number of its recording."""
        if not (match := _ID.fullmatch(id)):
            return None
        start_s = int(match[1])
        with self._store.reading():
            rows = self._store.db.execute(
                """SELECT r.id, key, summary, r.start_unix_s
                FROM recordings AS r CROSS JOIN nights AS n
                ON recording_id = r.id AND n.start_unix_s = ? ORDER BY r.id DESC""",
                [start_s],
            ).fetchall()
        for recording_id, key, summary, origin_s in rows:
            if night_id(key, start_s) == id:
                return recording_id, self._store.parse_night(summary, origin_s)
        return None

    def _first(self, clauses: str, values: Sequence[Any] = ()) -> NightRow | None:
        """The last value of `clauses` is an offset, and is not among `values`."""
        return self._first_once(lambda offset: self._rows(clauses, [*values, offset]))

    def _bounds(self, after_s: float, before_s: float) -> list[tuple[str, int, int]]:
        with self._store.reading():
            rows = self._store.db.execute(
                """SELECT key, n.start_unix_s, end_unix_s FROM nights AS n
                JOIN recordings ON id = recording_id
                WHERE end_unix_s > ? AND n.start_unix_s < ? AND start_known""",
                [after_s, before_s],
            ).fetchall()
        return [(night_id(key, start_s), start_s, end_s) for key, start_s, end_s in rows]

    def _rows(self, clauses: str, values: Sequence[Any]) -> list[NightRow]:
        with self._store.reading():
            query = _ROWS.format(figures=", ".join(map(_figure_sql, FIGURES)))
            rows = self._store.db.execute(f"{query} {clauses}", list(values)).fetchall()
        return [
            NightRow(
                night_id(key, start_s),
                date,
                kind,
                bool(simulated),
                start_s,
                end_s,
                zone,
                dict(zip(FIGURES, figures, strict=True)),
                bool(flagged),
            )
            for key, date, kind, simulated, start_s, end_s, zone, flagged, *figures in rows
        ]


def _figure_sql(key: str) -> str:
    if key in FIGURE_COLUMNS:
        return key
    return f"CASE WHEN json_valid(summary) THEN json_extract(summary, '$.figures.{key}.value') END"
