"""A clinic's database as its pages see it: the list of homes, and each home's `NightSource`."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from estimators.night.figure_catalogue import FIGURES
from estimators.night.night import Night, Usual
from estimators.night.notices import Notice
from estimators.night.usual import HISTORY_S, usual_ranges
from estimators.night.views import EpisodeView, NightRow, Timeline
from storage.clinic import ClinicStore
from storage.figure_columns import FIGURE_COLUMNS
from storage.listing import CLOCK_SLACK_S, Listing, latest_possible_s
from storage.records.received import night_of
from storage.records.schema import BODIES

_DAY_S = 86_400
_NEW_S = 7 * _DAY_S  # a clinic that looks once a week misses nothing
_SILENT_S = 1.5 * _DAY_S  # the daily sign of life, and half a day's grace
_NO_NIGHT_S = 3 * _DAY_S  # longer than a weekend away
_MOST_KINDS = 10
_ID = re.compile(r"[A-Za-z0-9_.~-]{0,64}")  # other text is in no id, and PostgreSQL refuses some
_FLAGS = ("new_af", "changed", "silent", "notice", "no_night")  # the most pressing first

# AF is new by when it arrived, since a home may have been offline for weeks.
# What is simulated counts only while the home is shown as simulated.
# Each subquery goes by an index that starts with the home, so no table of records is scanned.
_HOMES = f"""WITH seen AS MATERIALIZED (
    SELECT h.device_id, h.last_heard_unix_s, n.date, n.asleep_s, n.heart_resting_bpm,
    COALESCE(n.simulated, 0) AS simulated, COALESCE(n.changed, 0) AS changed,
    COALESCE((SELECT 1 FROM revisions WHERE device_id = h.device_id AND kind = 'episode'
        AND withdrawn = 0 AND simulated <= COALESCE(n.simulated, 0)
        AND received_unix_s > ? LIMIT 1), 0) AS new_af,
    CASE WHEN h.last_heard_unix_s < ? THEN 1 ELSE 0 END AS silent,
    COALESCE((SELECT 1 FROM notices WHERE device_id = h.device_id AND start_unix_s > ?
        AND kind != 'af' AND simulated <= COALESCE(n.simulated, 0)
        AND (end_unix_s IS NULL OR end_unix_s > ?) LIMIT 1), 0) AS notice,
    CASE WHEN COALESCE(n.end_unix_s, h.first_heard_unix_s) < ? THEN 1 ELSE 0 END AS no_night
    FROM homes AS h LEFT JOIN nights AS n ON n.device_id = h.device_id AND n.id = (
        SELECT id FROM nights WHERE device_id = h.device_id AND end_unix_s < ?
        AND kind = 'night' AND date IS NOT NULL ORDER BY end_unix_s DESC LIMIT 1)
    WHERE {{}})
    SELECT *, COUNT(*) OVER () AS total,
    SUM(CASE WHEN {" + ".join(_FLAGS)} > 0 THEN 1 ELSE 0 END) OVER () AS flagged
    FROM seen ORDER BY {" DESC, ".join(_FLAGS)} DESC, device_id LIMIT ? OFFSET ?"""


@dataclass(frozen=True, slots=True)
class Home:
    """`date`, the figures, `simulated` and `changed` are of its newest dated night."""

    device_id: str
    last_heard_unix_s: float
    date: str | None
    asleep_s: float | None
    heart_resting_bpm: float | None
    simulated: bool
    new_af: bool
    changed: bool
    silent: bool
    notice: bool
    no_night: bool


@dataclass(frozen=True, slots=True)
class HomePage:
    """The counts are of all the homes that match, or 0 if the page is past their end."""

    homes: list[Home]
    total: int
    needing_attention: int


def list_homes(store: ClinicStore, now_s: float, search: str, limit: int, offset: int) -> HomePage:
    """Those whose id holds `search`, in any case; those that need attention first."""
    if not _ID.fullmatch(search):
        return HomePage([], 0, 0)
    pattern = f"%{search.lower().replace('_', '!_')}%"
    return _homes(store, now_s, "LOWER(h.device_id) LIKE ? ESCAPE '!'", pattern, limit, offset)


def find_home(store: ClinicStore, now_s: float, device_id: str) -> Home | None:
    if not _ID.fullmatch(device_id):
        return None
    return next(iter(_homes(store, now_s, "h.device_id = ?", device_id, 1, 0).homes), None)


def later_kinds(store: ClinicStore, device_id: str) -> list[str]:
    """The kinds of a home's records that are kept, but that this release cannot show."""
    rows = store.query(
        f"""SELECT DISTINCT kind FROM revisions WHERE device_id = ? AND withdrawn = 0
        AND kind NOT IN ({", ".join("?" * len(BODIES))}) ORDER BY kind LIMIT {_MOST_KINDS}""",
        [device_id, *BODIES],
    )
    return [row["kind"] for row in rows]


def _homes(
    store: ClinicStore, now_s: float, condition: str, value: str, limit: int, offset: int
) -> HomePage:
    ages_s = (_NEW_S, _SILENT_S, _NEW_S, _DAY_S, _NO_NIGHT_S, -CLOCK_SLACK_S)
    values = [*(now_s - age_s for age_s in ages_s), value, limit, offset]
    rows = store.query(_HOMES.format(condition), values)
    homes = [_home(row) for row in rows]
    return HomePage(homes, rows[0]["total"], rows[0]["flagged"]) if rows else HomePage([], 0, 0)


