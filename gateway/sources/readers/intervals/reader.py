"""A table's column of beat intervals or beat times as a recording."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import datetime

import numpy as np

from gateway.common.errors import NightbeatError
from gateway.sources.readers.cells import DAY_S, number_of
from gateway.sources.readers.channels import name_column
from gateway.sources.readers.delimited import TextTable
from gateway.sources.readers.elapsed_time import LONGEST_SPAN_S, too_long_refusal
from gateway.sources.readers.intervals.cells import beat_rows, interval_rows
from gateway.sources.readers.intervals.clock import Clock, clock_in, find_clock
from gateway.sources.readers.intervals.faults import (
    ABSURD,
    LONGEST_WAIT_MS,
    REPEATED,
    TEXT,
    Faults,
    without_absurd,
)
from gateway.sources.readers.intervals.order import in_order
from gateway.sources.readers.intervals.recognition import (
    beat_clock,
    is_interval_label,
    is_too_coarse,
    sample_of,
    unit_of,
)
from gateway.sources.readers.intervals.rows import Row, Spool, batches
from gateway.sources.readers.intervals.stamp_fit import without_repeats
from gateway.sources.readers.intervals.timeline import placed
from gateway.sources.readers.recording import Block, Recording, block_s
from gateway.sources.readers.time_column import UNITS_S, is_time_label, time_unit_of

_POSSIBLE_S = (0.15, 5.0)  # a median outside this is of something else
_GROUPED_THOUSANDS = re.compile(r"[1-9]\d?[.,]\d{3}")
_MOST_ROWS_PER_BLOCK = 20_000
LONGEST_LEAD_IN_S = 60.0  # a count that starts later began with the device, not the recording


def read_intervals(table: TextTable, column: int, *, name: str, time: int | None) -> Recording:
    faults, named = Faults(), name_column(table.labels, column)
    if clock := beat_clock(table, column):
        if is_too_coarse(table, clock):
            raise NightbeatError(
                f"The times in {named} are whole seconds, which is too coarse for heartbeats. "
                "Export them with their milliseconds, or export the intervals."
            )
        notes = [f"rr: {named}, beat times as {clock.column.meaning}"]
        stamps = in_order(_beat_times(table, clock, faults), clock, faults)
        rows = placed(_between_beats(stamps, faults), faults)
        if clock.column.guessed_unit and clock.column.unit_s < 1:
            faults.warnings.append(
                f"Its beat times state no unit, and are taken as {clock.column.meaning}. If they "
                "are sample numbers, divide them by the sampling rate."
            )
    else:
        unit, clock = _unit_and_clock(table, column, time, faults)
        notes = [f"rr: {named}, beat intervals in {unit}"]
        if not is_interval_label(table.labels[column]):
            notes[0] += ", to judge by its values"
        rows = _intervals(table, column, unit, clock, faults)
        if clock:
            notes.append(
                f"time: {name_column(table.labels, clock.column.index)}, {clock.column.meaning}"
            )
            rows = without_absurd(in_order(rows, clock, faults), faults, stamped=True)
            rows = placed(without_repeats(rows, faults), faults)
        else:
            rows = without_absurd(rows, faults, stamped=False)
    spool = Spool(rows)
    warnings = faults.finish(stamped=bool(clock)) + (
        [clock.column.doubt] if clock and clock.column.doubt else []
    )
    zero_s, start = _origin(spool, clock)
    duration_s, beats_s = 0.0, 0.0
    for block in _blocks(spool, zero_s):
        filled_s = float(np.nansum(block.samples)) / 1000
        duration_s, beats_s = block.t_s + filled_s, beats_s + filled_s
    if faults.rows and not beats_s:
        raise NightbeatError("It holds no beat intervals. Check that the sensor recorded any.")
    if duration_s > LONGEST_SPAN_S:
        raise too_long_refusal()
    return Recording(
        name,
        {"rr": None},
        lambda: _blocks(spool, zero_s),
        start=start,
        duration_s=duration_s,
        warnings=warnings,
        notes=notes,
    )


def _unit_and_clock(
    table: TextTable, column: int, time: int | None, faults: Faults
) -> tuple[str, Clock | None]:
    labels, (rows, values) = table.labels, sample_of(table, column)
    stated = "ms" if labels[column].lower().endswith("ms") else time_unit_of(labels[column])
    unit = stated if stated in UNITS_S else unit_of(values) or "ms"
    if not rows:
        return unit, None
    usual = float(np.median(values))
    usual_s = usual * UNITS_S[unit]
    if not _POSSIBLE_S[0] <= usual_s <= _POSSIBLE_S[1]:
        raise NightbeatError(
            f"The values in {name_column(labels, column)} are about {usual:.6g} {unit}, and a "
            "heart's intervals are not. Give the time from each beat to the next, under a label "
            "with its true unit or none, and without a thousands separator."
        )
    if time is None:
        clock = find_clock(labels, rows, column, usual_s)
    elif not (clock := clock_in(labels, rows, time)):
        raise NightbeatError(
            f"The times in {name_column(labels, time)} do not rise. Leave out --channel time=."
        )
    timed = [i for i, label in enumerate(labels) if i != column and is_time_label(label)]
    if clock and clock.period_s < usual_s / 5:  # the rows are samples, or were saved all at once
        timed, clock = [clock.column.index], None
    if timed and not clock and len(rows) > 2:
        if len(set(values)) > 2 and np.mean(np.diff(values) == 0) > 0.7:
            raise NightbeatError(
                "Each of its intervals is repeated on many rows. Keep one row for each beat."
            )
        faults.warnings.append(
            f"The times in {name_column(labels, timed[0])} do not follow its beats, so the "
            "intervals are read end to end, and a gap would not be seen."
        )
    return unit, clock


def _intervals(
    table: TextTable, column: int, unit: str, clock: Clock | None, faults: Faults
) -> Iterator[Row]:
    to_ms = UNITS_S[unit] * 1000
    for batch in batches(interval_rows(table, column)):
        faults.rows += len(batch)
        cells = [row[column] for _, row in batch]
        numbers = list(map(number_of, cells))
        with np.errstate(over="ignore"):
            intervals_ms = np.round(np.array(numbers, dtype=np.float64) * to_ms, 6)
        for at in np.flatnonzero(~(intervals_ms > 100)):
            line, cell = batch[at][0], cells[at].strip()[:30]
            if numbers[at] is None:
                faults.drop(TEXT, line, repr(cell))
            elif unit == "ms" and _GROUPED_THOUSANDS.fullmatch(cell):
                # Dropping these would leave only the intervals under a second.
                raise NightbeatError(
                    f"Line {line} has an interval of {cell}. Write intervals in milliseconds, not "
                    "seconds, and without a thousands separator."
                )
        stamps_s = [math.nan] * len(batch)
        if clock:
            stamps_s = clock.stamps_s([row for _, row in batch]).tolist()
        yield from zip(stamps_s, intervals_ms.tolist(), (line for line, _ in batch), strict=True)


def _beat_times(table: TextTable, clock: Clock, faults: Faults) -> Iterator[Row]:
    for batch in batches(beat_rows(table, clock.column.index)):
        faults.rows += len(batch)
        stamps_s = clock.stamps_s([row for _, row in batch]).tolist()
        yield from ((t_s, 0.0, line) for t_s, (line, _) in zip(stamps_s, batch, strict=True))


def _between_beats(beats: Iterable[Row], faults: Faults) -> Iterator[Row]:
    """The interval before each beat, unless a hole or a faulty row lies in it."""
    last_s, is_broken = math.nan, False
    for t_s, _, line in beats:
        if math.isnan(t_s):
            is_broken = True
            if not math.isnan(line):
                faults.drop(ABSURD, line, "no time that fits")
        elif t_s <= last_s:
            faults.drop(REPEATED, line)
        else:
            interval_ms = round((t_s - last_s) * 1000, 3)
            if interval_ms <= LONGEST_WAIT_MS and not is_broken:
                yield t_s, interval_ms, line
            last_s, is_broken = t_s, False


def _origin(spool: Spool, clock: Clock | None) -> tuple[float, datetime | None]:
    """Where the recording begins on the file's clock, and when that was."""
    if clock is None:
        return 0.0, None
    first_s = next((round(t_s, 4) for t_s, _, _ in spool.rows() if not math.isnan(t_s)), 0.0)
    column = clock.column
    # A file that counts from its own start keeps its times.
    if 0 < first_s < (DAY_S if (column.zero_s or 0) > 0 and column.utc else LONGEST_LEAD_IN_S):
        first_s = 0.0
    return first_s, column.moment(first_s)


def _blocks(spool: Spool, zero_s: float) -> Iterator[Block]:
    held: list[float] = []
    t_s, held_ms, most_ms, after_gap = 0.0, 0.0, 1000 * block_s(), False
    for start_s, interval_ms, _ in spool.rows():
        begins = not math.isnan(start_s)
        if begins or held_ms >= most_ms or len(held) == _MOST_ROWS_PER_BLOCK:
            if held:
                yield Block("rr", t_s, np.array(held))
            t_s = max(start_s - zero_s, 0.0) if begins else t_s + held_ms / 1000
            held, held_ms, after_gap = [], 0.0, begins
        if interval_ms > 0:
            held.append(interval_ms)
            held_ms += interval_ms
        elif held or not after_gap:  # the gap itself already marks lost beats
            held.append(interval_ms)
    if held or after_gap:
        yield Block("rr", t_s, np.array(held or [math.nan]))
