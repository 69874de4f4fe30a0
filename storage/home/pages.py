"""The database as the pages see it: a `NightSource` that only reads."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from estimators.events import AfEpisode
from estimators.night.clock import Clock
from estimators.night.entered import Entered
from estimators.night.figure_catalogue import FIGURES
from estimators.night.hours import HISTORY_S
from estimators.night.night import Night, Usual
from estimators.night.notices import Notice
from estimators.night.set_aside import tells_of_setting_aside
from estimators.night.usual import usual_ranges
from estimators.night.versions import FIRST_RELEASE, joined
from estimators.night.views import (
    EpisodeRow,
    EpisodeView,
    NightRow,
    NightSource,
    NoticeRow,
    Timeline,
)
from storage.figure_columns import FIGURE_COLUMNS
from storage.guard import full_path
from storage.home.analysed_by import Versions
from storage.home.aside_nights import Aside, find_aside
from storage.home.entries import read_entered, stored_entries
from storage.home.inbox import waiting_entries
from storage.home.nights import STATE
from storage.home.store import Store
from storage.home.views import episode_view, rates_in, rhythm_timeline_of, timeline_of
from storage.ids import episode_id, night_id, notice_id, start_of
from storage.listing import Listing, latest_possible_s

_FROM_SUMMARY = "CASE WHEN json_valid(summary) THEN json_extract(summary, '$.{}') END"
_RECORDING = "key, timezone, start_known, r.start_unix_s, simulated"
_ROWS = f"""SELECT key, date, kind, n.simulated, n.start_unix_s, end_unix_s, n.timezone,
    CASE WHEN json_valid(summary) THEN coalesce(json_array_length(summary, '$.af_episodes')
        OR json_array_length(summary, '$.notices'), 1) ELSE 1 END,
    {_FROM_SUMMARY.format("partial")}, {_FROM_SUMMARY.format("partial_figures")}, {STATE},
    {_FROM_SUMMARY.format("nightbeat_version")}, {{figures}}
    FROM nights AS n JOIN recordings ON recordings.id = recording_id"""


@contextmanager
def open_source(path: str | Path) -> Iterator[NightSource]:
    """One moment of the database. Keep it briefly: the writer's log grows while it is open."""
    handed_in = waiting_entries(full_path(path))  # first, as they move from there to the database
    with Store.one_moment(path) as store:
        yield StoredNights(store, Entered.of([*stored_entries(store), *handed_in]))


