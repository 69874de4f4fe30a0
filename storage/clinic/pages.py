"""One patient or home in a clinic's database, as the pages see it."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from estimators.night.clock import Clock
from estimators.night.entered import Entered
from estimators.night.figure_catalogue import FIGURES
from estimators.night.hours import HISTORY_S
from estimators.night.night import Night, Usual
from estimators.night.night_findings import unmeasured
from estimators.night.notice_catalogue import notices_of
from estimators.night.notices import Notice
from estimators.night.usual import compared, usual_ranges
from estimators.night.versions import FIRST_RELEASE
from estimators.night.views import (
    EpisodeRates,
    EpisodeRow,
    EpisodeView,
    Identity,
    NightRow,
    NoticeRow,
    Timeline,
)
from storage.clinic import ClinicStore
from storage.clinic.cases import ID, Case, finite
from storage.clinic.homes import follows_use
from storage.figure_columns import FIGURE_COLUMNS
from storage.ids import of_one_recording, start_of
from storage.listing import Listing, latest_possible_s
from storage.records.received import night_of


class CaseNights(Listing):
    """A `NightSource` for one request. Its nights bear their home's id as their name."""

    entered = Entered()

    def __init__(self, store: ClinicStore, case: Case) -> None:
        self._store, self._case = store, case
        self.identity = Identity(case.patient, case.device_ids)
        self._bodies: dict[str, dict[str, Any] | None] = {}  # so a page shows one revision
        self._as_sent: dict[str, Night] = {}  # those that usual ranges were taken from
        self._places: list[dict[str, Any]] | None = None  # of all its nights in time

    def newest(self, *, slept: bool = False) -> NightRow | None:
        wanted, first = "", "kind IN ('night', 'empty', 'short')"
        if slept:
            wanted, first = "AND kind != 'empty'", "kind = 'night'"
        return self._first(
            f"""{wanted} ORDER BY end_unix_s > ?, {first} DESC, date IS NULL, date DESC,
            kind = 'night' DESC, kind = 'empty' DESC, end_unix_s DESC, id DESC""",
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
        if not (body := self._body(id)):
            return None
        night = night_of(body, body["name"])
        if not self._may_follow_another(night.summary.end_s):
            return night
        night = compared(replace(night, changes=()), self._usual(night))
        own = [notice for notice in notices_of(night) if notice.kind == "change"]
        return replace(night, notices=(*(n for n in night.notices if n.kind != "change"), *own))

    def usual(self, id: str, /) -> dict[str, Usual]:
        return self._usual(night_of(body)) if (body := self._body(id)) else {}

    def timeline(self, id: str, /) -> Timeline:
        if not (body := self._body(id)):
            return Timeline.empty()
        return Timeline.from_dict(body["timeline"])

    def episode(self, id: str, index: int, /) -> EpisodeView | None:
        """The beats come in a record of their own, which may not have arrived."""
        night = self.night(id)
        if not night or not 0 <= index < len(night.summary.af_episodes):
            return None
        episode = night.summary.af_episodes[index]
        cut = EpisodeView(episode.start_s, episode.end_s, episode.likelihood, None, None)
        near = self._episodes(episode.start_s, episode.end_s)
        if not (own := [row for row in near if of_one_recording(id, row.id)] or near):
            return cut
        whole = self._episode_view(own[0])
        return replace(cut, irregular=whole.irregular, regular=whole.regular, rates=whole.rates)

    def notice(self, id: str, /) -> NoticeRow | None:
        """The clinic's list does not read the nights, and links to every gap that a home tells."""
        start_s = start_of(id) or 0
        gaps = (n for n in self._sent_notices(start_s - 1, start_s + 1) if n.kind == "not_measured")
        return super().notice(id) or next((gap for gap in gaps if gap.id == id), None)

    def watched_until_s(self) -> None:
        return None

    def _usual(self, night: Night) -> dict[str, Usual]:
        span_s = [night.summary.end_s - HISTORY_S, night.summary.end_s]
        rows = self._select("id FROM nights", "AND end_unix_s BETWEEN ? AND ?", span_s)
        if missing := [row["id"] for row in rows if row["id"] not in self._as_sent]:
            asked = f"AND id IN ({', '.join('?' * len(missing))})"
            for row in self._select("id, body FROM nights", asked, missing):
                self._as_sent[row["id"]] = night_of(json.loads(row["body"]))
        return usual_ranges(night, filter(None, (self._as_sent.get(row["id"]) for row in rows)))

    def _may_follow_another(self, end_s: float) -> bool:
        """Whether the home may have compared what ends then with the last person's nights."""
        return any(from_s <= end_s < from_s + HISTORY_S for from_s in self._changeovers_s)

    @cached_property
    def _changeovers_s(self) -> list[float]:
        """The times at which they got a gateway that had just been in use."""
        return [p.from_s for p in self._case.periods if follows_use(self._store, p, HISTORY_S)]

    def _episodes(self, start_s: float, end_s: float) -> list[EpisodeRow]:
        later = self._later("timezone", "rates")
        rows = self._select(
            f"id, start_unix_s, end_unix_s, simulated{later} FROM af_episodes",
            "AND end_unix_s > ? AND start_unix_s < ? ORDER BY start_unix_s, id",
            [finite(start_s), finite(end_s)],
        )
        return [
            EpisodeRow(
                row["id"],
                row["start_unix_s"],
                row["end_unix_s"],
                (rates := json.loads(row.get("rates") or "null")) and EpisodeRates.from_dict(rates),
                self._clock(row),
                bool(row["simulated"]),
            )
            for row in rows
        ]

    def _episode_view(self, row: EpisodeRow) -> EpisodeView:
        rows = self._select("body FROM af_episodes", "AND id = ?", [row.id])
        if not rows:  # it was withdrawn a moment ago
            return EpisodeView(row.start_s, row.end_s, 0, None, None)
        return EpisodeView.from_dict(json.loads(rows[0]["body"]))

    def _notices(self, start_s: float, end_s: float) -> list[NoticeRow]:
        return [notice for notice in self._sent_notices(start_s, end_s) if self._holds(notice)]

    def _sent_notices(self, start_s: float, end_s: float) -> list[NoticeRow]:
        told = ("kind", "subject", "start_unix_s", "end_unix_s", "text")
        rows = self._select(
            f"id, simulated, {', '.join(told)}{self._later('timezone', 'action')} FROM notices",
            """AND (end_unix_s IS NULL OR end_unix_s > ?) AND start_unix_s < ?
            ORDER BY start_unix_s, kind, subject""",
            [finite(start_s), finite(end_s)],
        )
        return [
            NoticeRow.of(
                Notice(*(row[name] for name in told)),
                row["id"],
                self._clock(row),
                simulated=bool(row["simulated"]),
                action=row.get("action"),
            )
            for row in rows
        ]

    def _holds(self, notice: NoticeRow) -> bool:
        """The clinic may know better than the home that sent it."""
        if notice.kind == "not_measured":
            return not self._was_measured(notice.start_s)
        if notice.kind == "change":
            return not self._may_follow_another(notice.end_s or notice.start_s)
        return True

    def _was_measured(self, t_s: float) -> bool:
        """A home that was restored from a backup takes the nights that it lost for an outage."""
        nights = self.readable(id for id, _, _ in self._bounds(t_s, t_s + 1)).values()
        return any(
            night.kind == "night" and not any(unmeasured(night)) and not night.partial
            for night in nights
        )

    def _clock(self, row: dict[str, Any]) -> Clock:
        """With no time zone, a record is undated or the first release's: a near night tells."""
        if row.get("timezone"):
            return Clock(row["timezone"])
        if self._places is None:
            self._places = self._select(
                "id, date, start_unix_s, end_unix_s, timezone FROM nights", "", []
            )
        t_s = row["start_unix_s"]
        near = min(
            self._places,
            key=lambda n: max(n["start_unix_s"] - t_s, t_s - n["end_unix_s"]),
            default=None,
        )
        if near and near["date"] is None and (night := self.night(near["id"])):
            return night.clock
        return Clock(near["timezone"] if near else "UTC")

    def _later(self, *columns: str) -> str:
        """Columns that a database of the first release lacks."""
        return "".join(f", {column}" for column in columns if self._store.version > 1)

    def _body(self, id: str) -> dict[str, Any] | None:
        if id not in self._bodies:
            asked = "device_id, body FROM nights", "AND id = ?", [id]
            row = next(iter(self._select(*asked) if ID.fullmatch(id) else []), None)
            self._bodies[id] = row and json.loads(row["body"]) | {"name": row["device_id"]}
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
        later = self._later(
            "later_figures", "partial", "partial_figures", "state", "nightbeat_version"
        )
        rows = self._select(
            f"{columns}, {', '.join(FIGURE_COLUMNS)}{later} FROM nights", clauses, values
        )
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
                bool(row.get("partial")),
                json.loads(row.get("partial_figures") or "[]"),
                row.get("state") or "ended",
                row.get("nightbeat_version") or FIRST_RELEASE,
            )
            for row in rows
        ]

    def _select(self, what: str, clauses: str, values: Sequence[Any]) -> list[dict[str, Any]]:
        theirs, bounds = self._case.condition()
        return self._store.query(f"SELECT {what} WHERE {theirs} {clauses}", [*bounds, *values])


def _figures(row: dict[str, Any]) -> dict[str, float | None]:
    later = json.loads(row.get("later_figures") or "{}")
    return {key: row[key] if key in FIGURE_COLUMNS else later.get(key) for key in FIGURES}
