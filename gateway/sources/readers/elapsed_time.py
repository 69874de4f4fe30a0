"""A time column as seconds from the first row: past stray stamps, midnight and counter wraps."""

import math

import numpy as np

from gateway.common.errors import NightbeatError
from gateway.sources.readers.cells import DAY_S
from gateway.sources.readers.columns import Floats
from gateway.sources.readers.recording import LONGEST_GAP_S
from gateway.sources.readers.time_column import TimeColumn

LONGEST_SPAN_S = 60 * DAY_S
OUT_OF_ORDER_S = 10.0  # packets of several sensors may be written this far out of turn
UNSET_BEFORE_S = 366 * DAY_S  # a clock that was never set starts in 1970
_NEIGHBOURS = 3
_MOST_ROWS_IN_A_MINUTE = 1_000_000
_CURE = "Split the file there, or add --rate HZ to read its rows as evenly spaced."


class TimeError(NightbeatError):
    """The stamps cannot be followed, though the rows could be read at a given rate."""


class ElapsedTime:
    def __init__(self, column: TimeColumn) -> None:
        self._column = column
        self._before: Floats = np.empty(0)
        self._last_s = math.nan
        self._shift_s = 0.0
        self._rows = 0
        self._moved_s, self._moved_row = 0.0, 0  # when the time last moved on
        self.first_s = math.nan  # on the column's own clock
        self.end_s = 0.0
        self.strays = 0

    def seconds(self, values: Floats) -> Floats:
        """A row without a usable stamp gets the one before it, like the rest of a packet."""
        stamps_s = values * self._column.unit_s
        known = np.flatnonzero(~np.isnan(stamps_s))
        stray = self._find_strays(stamps_s[known])
        self.strays += int(stray.sum())
        known = known[~stray]
        if len(known) and math.isnan(self.first_s):
            self.first_s = self._last_s = float(stamps_s[known[0]])
        path_s = np.append(self._last_s, stamps_s[known])
        self._last_s = float(path_s[-1])
        steps_s, shifts_s = np.diff(path_s), np.zeros(len(path_s))
        for at in np.flatnonzero((steps_s < -OUT_OF_ORDER_S) | (steps_s > LONGEST_GAP_S)):
            shifts_s[at + 1] = self._wrap_s(float(steps_s[at]), self._rows + int(known[at]) + 1)
        shifts_s = self._shift_s + np.cumsum(shifts_s)
        self._shift_s = float(shifts_s[-1])
        latest = np.zeros(len(values), dtype=np.intp)
        latest[known] = 1
        t_s: Floats = np.nan_to_num(path_s - self.first_s + shifts_s)[np.cumsum(latest)]
        self._rows += len(values)
        self.end_s = float(t_s.max(initial=self.end_s))
        self._check_limits()
        return t_s

    def _find_strays(self, stamps_s: Floats) -> np.typing.NDArray[np.bool_]:
        """Those of an unset clock, and those far from the median of their neighbours."""
        stray = np.zeros(len(stamps_s), dtype=np.bool_)
        if self._column.zero_s is not None and self._column.meaning.endswith(("1970", "dates")):
            stray = stamps_s < UNSET_BEFORE_S
        kept = np.flatnonzero(~stray)
        path_s = np.append(self._before, stamps_s[kept])
        jumps = np.flatnonzero(np.abs(np.diff(path_s)) > OUT_OF_ORDER_S)
        for at in np.unique([jumps, jumps + 1]):
            if at < len(self._before):
                continue
            near_s = np.sort(path_s[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS + 1])
            # At either end, a real gap or midnight looks the same as a stray, but for its size.
            inner = _NEIGHBOURS <= at < len(path_s) - _NEIGHBOURS
            apart_s = path_s[at] - near_s[len(near_s) // 2]
            if inner:
                far = abs(apart_s) > OUT_OF_ORDER_S
            else:
                far = abs(apart_s) > LONGEST_GAP_S or apart_s < -OUT_OF_ORDER_S
            stray[kept[at - len(self._before)]] = far
        self._before = np.append(self._before, stamps_s[~stray])[-_NEIGHBOURS:]
        return stray

    def _wrap_s(self, step_s: float, row: int) -> float:
        if step_s > 0:
            raise TimeError(
                f"Its time jumps {step_s / DAY_S:.3g} days ahead at data row {row}, and a gap "
                f"may last one day. {_CURE}"
            )
        if wrapped_s := wrap_s(self._column, step_s):
            return wrapped_s
        raise TimeError(f"Its time goes back {-step_s:.6g} s at data row {row}. {_CURE}")

    def _check_limits(self) -> None:
        if self.end_s > LONGEST_SPAN_S:
            raise too_long_refusal()
        if self.end_s > self._moved_s + 60:
            self._moved_s, self._moved_row = self.end_s, self._rows
        elif self._rows - self._moved_row > max(_MOST_ROWS_IN_A_MINUTE, 120 * self._column.rate_hz):
            raise TimeError(f"Its time stands still from about data row {self._moved_row}. {_CURE}")


def too_long_refusal() -> NightbeatError:
    return NightbeatError(f"It spans over {LONGEST_SPAN_S / DAY_S:g} days. Split the file.")


def wrap_s(column: TimeColumn, step_s: float) -> float | None:
    """The turn of the clock or the counter that explains a step back, if any does."""
    if column.wraps_s and step_s < -column.wraps_s / 2:
        return column.wraps_s
    if column.spelled:
        wraps_s = [] if column.utc else [3600.0, DAY_S / 2]  # summer time's end; no am or pm
    else:
        wraps_s = [2**bits * column.unit_s for bits in (16, 24, 32)] + [DAY_S]
    return next((s for s in wraps_s if abs(step_s + s) < min(OUT_OF_ORDER_S, s / 20)), None)
