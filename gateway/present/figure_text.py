"""A night's figures in the catalogue's words, each against its usual range."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from estimators.night.figure_catalogue import MAIN_FIGURES, entry_of, listed
from estimators.night.figure_entry import Band, FigureEntry
from estimators.night.night import MOSTLY, NEARLY_ALL, Change, Night, Usual
from estimators.night.night_findings import is_worse
from estimators.night.stage_figures import STAGE_FIGURES
from estimators.night.units import Unit, duration, percent
from gateway.present.wording import STAGES_CAVEAT, sentence_case


@dataclass(frozen=True, slots=True)
class FigureText:
    entry: FigureEntry
    value: float | None
    text: str  # the value with its unit, or "Not measured"
    usual: Usual | None
    verdict: str  # against the usual range; empty if there is none
    usual_text: str
    unusual: bool  # outside that range, and for the worse
    note: str  # why there is no value, or how little it rests on
    band: Band | None


def all_figures(night: Night, usual: Mapping[str, Usual]) -> list[FigureText]:
    """But for the stages of sleep, which are never shown without `stages_note`."""
    entries = listed(night.summary.figures)
    return [_figure(night, entry, usual) for entry in entries if entry.key not in STAGE_FIGURES]


def spread(unit: Unit, values: Sequence[float]) -> str:
    low, high = unit.number(min(values)), unit.number(max(values))
    return "The same on each" if low == high else f"From {low} to {high}"


def stage_figures(night: Night, usual: Mapping[str, Usual]) -> list[FigureText]:
    return [_figure(night, entry_of(key), usual) for key in STAGE_FIGURES if night.staged]


def stages_note(night: Night) -> str:
    """How far the stages can be trusted, or why there are none."""
    if night.staged:
        return STAGES_CAVEAT
    reasons = (night.summary.figures[key].reason for key in STAGE_FIGURES)
    reason = next(filter(None, reasons), "too little was measured")
    return f"Light, deep and REM sleep are not given: {reason}."


def main_figures(night: Night, usual: Mapping[str, Usual]) -> list[FigureText]:
    return [_figure(night, entry_of(key), usual) for key in MAIN_FIGURES]


def other_figures(night: Night, usual: Mapping[str, Usual]) -> list[FigureText]:
    return [figure for figure in all_figures(night, usual) if figure.entry.key not in MAIN_FIGURES]


def _figure(night: Night, entry: FigureEntry, ranges: Mapping[str, Usual]) -> FigureText:
    figure, usual = night.summary.figures[entry.key], ranges.get(entry.key)
    value, verdict, usual_text, unusual = figure.value, "", "", False
    if value is None:
        note = f"{sentence_case(figure.reason or 'too little was measured')}."
    else:
        note = _basis_note(night, entry.key)
    if value is not None and usual is not None and not night.is_part(entry.key):
        differs = not usual.low <= value <= usual.high
        way = "Higher than usual" if value > usual.high else "Lower than usual"
        verdict, usual_text = way if differs else "As usual", _range_text(entry, usual)
        unusual = differs and is_worse(Change(entry.key, value, usual))
    text = "Not measured" if value is None else entry.unit.text(value)
    return FigureText(
        entry, value, text, usual, verdict, usual_text, unusual, note, band_of(night, entry.key)
    )


def band_of(night: Night, key: str) -> Band | None:
    value = night.summary.figures[key].value
    return None if value is None else entry_of(key).band(value, is_part=night.is_part(key))


def bands_key(entry: FigureEntry) -> str:
    """What each band stands for, as a sentence; empty if the figure has none."""
    told = "; ".join(f"{band.name}, {band.limits}" for band in entry.bands)
    return told and f"{sentence_case(told)} {entry.unit.words}."


def measured_share(night: Night, key: str) -> float:
    """Of the whole night, also where the recording covers only a part."""
    whole_s = night.duration_s + night.summary.coverage.unrecorded_s
    return night.summary.figures[key].basis_s / max(whole_s, 1)


def _basis_note(night: Night, key: str) -> str:
    share = measured_share(night, key)
    if night.state == "ongoing":
        return "So far."
    if entry_of(key).of_one_rhythm:
        return f"Over {duration(night.summary.figures[key].basis_s)}."
    if share < MOSTLY or night.is_part(key):
        return f"Measured only {percent(100 * share)} of the time; the rest is not known."
    return f"Measured {percent(100 * share)} of the time." if share < NEARLY_ALL else ""


def _range_text(entry: FigureEntry, usual: Usual) -> str:
    low, high = usual.low, usual.high
    if entry.unit.is_count:  # a count of 3 is outside a range that ends at 2.6
        low, high = math.ceil(low), math.floor(high)
    return f"{entry.unit.number(low)} to {entry.unit.number(high)}"
