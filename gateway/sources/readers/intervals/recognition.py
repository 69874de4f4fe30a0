"""Whether a column holds beat intervals or beat times, by its label or else by its values."""

import re
from itertools import islice

import numpy as np

from gateway.sources.readers.cells import number_of
from gateway.sources.readers.channels import split_unit
from gateway.sources.readers.columns import Floats
from gateway.sources.readers.delimited import TextTable, cell_of
from gateway.sources.readers.intervals.cells import (
    beat_label_column,
    beat_rows,
    first_rows,
    interval_rows,
)
from gateway.sources.readers.intervals.clock import Clock, clock_in, find_clock
from gateway.sources.readers.intervals.faults import CODES_MS
from gateway.sources.readers.intervals.likeness import FEWEST, catch_up, vary_like_a_heart
from gateway.sources.readers.intervals.rows import SAMPLE_ROWS
from gateway.sources.readers.time_column import UNITS_S, is_time_label

_INTERVAL_NAME = re.compile(
    r"((rri?|ibi|nni?|ppi?|bbi|(inter|beatto)?beat)(intervals?)?|intervals?"
    r"|hrv|heartratevariability)(s|ms|list|values?)?"
)
_BEAT_TIME_NAME = re.compile("beat|peak|qrs|rwave")
_NOT_A_TIME_NAME = re.compile("sample|index|idx|frame|count|number")
_VAGUE_NAME = re.compile(r"(values?|data|duration|x|v1|ms)?")
_USUAL_S = (0.3, 2.5)  # a median interval; no rate per minute lies here
_USUAL_STEP_S = (0.45, 2.0)  # between bare beat times; less is likelier to be sample numbers
_ROUNDING_S = 0.002
_MOST_CANDIDATES = 12
_MOST_ROWS_SEARCHED = 50_000  # a strap may find no beat for hours


def is_interval_label(label: str) -> bool:
    """It may yet be a breathing rate or a figure of variability: `interval_unit` tells."""
    return bool(_INTERVAL_NAME.fullmatch(re.sub(r"[\W_]", "", split_unit(label)[0])))


def holds_intervals_or_times(table: TextTable, column: int) -> bool:
    """Whether the column can be read as beats, once the user has named it."""
    clock = beat_clock(table, column)
    return not is_too_coarse(table, clock) if clock else bool(interval_unit(table, column))


def is_too_coarse(table: TextTable, clock: Clock) -> bool:
    """Beat times that were cut to whole seconds give no intervals."""
    steps_s = np.diff(clock.stamps_s(_first_beats(table, clock.column.index)))
    return bool(not np.any(steps_s % 1 > 0) and np.nanmin(steps_s) < np.nanmax(steps_s))


def sample_of(table: TextTable, column: int) -> tuple[list[list[str]], Floats]:
    """The first rows that have a reading above 0 in the column, and those readings."""
    readings = (
        (row, value)
        for _, row in islice(interval_rows(table, column), _MOST_ROWS_SEARCHED)
        if 0 < (value := number_of(row[column]) or 0.0) < 1e30 and value not in CODES_MS
    )
    sample = list(islice(readings, SAMPLE_ROWS))
    return [row for row, _ in sample], np.array([value for _, value in sample], dtype=np.float64)


def interval_unit(table: TextTable, column: int) -> str | None:
    """The unit in which the column's values are a heart's intervals, if any."""
    return unit_of(sample_of(table, column)[1])


def unit_of(values: Floats) -> str | None:
    usual = float(np.median(values)) if len(values) else 0.0
    return next((u for u, s in UNITS_S.items() if _USUAL_S[0] <= usual * s <= _USUAL_S[1]), None)


def beat_clock(table: TextTable, column: int) -> Clock | None:
    """The column as beat times, if it moves on by about a beat in each row."""
    rows = _first_beats(table, column)
    clock = clock_in(table.labels, rows, column)
    if not clock or not _USUAL_S[0] <= clock.period_s <= _USUAL_S[1]:
        return None
    stamps_s = clock.stamps_s(rows)
    steps_s = np.diff(stamps_s) * (-1 if clock.newest_first else 1)
    if np.mean(steps_s > _USUAL_S[0] / 2) <= 0.5 or np.mean(steps_s < 0) > 0.05:
        return None
    # A few intervals, or breathing rates labelled RR, may well rise one after the other.
    ramp = np.nanmax(stamps_s) < 2 * np.nanmin(stamps_s) and _is_even(steps_s)
    doubtful = (len(rows) < FEWEST or ramp) and not clock.is_plain
    if doubtful and (is_interval_label(table.labels[column]) or interval_unit(table, column)):
        return None
    return clock


