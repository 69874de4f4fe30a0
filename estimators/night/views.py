"""What the pages show of a night besides its summary, and where they get it. Loads no numpy."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, Protocol, Self, runtime_checkable

from estimators.night.clock import Clock
from estimators.night.coverage import account_of
from estimators.night.entered import Entered
from estimators.night.known_fields import from_known_fields
from estimators.night.night import Night, Usual
from estimators.night.notice_catalogue import action_of
from estimators.night.notices import Notice
from estimators.night.versions import FIRST_RELEASE


@dataclass(frozen=True, slots=True)
class _View:
    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, shown: dict[str, Any]) -> Self:
        return from_known_fields(cls, shown)


@dataclass(frozen=True, slots=True)
class Timeline(_View):
    """Lists of equal length, by the minute from `start_unix_s`. None means not known."""

    start_unix_s: int
    heart_bpm: list[float | None]
    breaths_per_min: list[float | None]
    moving_s: list[int]
    in_bed: list[bool | None]
    stage: list[str]  # in the first release's words, so light and deep sleep are "nrem"
    gap: list[str | None]  # why the minute has no heart rate: a `State`'s value
    af: list[bool | None]
    breathing_events: list[int | None]
    account: list[str]  # one of `coverage.ACCOUNTS`
    fine_stage: list[str | None]  # "light", "deep" or "rem", in the sleep of a staged night

    @classmethod
    def empty(cls) -> Self:
        return cls(0, [], [], [], [], [], [], [], [], [], [])

    @classmethod
    def from_dict(cls, shown: dict[str, Any]) -> Self:
        """The first release sent neither fine stages nor accounts, nor told when it was off."""
        accounts = map(account_of, shown["heart_bpm"], shown["in_bed"], shown["gap"])
        unsent = {"account": list(accounts), "fine_stage": [None] * len(shown["stage"])}
        return from_known_fields(cls, unsent | shown)


@dataclass(frozen=True, slots=True)
class Stretch(_View):
    """A few minutes of beats, timed from `start_unix_s`. `sources` counts them by sensor."""

    start_unix_s: float
    t_s: list[float]
    intervals_ms: list[float | None]  # since the beat before; None unless trusted
    sources: dict[str, int]


@dataclass(frozen=True, slots=True)
class EpisodeRates(_View):
    """The heart rate in an episode, over half minutes."""

    lowest_bpm: float
    mean_bpm: float
    highest_bpm: float


@dataclass(frozen=True, slots=True)
class EpisodeView(_View):
    """An episode, a stretch from within it, and a regular stretch from near it."""

    start_unix_s: float
    end_unix_s: float
    likelihood: float
    irregular: Stretch | None
    regular: Stretch | None
    rates: EpisodeRates | None = None

    @classmethod
    def from_dict(cls, shown: dict[str, Any]) -> Self:
        irregular, regular = (
            Stretch.from_dict(shown[name]) if shown[name] else None
            for name in ("irregular", "regular")
        )
        rates = EpisodeRates.from_dict(shown["rates"]) if shown.get("rates") else None
        times = shown["start_unix_s"], shown["end_unix_s"]
        return cls(*times, shown["likelihood"], irregular, regular, rates)


@dataclass(frozen=True, slots=True)
class EpisodeRow:
    """A whole episode in brief, in bed or not. It has no `id` if only its night tells of it."""

    id: str
    start_s: float
    end_s: float
    rates: EpisodeRates | None
    clock: Clock
    simulated: bool

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True, slots=True)
class NoticeRow:
    """A notice in the list. It has no `id` if only its night tells of it."""

    id: str
    kind: str
    subject: str
    start_s: float
    end_s: float | None  # None while it lasts
    text: str
    action: str
    clock: Clock
    simulated: bool
    seen: bool = False  # somebody said so on the home's page

    @classmethod
    def of(
        cls, notice: Notice, id: str, clock: Clock, *, simulated: bool, action: str | None = None
    ) -> Self:
        """The `action` that was sent counts only for a kind that is not known here."""
        told = notice.kind, notice.subject, notice.start_s, notice.end_s, notice.text
        return cls(id, *told, action_of(notice.kind, action), clock, simulated)


@dataclass(frozen=True, slots=True)
class NightRow(_View):
    """A summary in brief. It `needs_attention` if it has an AF episode or a notice."""

    id: str  # safe in a URL, and the same after the recording is analysed again
    date: str | None  # None if the recording's start is not known
    kind: str
    simulated: bool
    start_unix_s: int
    end_unix_s: int
    timezone: str
    figures: dict[str, float | None]
    needs_attention: bool
    partial: bool = False
    partial_figures: list[str] = field(default_factory=list)
    state: str = "ended"
    nightbeat_version: str = FIRST_RELEASE


def longest_by_date(rows: Iterable[NightRow], key: str) -> dict[str, NightRow]:
    """The nights that count in a figure's trend: no naps, and none that it covers in part."""
    return {
        row.date: row
        for row in sorted(rows, key=lambda row: row.end_unix_s - row.start_unix_s)
        if row.date and row.kind == "night" and key not in row.partial_figures
    }


