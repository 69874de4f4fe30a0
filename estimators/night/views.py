"""What the pages show of a night besides its summary, and where they get it. Loads no numpy."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Protocol, Self

from estimators.night.known_fields import from_known_fields
from estimators.night.night import Night, Usual
from estimators.night.notices import Notice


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
    stage: list[str]
    gap: list[str | None]  # why the minute has no heart rate: a `State`'s value
    af: list[bool | None]
    breathing_events: list[int | None]


@dataclass(frozen=True, slots=True)
class Stretch(_View):
    """A few minutes of beats, timed from `start_unix_s`. `sources` counts them by sensor."""

    start_unix_s: float
    t_s: list[float]
    intervals_ms: list[float | None]  # since the beat before; None unless trusted
    sources: dict[str, int]


@dataclass(frozen=True, slots=True)
class EpisodeView(_View):
    """An episode, a stretch from within it, and a regular stretch of the same night."""

    start_unix_s: float
    end_unix_s: float
    likelihood: float
    irregular: Stretch | None
    regular: Stretch | None

    @classmethod
    def from_dict(cls, shown: dict[str, Any]) -> Self:
        irregular, regular = (
            Stretch.from_dict(shown[name]) if shown[name] else None
            for name in ("irregular", "regular")
        )
        return cls(
            shown["start_unix_s"], shown["end_unix_s"], shown["likelihood"], irregular, regular
        )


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


class NightSource(Protocol):
    """One home's nights. Dates are written YYYY-MM-DD. An unknown `id` finds nothing.

    A night that only repeats another recording's is in no list, but is found by its `id`.
    """

    def newest(self) -> NightRow | None:
        """The newest night; a nap or a short recording only if there is no night.

        One that a wrong clock dated in the future comes last of all.
        """

    def rows(self, first_date: str | None = None, last_date: str | None = None) -> list[NightRow]:
        """Oldest first, naps included. Those with no date come only when neither date is given."""

    def neighbours(self, id: str, /) -> tuple[NightRow | None, NightRow | None]:
        """The nights before and after. Naps are passed over."""

    def night(self, id: str, /) -> Night | None: ...

    def readable(self, ids: Iterable[str]) -> dict[str, Night]:
        """The nights by id, less those whose summary another program has spoilt."""

    def overlapping(self, id: str, /) -> dict[str, Night]:
        """The other recordings' nights of the same hours, by id."""

    def usual(self, id: str, /) -> dict[str, Usual]: ...

    def timeline(self, id: str, /) -> Timeline: ...

    def episode(self, id: str, index: int, /) -> EpisodeView | None:
        """`index` counts the summary's `af_episodes` from 0."""

    def notices(self) -> list[Notice]:
        """Those open now, or since the newest night ended; oldest first."""