def find_beats(table: TextTable) -> int | None:
    """The column that can only be intervals or beat times, though no label says intervals."""
    rows, labels = first_rows(table), table.labels
    has_kinds = beat_label_column(table) is not None
    columns = range(min(len(labels), _MOST_CANDIDATES))
    steps = [np.diff(_numbers(rows, index)) for index in columns]
    # Times and counters only rise, or only fall.
    measured = [
        index
        for index, each in enumerate(steps)
        if min(np.sum(each > 0), np.sum(each < 0)) > 0.05 * len(each)
    ]
    others = [index for index in columns if not set(steps[index]) <= {0, 1}]
    for index in measured:
        if _are_intervals(table, index, alone=others == [index]):
            return index
    for index in sorted(columns, key=lambda index: not is_time_label(labels[index])):
        named = has_kinds or bool(_BEAT_TIME_NAME.search(labels[index].lower()))
        if (named or not measured) and _are_beat_times(table, index, named=named):
            return index
    return None


def _first_beats(table: TextTable, column: int) -> list[list[str]]:
    return [row for _, row in islice(beat_rows(table, column), SAMPLE_ROWS)]


def _numbers(rows: list[list[str]], index: int) -> list[float]:
    return [n for row in rows if (n := number_of(cell_of(row, index))) and abs(n) < 1e30]


def _is_even(steps_s: Floats) -> bool:
    return bool(np.sum(np.abs(np.diff(steps_s)) < _ROUNDING_S) >= len(steps_s) / 2)


def _are_intervals(table: TextTable, column: int, *, alone: bool) -> bool:
    rows, values = sample_of(table, column)
    if len(rows) < FEWEST or not (unit := unit_of(values)):
        return False
    values_s = values * UNITS_S[unit]
    vague = bool(_VAGUE_NAME.fullmatch(split_unit(table.labels[column])[0]))
    clock = find_clock(table.labels, rows, column, float(np.median(values_s)))
    if clock is None:
        return vague and alone and vary_like_a_heart(values_s)
    steps_s = np.abs(np.diff(clock.stamps_s(rows)))
    if not _is_even(values_s) and any(
        np.mean(np.abs(steps_s - each_s) < _ROUNDING_S) > 0.4
        for each_s in (values_s[1:], values_s[:-1])
    ):
        return True  # each is the step of the time beside it
    # With late or coarse stamps, they fill the time wherever there is no gap.
    parts = np.array_split(np.nan_to_num([steps_s, values_s[1:]]), len(rows) // 60 + 1, axis=1)
    filled = [abs(part[0].sum() / part[1].sum() - 1) < 0.04 for part in parts]
    return vague and sum(filled) >= len(filled) / 3 and vary_like_a_heart(values_s)


def _are_beat_times(table: TextTable, column: int, *, named: bool) -> bool:
    label = table.labels[column].lower()
    if _NOT_A_TIME_NAME.search(label) or not (clock := beat_clock(table, column)):
        return False
    may_count = clock.column.guessed_unit and clock.column.unit_s < 1
    if may_count and not _USUAL_STEP_S[0] <= clock.period_s <= _USUAL_STEP_S[1]:
        return False
    steps_s = np.abs(np.diff(clock.stamps_s(_first_beats(table, column))))
    steps_s = steps_s[(steps_s > 0) & (steps_s < 2 * _USUAL_S[1])]
    if np.all(steps_s % 1 == 0):
        return False  # a counter, or stamps too coarse to give intervals
    if named:
        return True
    if not (clock.is_plain or is_time_label(label) or _VAGUE_NAME.fullmatch(label)):
        return False
    return vary_like_a_heart(steps_s) and not _is_even(steps_s) and not catch_up(steps_s)
