"""Stamped rows in the order of time: past stray stamps, midnight and a clock that steps back."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, islice, pairwise

from gateway.common.errors import NightbeatError
from gateway.sources.readers.cells import DAY_S
from gateway.sources.readers.elapsed_time import OUT_OF_ORDER_S, wrap_s
from gateway.sources.readers.intervals.clock import Clock
from gateway.sources.readers.intervals.faults import REPEATED, Faults, counted, spelled_span
from gateway.sources.readers.intervals.rows import Row, Spool, with_next

SHUFFLED = "Its times are out of order. Sort the rows so that the earliest comes first."

_NEIGHBOURS = 3
_MOST_RUNS = 1000
_MOST_SET_BACK = 0.05  # of a clock's day or hour; a time earlier than that is of the next one


@dataclass(slots=True)
class _Run:
    """Rows whose stamps rise."""

    start: int
    stop: int
    first_s: float
    last_s: float


def in_order(rows: Iterable[Row], clock: Clock, faults: Faults) -> Iterator[Row]:
    if clock.shuffled:
        raise NightbeatError(SHUFFLED)
    if clock.newest_first:  # the intervals within one line are still in order
        lines = groupby(Spool(rows).rows(step=-1), lambda row: row[2])
        rows = (row for _, same_line in lines for row in reversed(list(same_line)))
    runs = [_Run(0, 0, math.nan, math.nan)]
    spool = Spool(_followed(rows, clock, runs))
    by_time = sorted(runs, key=lambda run: run.first_s)
    if clock.is_dated and all(a.last_s < b.first_s for a, b in pairwise(by_time)):
        runs = by_time  # sessions or batches that were saved out of turn
    yield from spool.rows(runs[0].start, runs[0].stop)
    shift_s, latest_s, steps_back = 0.0, runs[0].last_s, 0
    for before, run in pairwise(runs):
        opening = [row[:2] for row in spool.rows(run.start, min(run.start + 2, run.stop))]
        earlier = pairwise(row[:2] for row in spool.rows(before.start, before.stop))
        # Two exports may share rows. So may two sessions of a paced heart that each count from 0.
        restarts = not clock.is_plain and run.first_s <= before.first_s
        steady = opening[0][1] == opening[-1][1]
        overlaps = not (restarts and steady) and any(list(two) == opening for two in earlier)
        if run.first_s + shift_s < latest_s and not overlaps:
            shift_s, steps_back = latest_s + clock.period_s - run.first_s, steps_back + 1
            yield math.nan, math.nan, math.nan
        # A coarse stamp may be shared by the last row that is known and the first that is new.
        known = sum(row[0] + shift_s == latest_s for row in spool.rows(before.start, before.stop))
        for t_s, interval_ms, line in spool.rows(run.start, run.stop):
            known -= (is_latest := t_s + shift_s == latest_s)
            if overlaps and (t_s + shift_s < latest_s or (is_latest and known >= 0)):
                faults.drop(REPEATED, line)
            else:
                yield t_s + shift_s, interval_ms, line
        latest_s = max(latest_s, run.last_s + shift_s)
    if steps_back:
        faults.warnings.append(
            f"Its clock goes back {counted(steps_back, 'time')}. The rows are read in the file's "
            f"order, so the last are placed {spelled_span(shift_s)} later than their stamps say, "
            "and a gap at such a place would not be seen."
        )


def _followed(rows: Iterable[Row], clock: Clock, runs: list[_Run]) -> Iterator[Row]:
    """A stray stamp becomes NaN. Adds a run to `runs` at each step back."""
    last_s, shift_s = math.nan, 0.0
    for (t_s, interval_ms, line), ahead in with_next(rows, 2 * _NEIGHBOURS):
        run = runs[-1]
        if not abs(t_s - last_s) <= OUT_OF_ORDER_S and not math.isnan(t_s):
            next_s = list(islice((row[0] for row in ahead if row[0] == row[0]), _NEIGHBOURS))
            if _is_stray(last_s, t_s, next_s, clock):
                t_s = math.nan
            elif t_s < last_s and (wrapped_s := wrap_s(clock.column, t_s - last_s)):
                shift_s += wrapped_s
            elif (turn_s := clock.column.wraps_s) and t_s < last_s - _MOST_SET_BACK * turn_s:
                shift_s += turn_s
            elif t_s < last_s:
                if len(runs) == _MOST_RUNS:
                    raise NightbeatError(SHUFFLED)
                runs.append(run := _Run(run.stop, run.stop, math.nan, math.nan))
        if not math.isnan(t_s):
            last_s, run.last_s = t_s, t_s + shift_s
            if math.isnan(run.first_s):
                run.first_s = run.last_s
        run.stop += 1
        yield t_s + shift_s, interval_ms, line


def _is_stray(last_s: float, t_s: float, next_s: list[float], clock: Clock) -> bool:
    """Whether the stamps after this one go on from the one before it."""
    if math.isnan(last_s):
        if not next_s or clock.column.wraps_s:
            return False
        return not -OUT_OF_ORDER_S < next_s[0] - t_s < DAY_S
    if not next_s:
        return t_s - last_s > DAY_S
    return any(
        abs(each_s - last_s) + OUT_OF_ORDER_S < abs(each_s - t_s)
        and (each_s < t_s) == (last_s < t_s)
        for each_s in next_s
    )