@dataclass(frozen=True, slots=True)
class Identity:
    """What a clinic calls the sleeper. It is empty at home, where the name is entered."""

    patient: str | None = None  # the clinic's own reference
    device_ids: tuple[str, ...] = ()  # oldest first


@runtime_checkable
class RhythmTimelines(Protocol):
    """A source that must work a timeline out, and can do so faster for a year's report."""

    def rhythm_timeline(self, id: str, /) -> Timeline:
        """Only its `heart_bpm` and `af` hold."""


class NightSource(Protocol):
    """One home's nights. Dates are written YYYY-MM-DD. An unknown `id` finds nothing.

    A night that only repeats another recording's is in no list, but is found by its `id`. So is
    all that was set aside as somebody else's.
    """

    @property
    def entered(self) -> Entered:
        """What was entered on the home's page. A clinic has none of it."""

    @property
    def identity(self) -> Identity: ...

    def is_set_aside(self, row: NightRow | EpisodeRow | NoticeRow) -> bool: ...

    def analysed_by(self, row: EpisodeRow | NoticeRow) -> str | None:
        """Its `nightbeat_version`. None at a clinic, which is sent only those of nights."""

    def night_set_aside(self, notice: NoticeRow) -> str | None:
        """The id of the night in whose place this notice stands, if that is kept here."""

    def newest(self, *, slept: bool = False) -> NightRow | None:
        """The latest date's night, or else its short recording. A nap only if that is all.

        With `slept`, the latest night that had somebody in it and is not still going on.
        One that a wrong clock dated in the future comes last of all.
        """

    def rows(self, first_date: str | None = None, last_date: str | None = None) -> list[NightRow]:
        """Oldest first, naps included. Those with no date come only when neither date is given."""

    def neighbours(self, id: str, /) -> tuple[NightRow | None, NightRow | None]:
        """The nights before and after. Naps are passed over."""

    def night(self, id: str, /) -> Night | None: ...

    def current_id(self, id: str, /) -> str:
        """That of the night which has taken the place of this one; otherwise `id` itself."""

    def current_episode(self, id: str, index: int, /) -> tuple[str, int]:
        """Likewise for one of that night's episodes, which then has another place in the count."""

    def readable(self, ids: Iterable[str], /) -> dict[str, Night]:
        """The nights by id, less those whose summary another program has spoilt."""

    def overlapping(self, id: str, /) -> dict[str, Night]:
        """The other recordings' nights of the same hours, by id."""

    def usual(self, id: str, /) -> dict[str, Usual]: ...

    def timeline(self, id: str, /) -> Timeline: ...

    def episode(self, id: str, index: int, /) -> EpisodeView | None:
        """`index` counts the summary's `af_episodes` from 0."""

    def episodes(self, start_s: float = -math.inf, end_s: float = math.inf) -> list[EpisodeRow]:
        """Those that reach into a span of Unix seconds, whole and oldest first."""

    def whole_episode(self, id: str, /) -> tuple[EpisodeRow, EpisodeView] | None: ...

    def notices(self, start_s: float = -math.inf, end_s: float = math.inf) -> list[NoticeRow]:
        """Likewise. One that is open reaches into all that follows its start."""

    def notice(self, id: str, /) -> NoticeRow | None: ...

    def watched_until_s(self) -> float | None:
        """How far the service's recordings reach. None at a clinic, or if all are of files."""
