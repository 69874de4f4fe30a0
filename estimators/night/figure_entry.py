"""What the catalogue says of each figure."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from estimators.night.figures import Evidence, Figure
from estimators.night.units import Unit

# Figures that come from one calculation share a function, which gives them all by key.
WorkOut = Callable[[Evidence], Figure | Mapping[str, Figure]]
Subject = Literal["bed", "sleep", "move", "heart", "breath", "af", "events", "other"]


@dataclass(frozen=True, slots=True)
class Fhir:
    """Its Observation, whose code in our own system is the figure's key."""

    text: str
    loinc: str | None = None
    _: KW_ONLY
    profile: str | None = None  # makes it a vital sign
    category: str = "exam"
    needs_ecg: bool = False  # any value above 0 is then only preliminary


@dataclass(frozen=True, slots=True)
class HomeAssistant:
    """Its entity, with the id `last_night_KEY` and the name "Last night NAME"."""

    key: str
    name: str


@dataclass(frozen=True, slots=True)
class Band:
    """A range of a figure's values, which is the same for everybody, and its everyday name."""

    name: str
    lowest: float = -math.inf
    below: float = math.inf
    worrying: bool = False

    @property
    def limits(self) -> str:
        if self.lowest == -math.inf:
            return f"under {self.below:g}"
        upper = "or more" if self.below == math.inf else f"to under {self.below:g}"
        return f"{self.lowest:g} {upper}"


@dataclass(frozen=True, slots=True)
class FigureEntry:
    key: str  # in the database, the records, the API and exports; it ends in its unit
    work_out: WorkOut
    unit: Unit
    label: str
    explanation: str = ""
    subject: Subject = "other"  # gives it its colour and its icon
    _: KW_ONLY
    # The least difference from the usual that counts as a change. None: it has no usual range.
    notable: float | None = None
    # A change the other way is no notice. With "neither", the usual range is only shown.
    worse: Literal["higher", "lower", "either", "neither"] = "either"
    of_one_rhythm: bool = False  # it is meant to rest on only a part of the night
    listed: bool = True  # among the figures of the terminal, the page and the report
    listed_after: str | None = None  # the figure that it follows there, if not the one before it
    medical_name: str = ""  # added to the label for a doctor
    bands: tuple[Band, ...] = ()
    fhir: Fhir | None = None
    home_assistant: HomeAssistant | None = None

    def band(self, value: float, *, is_part: bool = False) -> Band | None:
        """A part of a night can show that something was wrong, but not that all was well."""
        band = next((band for band in self.bands if band.lowest <= value < band.below), None)
        return band if band and (band.worrying or not is_part) else None
