"""A night's figures in the catalogue's words, each against its usual range."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from estimators.night.figure_catalogue import MAIN_FIGURES, entry_of, listed
from estimators.night.figure_entry import FigureEntry
from estimators.night.night import Night, Usual
from estimators.night.units import percent
from gateway.present.wording import sentence_case

NEARLY_ALL = 0.9  # a figure that rests on less of the night says so
MOSTLY = 0.5  # and with less than this, that the rest is not known


@dataclass(frozen=True, slots=True)
class FigureText:
    entry: FigureEntry
    value: float | None
    text: str  # the value with its unit, or "Not measured"
    usual: Usual | None
    verdict: str  # against the usual range; empty if there is none
    usual_text: str
    unusual: bool
    note: str  # why there is no value, or how little it rests on


def all_figures(night: Night, usual: Mapping[str, Usual]) -> list[FigureText]:
    return [_figure(night, entry, usual) for entry in listed(night.summary.figures)]


def main_figures(night: Night, usual: Mapping[str, Usual]) -> list[FigureText]:
    return [_figure(night, entry_of(key), usual) for key in MAIN_FIGURES]


def other_figures(night: Night, usual: Mapping[str, Usual]) -> list[FigureText]:
    return [figure for figure in all_figures(night, usual) if figure.entry.key not in MAIN_FIGURES]


def _figure(night: Night, entry: FigureEntry, ranges: Mapping[str, Usual]) -> FigureText:
    figure, usual = night.summary.figures[entry.key], ranges.get(entry.key)
    value, verdict, usual_text, unusual, note = figure.value, "", "", False, ""
    if value is None:
        note = f"{sentence_case(figure.reason or 'too little was measured')}."
    elif figure.basis_s < NEARLY_ALL * night.duration_s:
        share = figure.basis_s / night.duration_s
        note = f"Measured {percent(100 * share)} of the time."
        if share < MOSTLY:
            note = f"Measured only {percent(100 * share)} of the time; the rest is not known."
    if value is not None and usual is not None:
        unusual = not usual.low <= value <= usual.high
        way = "Higher than usual" if value > usual.high else "Lower than usual"
        verdict, usual_text = way if unusual else "As usual", _range_text(entry, usual)
    text = "Not measured" if value is None else entry.unit.text(value)
    return FigureText(entry, value, text, usual, verdict, usual_text, unusual, note)


def _range_text(entry: FigureEntry, usual: Usual) -> str:
    low, high = usual.low, usual.high
    if entry.unit.is_count:  # a count of 3 is outside a range that ends at 2.6
        low, high = math.ceil(low), math.floor(high)
    return f"{entry.unit.number(low)} to {entry.unit.number(high)}"
