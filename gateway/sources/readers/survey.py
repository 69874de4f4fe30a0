"""The first pass over a table's samples: their extent, their faults and their scale."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimators.roles import ACC_ROLES, kind_of, source_of
from gateway.common.errors import NightbeatError
from gateway.sources.readers.cells import number_of
from gateway.sources.readers.channels import name_column, split_unit
from gateway.sources.readers.columns import Columns, Floats
from gateway.sources.readers.delimited import TextTable
from gateway.sources.readers.elapsed_time import too_long_refusal
from gateway.sources.readers.sample_blocks import Elapsed

_RATE_SAMPLES = 60_000  # to measure a rate by; later drift is followed
_MOST_UNREAD = 0.05  # a serial line garbles far fewer cells
_GRAVITY = 9.80665
_GROUPED = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(slots=True)
class Survey:
    """What one pass found: the first samples of each channel, and the extent of the whole."""

    stamps_s: dict[str, Floats]
    values: dict[str, Floats]
    rows: int = 0


def refuse_grouped(table: TextTable, positions: Mapping[str, int], rows: list[list[str]]) -> None:
    """Beside 987, 1,023 is a thousand and more, and would be misread as about one."""
    for index in positions.values():
        cells = [row[index].strip() for row in rows if index < len(row)]
        marked = [cell for cell in cells if "," in cell or "." in cell]
        if len(marked) > 2 and all(map(_GROUPED.fullmatch, marked)):
            largest = max(abs(number_of(cell) or 0) for cell in marked)
            if any(cell.isdecimal() and float(cell) > 2 * largest for cell in cells):
                raise NightbeatError(
                    f"In {name_column(table.labels, index)}, {marked[0]} seems to have a "
                    "thousands separator. Save the numbers without one."
                )


def take_survey(
    columns: Columns,
    positions: Mapping[str, int],
    elapsed: Elapsed | None,
    warnings: list[str],
    most_rows: float = math.inf,
) -> Survey:
    survey = Survey(dict.fromkeys(positions, np.empty(0)), dict.fromkeys(positions, np.empty(0)))
    for piece in columns.pieces():
        survey.rows += piece.shape[1]
        if survey.rows > most_rows:
            raise too_long_refusal()
        stamps_s = elapsed.seconds(piece[0]) if elapsed else piece[0]
        for role, values in zip(positions, piece[-len(positions) :], strict=True):
            if len(survey.values[role]) < _RATE_SAMPLES:
                filled = ~np.isnan(values)
                survey.stamps_s[role] = np.append(survey.stamps_s[role], stamps_s[filled])
                survey.values[role] = np.append(survey.values[role], values[filled])
    if columns.unread:
        fault = f"{columns.first_unread} where a number belongs"
        if columns.unread > _MOST_UNREAD * survey.rows * len(positions):
            raise NightbeatError(f"{fault}. Correct or remove that column.")
        warnings.append(f"{fault}. Such cells, {columns.unread} in all, are read as gaps.")
    return survey


def counts_per_g(
    table: TextTable, positions: Mapping[str, int], survey: Survey
) -> dict[str, float]:
    """What to divide each channel by. With no unit stated, gravity shows the scale."""
    per_g = dict.fromkeys(positions, 1.0)
    for role in positions:
        if kind_of(role) in ACC_ROLES:
            axes = [r for r in positions if kind_of(r) in ACC_ROLES]
            own = [survey.values[r] for r in axes if source_of(r) == source_of(role)]
            size = math.hypot(*(float(np.median(np.abs(axis))) for axis in own if len(axis)))
            usual = next((n for n in (_GRAVITY, 1000.0) if abs(size / n - 1) < 0.2), size)
            unit = split_unit(table.labels[positions[role]])[1]
            stated = _GRAVITY if unit.startswith("m/s") else {"g": 1.0, "mg": 1000.0}.get(unit)
            per_g[role] = stated or (usual if size > 3 else 1.0)
    return per_g
