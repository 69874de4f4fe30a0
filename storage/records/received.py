"""A night from the body of a record, as far as this release can read it."""

from contextlib import suppress
from typing import Any

from estimators.night.night import Night
from storage.records import schema
from storage.records.consistency import check_figure
from storage.records.values import Misfit, known_part


def night_of(body: dict[str, Any], name: str = "") -> Night:
    """`body` has passed the checks of this release, or of an earlier one."""
    shown = {**body, "name": name, "figures": readable_figures(body["figures"])}
    return Night.from_dict(shown, body["recording_start_unix_s"])


def readable_figures(figures: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """A figure that the receiver did not know was stored unchecked, and may be anything."""
    readable = {}
    for key, figure in figures.items():
        with suppress(Misfit):
            check_figure(known_part(schema.Word, key), known_part(schema.FigureFields, figure))
            readable[key] = figure
    return readable
