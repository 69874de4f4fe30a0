"""Values that no heart gives, and the count of all that is dropped."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby

from gateway.common.errors import NightbeatError
from gateway.sources.readers.intervals.rows import Row, batches

ABSURD, TEXT, REPEATED = "impossible value", "cell with text", "repeated row"
LONGEST_WAIT_MS = 30_000.0  # a longer one is no pause of the heart, but a hole in the log

_PLURALS = {TEXT: "cells with text"}
_SHORTEST_MS = 200.0
_LONGEST_HOLE_MS = 3_600_000.0
CODES_MS = {9999.0, 32_767.0, 65_534.0, 65_535.0, 99_999.0, 999_999.0}  # for "no reading"
_MOST_FAULTY = 0.25  # of the rows; with more, the rest cannot be trusted either


class Faults:
    """What was wrong with a file, gathered while it is read."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.rows = 0
        self._dropped: Counter[str] = Counter()
        self._first_line = math.inf
        self._first_faulty, self._faulty = "", 0
        self._holes, self._holes_s = 0, 0.0

    def drop(self, kind: str, line: float, shown: str = "") -> None:
        """`shown` is given for a cell that casts doubt on the whole column."""
        self._dropped[kind] += 1
        self._first_line = min(self._first_line, line)
        if shown:
            self._faulty += 1
            self._first_faulty = self._first_faulty or f"Line {line:.0f} has {shown}"

    def note_hole(self, interval_ms: float) -> None:
        self._holes, self._holes_s = self._holes + 1, self._holes_s + interval_ms / 1000

    def finish(self, *, stamped: bool) -> list[str]:
        """The warnings, unless too much was dropped."""
        if self._faulty > _MOST_FAULTY * self.rows:
            raise NightbeatError(
                f"{self._first_faulty}, which is no beat interval, and too many of its values are "
                f"like that: {self._faulty} of {self.rows}. Check that it is the right file and "
                "column, or correct them."
            )
        if self._dropped:
            counts = ", ".join(counted(n, kind) for kind, n in self._dropped.items())
            self.warnings.append(
                f"Dropped: {counts}. The first is on line {self._first_line:.0f}."
                + ("" if stamped else " Without a time column, any time lost there is not known.")
            )
        if self._holes:
            self.warnings.append(
                f"It has {counted(self._holes, 'interval')} of over {LONGEST_WAIT_MS / 1000:g} s, "
                f"read as time without beats: {spelled_span(self._holes_s)} in all."
            )
        return self.warnings


def counted(count: int, thing: str) -> str:
    return f"{count} {thing if count == 1 else _PLURALS.get(thing, thing + 's')}"


def spelled_span(span_s: float) -> str:
    for unit, unit_s, least in (("days", 86_400, 3), ("h", 3600, 2), ("min", 60, 2)):
        if span_s >= least * unit_s:
            return f"{span_s / unit_s:.0f} {unit}"
    return f"{max(span_s, 1):.0f} s"


def without_absurd(rows: Iterable[Row], faults: Faults, *, stamped: bool) -> Iterator[Row]:
    """A dropped interval leaves NaN, so that those on either side of it are not compared."""
    for odd, run in groupby(rows, lambda row: _is_odd(row[1])):
        if not odd:
            yield from run
            continue
        for batch in batches(run):
            # Alone, a short or a long one is time that has passed. Beside nonsense it is not.
            garbled = any(_is_nonsense(interval_ms) for _, interval_ms, _ in batch)
            for t_s, interval_ms, line in batch:
                is_long = interval_ms > LONGEST_WAIT_MS
                if is_long and not garbled and not stamped:
                    faults.note_hole(interval_ms)
                else:
                    # Devices write 0, -1 or a code for a lost beat. Between stamps it does no harm.
                    harmless = stamped and (interval_ms <= 0 or interval_ms in CODES_MS)
                    faults.drop(ABSURD, line, "" if harmless else f"{interval_ms:.6g} ms")
                # The monitor leaves a short one out of every rate.
                yield t_s, math.nan if garbled or (is_long and stamped) else interval_ms, line


def _is_odd(interval_ms: float) -> bool:
    return interval_ms < _SHORTEST_MS or interval_ms > LONGEST_WAIT_MS or interval_ms in CODES_MS


def _is_nonsense(interval_ms: float) -> bool:
    return not 0 < interval_ms <= _LONGEST_HOLE_MS or interval_ms in CODES_MS
