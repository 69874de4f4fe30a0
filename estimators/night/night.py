"""A summary with its place in the calendar, as it is stored and shown."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any, Self

from estimators.events import AfEpisode, Disagreement, HeartPause
from estimators.night.clock import Clock
from estimators.night.coverage import Coverage
from estimators.night.entered import Entered
from estimators.night.figure_catalogue import completed, entry_of
from estimators.night.figures import Figure
from estimators.night.known_fields import from_known_fields
from estimators.night.notices import Notice
from estimators.night.stage_figures import STAGE_FIGURES
from estimators.night.units import DURATION
from estimators.night.versions import FIRST_RELEASE

KINDS = ("night", "nap", "short", "empty")
WHOLE_KINDS = ("night", "empty")  # each stands for its date's whole night
NEARLY_ALL = 0.9  # with less of it measured, a night is only a part
MOSTLY = 0.5  # a rate over less of the night does not speak for it
_LEAST_TOTAL_SHARE = 0.85  # and a total over less is short by more than nights usually differ
_NO_COVERAGE = Coverage()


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
    coverage: Coverage = _NO_COVERAGE
    heart_pauses: tuple[HeartPause, ...] = ()  # only the longest, in order of time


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
    kind: str = "night"  # one of `KINDS`, or a later release's
    notices: tuple[Notice, ...] = ()  # cut to the night
    changes: tuple[Change, ...] = ()
    state: str = "ended"  # or "ongoing"; or "stopped", if the service stopped before it had ended
    away: bool = False  # the caregiver said that the sleeper would not be home
    nightbeat_version: str = FIRST_RELEASE

    @property
    def duration_s(self) -> int:
        return self.summary.end_s - self.summary.start_s

    @property
    def partial(self) -> bool:
        """Whether too little of it is known for any figure to stand for the whole."""
        coverage = self.summary.coverage
        return (
            self.state == "ongoing"
            or bool(self.summary.reason)
            or coverage.missing_s > (1 - NEARLY_ALL) * coverage.whole_s
            or coverage.read_s < coverage.unread_s
        )

    @property
    def partial_figures(self) -> list[str]:
        """Those with a value that is kept out of usual ranges and trends."""
        return [
            k for k, f in self.summary.figures.items() if f.value is not None and self.is_part(k)
        ]

    def is_part(self, key: str) -> bool:
        """Whether a figure rests on only a part of the night."""
        entry = entry_of(key)
        if entry.of_one_rhythm:
            return self.partial
        least = _LEAST_TOTAL_SHARE if entry.unit is DURATION or entry.unit.is_count else MOSTLY
        return self.partial or self.summary.figures[key].basis_s < least * self.duration_s

    @property
    def staged(self) -> bool:
        """Whether its sleep is given as light, deep and REM."""
        return all(self.summary.figures[key].value is not None for key in STAGE_FIGURES)

    @property
    def clock(self) -> Clock:
        return Clock(self.timezone, self.start_known, self.recording_start_s)

    @property
    def date(self) -> str | None:
        """The local date on which the night ends."""
        last = self.clock.dates(self.summary.start_s, self.summary.end_s)[1]
        return last.isoformat() if self.start_known else None

    def is_set_aside(self, entered: Entered) -> bool:
        return self.start_known and entered.is_set_aside(self.summary.start_s, self.summary.end_s)

    def local(self, unix_s: float) -> datetime:
        return self.clock.local(unix_s)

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
            "notices": [self.notice_as_dict(notice) for notice in self.notices],
            "changes": [asdict(change) for change in self.changes],
            "sensor_s": summary.sensor_s,
            "state": self.state,
            "away": self.away,
            "partial": self.partial,
            "partial_figures": self.partial_figures,
            "coverage": asdict(summary.coverage),
            "heart_pauses": [
                {**self._span(p.start_s, p.end_s), "sure": bool(p.sure)}
                for p in summary.heart_pauses
            ],
            "nightbeat_version": self.nightbeat_version,
        }

    def notice_as_dict(self, notice: Notice) -> dict[str, Any]:
        span = self._span(notice.start_s, notice.end_s or self.summary.end_s)
        return {"kind": notice.kind, "subject": notice.subject, "text": notice.text, **span}

    @classmethod
    def from_dict(cls, shown: dict[str, Any], recording_start_s: float) -> Self:
        """The inverse of `as_dict`."""
        origin_s = recording_start_s
        start_s, end_s = (round(origin_s + shown[edge]) for edge in ("start_s", "end_s"))
        figures = completed({k: from_known_fields(Figure, f) for k, f in shown["figures"].items()})
        if "coverage" in shown:
            coverage = from_known_fields(Coverage, shown["coverage"])
        else:
            heart_s = figures["heart_mean_bpm"].basis_s
            coverage = Coverage.estimated(end_s - start_s, heart_s, shown["sensor_s"])
        summary = Summary(
            start_s,
            end_s,
            figures,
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
            coverage,
            tuple(
                HeartPause(origin_s + p["start_s"], origin_s + p["end_s"], p["sure"])
                for p in shown.get("heart_pauses", ())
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
            shown["kind"],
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
            shown.get("state", "ended"),
            shown.get("away") is True,
            shown.get("nightbeat_version", FIRST_RELEASE),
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