def _home(row: dict[str, Any]) -> Home:
    values = {field.name: row[field.name] for field in fields(Home)}
    values.update((name, bool(row[name])) for name in ("simulated", *_FLAGS))
    return Home(**values)


class HomeNights(Listing):
    """A `NightSource` for one request. Its nights bear the home's id as their name."""

    def __init__(self, store: ClinicStore, device_id: str) -> None:
        self._store, self._device_id = store, device_id
        self._bodies: dict[str, dict[str, Any] | None] = {}  # so a page shows one revision

    def newest(self) -> NightRow | None:
        return self._first(
            "ORDER BY end_unix_s > ?, kind = 'night' DESC, date IS NULL, end_unix_s DESC, id DESC",
            [latest_possible_s()],
        )

    def rows(self, first_date: str | None = None, last_date: str | None = None) -> list[NightRow]:
        if first_date is None and last_date is None:
            return self._once(self._rows("ORDER BY end_unix_s, id"))
        dates = [first_date or "0001-01-01", last_date or "9999-12-31"]
        return self._once(self._rows("AND date BETWEEN ? AND ? ORDER BY end_unix_s, id", dates))

    def neighbours(self, id: str, /) -> tuple[NightRow | None, NightRow | None]:
        if not (night := self.night(id)):
            return None, None
        before, after = (
            self._first(
                f"""AND kind != 'nap' AND id != ? AND (end_unix_s, id) {side} (?, ?)
                ORDER BY end_unix_s {order}, id {order}""",
                [id, float(night.summary.end_s), id],
            )
            for side, order in (("<", "DESC"), (">", "ASC"))
        )
        return before, after

    def night(self, id: str, /) -> Night | None:
        return night_of(body, self._device_id) if (body := self._body(id)) else None

    def usual(self, id: str, /) -> dict[str, Usual]:
        if not (night := self.night(id)):
            return {}
        end_s = night.summary.end_s
        rows = self._select(
            "body FROM nights", "AND end_unix_s BETWEEN ? AND ?", [end_s - HISTORY_S, end_s]
        )
        return usual_ranges(night, (night_of(json.loads(row["body"])) for row in rows))

    def timeline(self, id: str, /) -> Timeline:
        if not (body := self._body(id)):
            return Timeline(0, [], [], [], [], [], [], [], [])
        return Timeline.from_dict(body["timeline"])

    def episode(self, id: str, index: int, /) -> EpisodeView | None:
        """The beats come in a record of their own, which may not have arrived."""
        night = self.night(id)
        if not night or not 0 <= index < len(night.summary.af_episodes):
            return None
        episode = night.summary.af_episodes[index]
        rows = self._select(
            "body FROM af_episodes",
            """AND night_id = ? AND end_unix_s > ? AND start_unix_s < ?
            ORDER BY ABS(start_unix_s - ?) LIMIT 1""",
            [id, episode.start_s, episode.end_s, episode.start_s],
        )
        sent = EpisodeView.from_dict(json.loads(rows[0]["body"])) if rows else None
        stretches = (sent.irregular, sent.regular) if sent else (None, None)
        return EpisodeView(episode.start_s, episode.end_s, episode.likelihood, *stretches)

    def notices(self) -> list[Notice]:
        newest = self.newest()
        rows = self._select(
            "kind, subject, start_unix_s, end_unix_s, text FROM notices",
            "AND (end_unix_s IS NULL OR end_unix_s > ?) ORDER BY start_unix_s, kind, subject",
            [newest.end_unix_s if newest else 0],
        )
        return [Notice(*row.values()) for row in rows]

    def _body(self, id: str) -> dict[str, Any] | None:
        if id not in self._bodies:
            rows = self._select("body FROM nights", "AND id = ?", [id]) if _ID.fullmatch(id) else []
            self._bodies[id] = json.loads(rows[0]["body"]) if rows else None
        return self._bodies[id]

    def _first(self, clauses: str, values: Sequence[Any] = ()) -> NightRow | None:
        return self._first_once(lambda n: self._rows(f"{clauses} LIMIT 1 OFFSET {n}", values))

    def _bounds(self, after_s: float, before_s: float) -> list[tuple[str, int, int]]:
        rows = self._select(
            "id, start_unix_s, end_unix_s FROM nights",
            "AND end_unix_s > ? AND start_unix_s < ? AND date IS NOT NULL",
            [float(after_s), float(before_s)],
        )
        return [(row["id"], round(row["start_unix_s"]), round(row["end_unix_s"])) for row in rows]

    def _rows(self, clauses: str, values: Sequence[Any] = ()) -> list[NightRow]:
        columns = "id, date, kind, simulated, start_unix_s, end_unix_s, timezone, needs_attention"
        figures = [*FIGURE_COLUMNS, *(["later_figures"] if self._store.version > 1 else [])]
        rows = self._select(f"{columns}, {', '.join(figures)} FROM nights", clauses, values)
        return [
            NightRow(
                row["id"],
                row["date"],
                row["kind"],
                bool(row["simulated"]),
                round(row["start_unix_s"]),
                round(row["end_unix_s"]),
                row["timezone"],
                _figures(row),
                bool(row["needs_attention"]),
            )
            for row in rows
        ]

    def _select(self, what: str, clauses: str, values: Sequence[Any]) -> list[dict[str, Any]]:
        sql = f"SELECT {what} WHERE device_id = ? {clauses}"
        return self._store.query(sql, [self._device_id, *values])


def _figures(row: dict[str, Any]) -> dict[str, float | None]:
    later = json.loads(row.get("later_figures") or "{}")
    return {key: row[key] if key in FIGURE_COLUMNS else later.get(key) for key in FIGURES}
