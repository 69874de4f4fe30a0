"""Which rows of a table stand for beats. A row may hold one interval, several or none."""

import re
from collections.abc import Iterator
from itertools import islice

from gateway.sources.readers.cells import number_of
from gateway.sources.readers.delimited import TextTable, cell_of
from gateway.sources.readers.intervals.rows import SAMPLE_ROWS

NumberedRows = Iterator[tuple[int, list[str]]]

_LONG_SILENCE = 120  # rows
_SEVERAL = re.compile(r"\[?(?:(?:[2-9]\d\d|[12]\d{3}|[0-2]\.\d+)(?:\.\d+)?(?:, |[ ;|]|\]?$))+")
# PhysioNet's codes for beats. Its others mark noise, a new rhythm or a wave that is no beat.
_BEAT_LABELS = {*"NLRBAaJSVrFejnE/fQ?", "normal", "Normal", "PVC", "PAC", "VEB", "SVEB"}


def first_rows(table: TextTable) -> list[list[str]]:
    return [row for _, row in islice(table.rows(), SAMPLE_ROWS)]


def beat_label_column(table: TextTable) -> int | None:
    """The column that gives each beat's kind, as an annotation list has."""
    rows = first_rows(table)[:200]
    for index in range(len(table.labels)):
        if sum(cell_of(row, index) in _BEAT_LABELS for row in rows) > 0.6 * len(rows):
            return index
    return None


def beat_rows(table: TextTable, column: int) -> NumberedRows:
    """A row for each beat time."""
    kinds, label = beat_label_column(table), table.labels[column]
    for line, row in table.rows():
        is_beat = kinds is None or cell_of(row, kinds) in _BEAT_LABELS
        if is_beat and cell_of(row, column) not in ("", label):
            yield line, row


def interval_rows(table: TextTable, column: int) -> NumberedRows:
    """A row for each interval. Beside other columns, an empty cell is a row without a beat.

    Where many such rows open or close the table, the sensor was silent while the log ran. The
    outermost is then given as NaN, so that this time stays part of the recording.
    """
    silent, any_beat, outermost = 0, False, (0, [""])
    for line, row, has_beat in _rows(table, column):
        if not has_beat:
            if any_beat or not silent:
                outermost = line, [*row[:column], "NaN", *row[column + 1 :]]
            silent += 1
            continue
        if not any_beat and silent > _LONG_SILENCE:
            yield outermost
        silent, any_beat = 0, True
        yield line, row
    if silent > _LONG_SILENCE:
        yield outermost


def _rows(table: TextTable, column: int) -> Iterator[tuple[int, list[str], bool]]:
    alone, label = len(table.labels) == 1, table.labels[column]
    runs_on = bool(label) and not alone and _has_spare_intervals(table, column)
    padded = not alone and _is_padded(table, column)
    for line, row in table.rows():
        if column >= len(row):
            yield line, row + [""] * (column - len(row)), False
            continue
        cell = " ".join(row[column:]).strip() if runs_on else row[column].strip()
        if cell.isdecimal() and not padded:
            yield line, row, True
        elif label and cell == label:
            continue  # the header again
        elif not cell.replace(".", "").isdecimal() and _SEVERAL.fullmatch(cell):
            yield from ((line, [*row[:column], one], True) for one in re.findall(r"[\d.]+", cell))
        else:
            yield line, row, alone or not (cell in ("", "[]") or (padded and _is_blank(cell)))


def _is_blank(cell: str) -> bool:
    return (number := number_of(cell)) is not None and not number > 0 and not number < 0


def _is_padded(table: TextTable, column: int) -> bool:
    """Whether 0 or NaN stands on the rows between beats, rather than for lost ones."""
    cells = [cell for row in first_rows(table) if (cell := cell_of(row, column))]
    return len(cells) > 20 and sum(map(_is_blank, cells)) > 0.4 * len(cells)


def _has_spare_intervals(table: TextTable, column: int) -> bool:
    """A chest strap's message may bring two intervals, and the second has no label."""
    if any(table.labels[column + 1 :]):
        return False
    tails = [" ".join(row[column:]).split() for row in first_rows(table)]
    longer = [" ".join(tail) for tail in tails if len(tail) > 1]
    return 0 < len(longer) < len(tails) and all(map(_SEVERAL.fullmatch, longer))
