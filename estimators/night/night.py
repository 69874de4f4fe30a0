"""A summary with its place in the calendar, as it is stored and shown."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any, Self
from zoneinfo import ZoneInfo

from estimators.events import AfEpisode, Disagreement
from estimators.night.figure_catalogue import completed
from estimators.night.figures import Figure
from estimators.night.known_fields import from_known_fields
from estimators.night.notices import Notice
from estimators.night.stays import SHORTEST_NIGHT_S

KINDS = ("night", "nap", "short", "empty")


@dataclass(frozen=True, slots=True)
class Summary:
    """Times are on the clock of the epochs. `reason` says why there is nothing to report."""

    start_s: int
    end_s: int
    figures: Mapping[str, Figure]  # by key: all of the catalogue's, then any of a later release
    af_episodes: tuple[AfEpisode, ...]  # cut to the night
    sensor_s: dict[str, dict[str, int]]  # seconds by source and state
    reason: str | None = None
    disagreements: tuple[Disagreement, ...] = ()  # cut to the night


@dataclass(frozen=True, slots=True)
class Usual:
    """A figure's median and usual range over so many earlier `nights`."""

    median: float
    low: float
    high: float
    nights: int


@dataclass(frozen=True, slots=True)
class Change:
    figure: str
    value: float
    usual: Usual


@dataclass(frozen=True, slots=True)
class Night:
    """The summary's times are Unix seconds. Unless `start_known`, only their differences hold."""

    summary: Summary
    name: str
    timezone: str
    recording_start_s: float
    simulated: bool = False
    start_known: bool = True
    nap: bool = False
    notices: tuple[Notice, ...] = ()  # cut to the night
    changes: tuple[Change, ...] = ()
    later_kind: str | None = None  # a later release's, which is none of `KINDS`

    @property
    def duration_s(self) -> int:
        return self.summary.end_s - self.summary.start_s

    @property
    def kind(self) -> str:
        if self.later_kind:
            return self.later_kind
        if self.summary.reason:
            return "empty"
        if self.nap:
            return "nap"
        return "night" if self.duration_s >= SHORTEST_NIGHT_S else "short"

    @property
    def date(self) -> str | None:
        """The local date on which the night ends."""
        last_s = max(self.summary.end_s - 1, self.summary.start_s)
        return self.local(last_s).date().isoformat() if self.start_known else None

    def local(self, unix_s: float) -> datetime:
        return datetime.fromtimestamp(unix_s, ZoneInfo(self.timezone))

    def as_dict(self) -> dict[str, Any]:
        """Plain JSON values. `start_s` and `end_s` count from the start of the recording."""
        summary = self.summary
        return {
            "name": self.name,
            "simulated": self.simulated,
            "kind": self.kind,
            "reason": summary.reason,
            "date": self.date,
            "timezone": self.timezone,
            **self._span(summary.start_s, summary.end_s),
            "figures": {key: asdict(figure) for key, figure in summary.figures.items()},
            "af_episodes": [
                {**self._span(e.start_s, e.end_s), "likelihood": round(e.likelihood, 3)}
                for e in summary.af_episodes
            ],
            "disagreements": [self._span(d.start_s, d.end_s) for d in summary.disagreements],
            "notices": [
                {
                    "kind": n.kind,
                    "subject": n.subject,
                    "text": n.text,
                    **self._span(n.start_s, n.end_s or summary.end_s),
                }
                for n in self.notices
            ],
            "changes": [asdict(change) for change in self.changes],
            "sensor_s": summary.sensor_s,
        }

    @classmethod
    def from_dict(cls, shown: dict[str, Any], recording_start_s: float) -> Self:
        """The inverse of `as_dict`."""
        origin_s = recording_start_s
        summary = Summary(
            round(origin_s + shown["start_s"]),
            round(origin_s + shown["end_s"]),
            completed({k: from_known_fields(Figure, f) for k, f in shown["figures"].items()}),
            tuple(
                AfEpisode(origin_s + e["start_s"], origin_s + e["end_s"], e["likelihood"])
                for e in shown["af_episodes"]
            ),
            shown["sensor_s"],
            shown["reason"],
            tuple(
                Disagreement(origin_s + d["start_s"], origin_s + d["end_s"])
                for d in shown["disagreements"]
            ),
        )
        known = shown["date"] is not None
        return cls(
            summary,
            shown["name"],
            shown["timezone"],
            origin_s,
            shown["simulated"],
            known,
            shown["kind"] == "nap",
            tuple(
                Notice(
                    n["kind"],
                    n["subject"],
                    origin_s + n["start_s"],
                    origin_s + n["end_s"],
                    n["text"],
                )
                for n in shown["notices"]
            ),
            tuple(
                Change(c["figure"], c["value"], from_known_fields(Usual, c["usual"]))
                for c in shown["changes"]
            ),
            None if shown["kind"] in KINDS else shown["kind"],
        )

    def _span(self, start_s: float, end_s: float) -> dict[str, Any]:
        return {
            "start_utc": self._utc(start_s),
            "end_utc": self._utc(end_s),
            "start_s": max(round(start_s - self.recording_start_s, 3), 0.0),
            "end_s": max(round(end_s - self.recording_start_s, 3), 0.0),
        }

    def _utc(self, unix_s: float) -> str | None:
        if not self.start_known:
            return None
        return datetime.fromtimestamp(unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
