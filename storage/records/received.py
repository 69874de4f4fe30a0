"""A night from the body of a record, as far as this release can read it."""

from contextlib import suppress
from typing import Any

from estimators.night.night import Night
from storage.figure_columns import FIGURE_COLUMNS
from storage.records import schema
from storage.records.consistency import check_figure
from storage.records.values import Misfit, known_part


def night_of(body: dict[str, Any], name: str = "") -> Night:
    """`body` has passed the checks of this release, or of an earlier one."""
    sent = body["figures"]
    figures = {key: sent[key] for key in FIGURE_COLUMNS if key in sent} | _later_figures(sent)
    shown = {**body, "name": name, "figures": figures}
    return Night.from_dict(shown, body["recording_start_unix_s"])


def _later_figures(figures: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Those added since the first release, less any that cannot be read.

    A receiver that did not know one stored it unchecked, so it may be anything.
    """
    readable = {}
    for key, figure in figures.items():
        if key not in FIGURE_COLUMNS:
            with suppress(Misfit):
                check_figure(known_part(schema.Word, key), known_part(schema.FigureFields, figure))
                readable[key] = figure
    return readable