class StoredNights(Listing):
    def __init__(self, store: Store, entered: Entered | None = None) -> None:
        self._store = store
        self.entered = read_entered(store) if entered is None else entered

    @cached_property
    def aside(self) -> Aside:
        return find_aside(self._store, self.entered)

    def newest(self, *, slept: bool = False) -> NightRow | None:
        # A file with no date is filed under the day it was analysed, which says nothing. A clock
        # that was unset after a power cut still runs on from the nights before. A night in the
        # future is believed only while the service goes on from it, as after a fast replay.
        wanted, first = "1", "kind IN ('night', 'empty', 'short')"
        if slept:
            wanted, first = f"kind != 'empty' AND {STATE} != 'ongoing'", "kind = 'night'"
        return self._first(
            f"""WHERE n.rowid = (SELECT nights.rowid FROM nights
            JOIN recordings ON id = recording_id WHERE {wanted}
            ORDER BY end_unix_s > ? AND id IS NOT (SELECT max(id) FROM recordings WHERE live),
            {first} DESC, date IS NULL AND NOT live,
            coalesce(date, date(end_unix_s, 'unixepoch')) DESC,
            kind = 'night' DESC, kind = 'empty' DESC, end_unix_s DESC, 1 DESC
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
        if not (night := self.night(id)) or night.is_set_aside(self.entered):
            return {}
        before = self._store.nights(night.summary.end_s - HISTORY_S, night.summary.start_s)
        return usual_ranges(night, (n for n in before if not n.is_set_aside(self.entered)))

    def timeline(self, id: str, /) -> Timeline:
        if not (found := self._find(id)):
            return Timeline.empty()
        with self._store.reading():
            return timeline_of(self._store, *found)

    def rhythm_timeline(self, id: str, /) -> Timeline:
        found = self._find(id)
        with self._store.reading():
            return rhythm_timeline_of(self._store, *found) if found else Timeline.empty()

    def episode(self, id: str, index: int, /) -> EpisodeView | None:
        found = self._find(id)
        if not found or not 0 <= index < len(episodes := found[1].summary.af_episodes):
            return None
        with self._store.reading():
            return episode_view(self._store, found[0], episodes[index])

    def watched_until_s(self) -> float | None:
        with self._store.reading():
            row = self._store.db.execute(
                """SELECT (SELECT max(unix_s) FROM epochs WHERE recording_id = id)
                FROM recordings WHERE live ORDER BY id DESC"""
            ).fetchone()
        return row[0] if row else None

    def is_set_aside(self, row: NightRow | EpisodeRow | NoticeRow) -> bool:
        if isinstance(row, NightRow):
            return bool(row.date) and self.entered.is_set_aside(row.start_unix_s, row.end_unix_s)
        if isinstance(row, NoticeRow) and tells_of_setting_aside(row.subject):
            return False
        return row.clock.start_known and self.aside.holds(row.start_s, row.end_s)

    def analysed_by(self, row: EpisodeRow | NoticeRow) -> str | None:
        near = row.start_s - 1, row.start_s + 1
        if isinstance(row, NoticeRow):
            numbers = {other.id: number for number, other in self._numbered_notices(*near)}
        else:
            numbers = {other.id: number for number, other, _ in self._stored_episodes(*near)}
        if (number := numbers.get(row.id)) is None:
            return None
        end_s = math.inf if row.end_s is None else row.end_s
        # An upgrade that summarises a night again may also add to what was found in it.
        first_night = self._rows(
            """WHERE recording_id = ? AND end_unix_s > ? AND (n.start_unix_s < ?
            OR n.start_unix_s <= ?) ORDER BY end_unix_s LIMIT 1""",
            [number, row.start_s, end_s, row.start_s],
        )
        with self._store.reading():
            analysed = Versions(self._store, number).between(row.start_s, end_s)
        return joined(*(night.nightbeat_version for night in first_night), analysed)

    def night_set_aside(self, notice: NoticeRow) -> str | None:
        for night in self.aside.nights:
            if notice_id(night.key, night.notice) == notice.id:
                return night_id(night.key, round(night.bounds[0]))
        return None

    def _episodes(self, start_s: float, end_s: float) -> list[EpisodeRow]:
        return [row for _, row, _ in self._stored_episodes(start_s, end_s)]

    def _episode_view(self, row: EpisodeRow) -> EpisodeView:
        stored = self._stored_episodes(row.start_s, row.end_s)
        recording_id, _, episode = next(each for each in stored if each[1] == row)
        with self._store.reading():
            return episode_view(self._store, recording_id, episode)

    def _stored_episodes(self, *span: float) -> list[tuple[int, EpisodeRow, AfEpisode]]:
        found = []
        with self._store.reading():
            rows = self._store.db.execute(
                f"""SELECT id, t.start_unix_s, end_unix_s, likelihood, {_RECORDING}
                FROM af_episodes AS t JOIN recordings AS r ON id = recording_id
                WHERE end_unix_s > ? AND t.start_unix_s < ? ORDER BY 2, 1""",
                span,
            ).fetchall()
            for number, start_s, end_s, likelihood, key, zone, known, origin_s, simulated in rows:
                episode, clock = (
                    AfEpisode(start_s, end_s, likelihood),
                    Clock(zone, bool(known), origin_s),
                )
                rates = rates_in(self._store, number, episode)
                row = EpisodeRow(
                    episode_id(key, start_s), start_s, end_s, rates, clock, bool(simulated)
                )
                found.append((number, row, episode))
        return found

    def _notices(self, start_s: float, end_s: float) -> list[NoticeRow]:
        return [row for _, row in self._numbered_notices(start_s, end_s)]

    def _numbered_notices(self, start_s: float, end_s: float) -> list[tuple[int, NoticeRow]]:
        """Each after the number of its recording."""
        with self._store.reading():
            rows = self._store.db.execute(
                f"""SELECT id, kind, subject, t.start_unix_s, end_unix_s, text, {_RECORDING}
                FROM notices AS t JOIN recordings AS r ON id = recording_id
                WHERE (end_unix_s IS NULL OR end_unix_s > ?) AND t.start_unix_s < ?
                ORDER BY 4, 2, 3""",
                [start_s, end_s],
            ).fetchall()
        found = []
        for number, *notice, key, zone, known, origin_s, simulated in rows:
            clock = Clock(zone, bool(known), origin_s)
            found.append((number, self._notice(key, Notice(*notice), clock, bool(simulated))))
        found += [
            (n.recording_id, self._notice(n.key, n.notice, Clock(n.timezone), n.simulated))
            for n in self.aside.nights
            if n.bounds[1] > start_s and n.notice.start_s < end_s
        ]
        return sorted(found, key=lambda each: each[1].start_s)

    def _notice(self, key: str, notice: Notice, clock: Clock, simulated: bool) -> NoticeRow:
        id = notice_id(key, notice)
        row = NoticeRow.of(notice, id, clock, simulated=simulated)
        return replace(row, seen=True) if self.entered.has_seen(id, notice) else row

    def _find(self, id: str) -> tuple[int, Night] | None:
        """A night, after the number of its recording."""
        if (start_s := start_of(id)) is None:
            return None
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
        return [_row(*row) for row in rows]


def _row(key: str, *values: Any) -> NightRow:
    date, kind, simulated, start_s, end_s, zone, flagged, partial, parts, state, *rest = values
    version, *figures = rest
    return NightRow(
        night_id(key, start_s),
        date,
        kind,
        bool(simulated),
        start_s,
        end_s,
        zone,
        dict(zip(FIGURES, figures, strict=True)),
        bool(flagged),
        bool(partial),
        json.loads(parts or "[]"),
        state,
        version or FIRST_RELEASE,
    )


def _figure_sql(key: str) -> str:
    return key if key in FIGURE_COLUMNS else _FROM_SUMMARY.format(f"figures.{key}.value")
