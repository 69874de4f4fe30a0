"""The time column of rows that are beats. Unlike samples, they step unevenly and have many gaps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gateway.sources.readers.cells import DAY_S, days_of, number_of, stamp_of
from gateway.sources.readers.columns import Floats
from gateway.sources.readers.delimited import cell_of
from gateway.sources.readers.elapsed_time import UNSET_BEFORE_S
from gateway.sources.readers.time_column import (
    UNIX_S,
    TimeColumn,
    is_time_label,
    note_spelling,
    note_unit,
    time_unit_of,
)

Rows = Sequence[list[str]]

_RATES_HZ = (0.05, 20.0)  # of rows that are beats; so wide, as units lie a thousand times apart
_MOST_CANDIDATES = 40
_MOST_TO_A_STAMP = 300  # rows; stamps that a spreadsheet has rounded further time nothing


@dataclass(slots=True)
class Clock:
    column: TimeColumn
    date_index: int | None = None  # where the date has a column of its own
    period_s: float = math.nan  # from row to row, gaps apart
    mean_step_s: float = math.nan  # the same, and truer where stamps are coarser than a beat
    distinct: int = 0  # stamps
    newest_first: bool = False
    shuffled: bool = False

    @property
    def is_dated(self) -> bool:
        return self.column.zero_s is not None

    @property
    def is_plain(self) -> bool:
        """Whether the cells themselves show that they are times."""
        return self.is_dated or self.column.spelled

    def cells(self, rows: Rows) -> list[str]:
        cells = [cell_of(row, self.column.index) for row in rows]
        if (index := self.date_index) is None:
            return cells
        return [f"{cell_of(row, index)} {cell}" for row, cell in zip(rows, cells, strict=True)]

    def stamps_s(self, rows: Rows) -> Floats:
        stamps_s = self.column.read(self.cells(rows)) * self.column.unit_s
        unset_s = UNSET_BEFORE_S if self.column.zero_s == 0 else -1e15
        return np.where((stamps_s > unset_s) & (stamps_s < 1e15), stamps_s, math.nan)


def find_clock(labels: Sequence[str], rows: Rows, intervals: int, usual_s: float) -> Clock | None:
    """Dates come first, as a count beside them is often the sum of the intervals, without gaps."""
    free = [index for index in range(len(labels)) if index != intervals]
    free = sorted(free, key=lambda index: not is_time_label(labels[index]))[:_MOST_CANDIDATES]
    found = [
        clock
        for index in free
        if (clock := clock_in(labels, rows, index)) and _times(clock, labels[index], usual_s)
    ]
    return max(
        found,
        key=lambda c: (not c.shuffled, c.is_dated, c.is_plain, c.distinct),
        default=None,
    )


def _times(clock: Clock, label: str, usual_s: float) -> bool:
    """Whether the column is a time of intervals that usually last `usual_s`."""
    named, ratio = is_time_label(label), clock.period_s / usual_s
    if clock.is_plain or (named and time_unit_of(label)):
        return named or not clock.shuffled
    if clock.shuffled:
        return False
    if clock.period_s == clock.column.unit_s:  # a count of the rows, or a slow heart's seconds
        return abs(clock.mean_step_s / usual_s - 1) < 0.05 and (named or clock.mean_step_s > 1.02)
    # Medians can be far apart where long and short intervals take turns.
    return 0.3 < ratio < 3 if named else 0.8 < ratio < 1.25


def clock_in(labels: Sequence[str], rows: Rows, index: int) -> Clock | None:
    """The column read as a time, if its values move on."""
    clock = _spelled_clock(rows, index)
    values = clock.column.read(clock.cells(rows))
    values = values[np.abs(values) < 1e30]
    steps = np.diff(values)
    moves = steps[steps != 0]
    if not len(moves) or len(steps) > _MOST_TO_A_STAMP * len(moves):
        return None
    falling = float(np.mean(moves < 0))
    clock.newest_first, clock.shuffled = falling > 0.5, 0.3 < falling < 0.7 and len(moves) > 10
    period = float(np.median(np.abs(moves))) * len(moves) / len(steps)
    if clock.shuffled:
        period = float(np.ptp(values)) / len(steps)
    if not clock.column.spelled:
        note_unit(clock.column, labels[index], float(np.median(values)), period, _RATES_HZ)
    if not clock.is_plain and (start_s := start_in_label(labels[index])):
        column = clock.column
        column.zero_s, column.utc, column.unit_s, column.guessed_unit = start_s, True, 1.0, False
        column.meaning = "s since the start in its header"
    clock.period_s, clock.distinct = period * clock.column.unit_s, len(moves)
    sizes = np.abs(steps)
    clock.mean_step_s = (
        float(sizes[sizes <= 3 * np.median(np.abs(moves))].mean()) * clock.column.unit_s
    )
    return clock


def _spelled_clock(rows: Rows, index: int) -> Clock:
    def spelled(date_index: int | None) -> Clock:
        clock = Clock(TimeColumn(index), date_index)
        note_spelling(clock.column, [cell for cell in clock.cells(rows[:200]) if cell])
        return clock

    clock = spelled(None)
    if clock.column.wraps_s == DAY_S:
        for at, cell in enumerate(rows[0]):
            is_date = number_of(cell) is None and days_of(cell)
            if is_date and (dated := spelled(at)).column.spelled:
                return dated
    return clock


def start_in_label(label: str) -> float | None:
    """Empatica's IBI.csv has the session's start, in UTC, where the time's label belongs."""
    start_s = number_of(label) or 0.0
    if (stamp := stamp_of(label)) and (day := days_of(stamp.date).get("ymd")):
        start_s = day * DAY_S + stamp.clock_s - (stamp.offset_s or 0)
    return start_s if UNIX_S[0] < start_s < UNIX_S[1] else None
