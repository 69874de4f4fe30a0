"""Which column holds the time, in what unit, and from what start."""

import math
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from gateway.common.errors import NightbeatError
from gateway.sources.readers.cells import DAY_S, days_of, number_of, stamp_of
from gateway.sources.readers.channels import name_column, split_unit
from gateway.sources.readers.columns import Floats
from gateway.sources.readers.delimited import cell_of
from gateway.sources.readers.even_clock import find_period, unevenness

UNITS_S = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
UNIX_S = (1.0e9, 2.5e9)  # 2001 to 2049: a count in this range is since 1970
_SPREADSHEET_DAYS = (36_526, 55_000)  # 2000 to 2050
_SPREADSHEET_1970_S = 25_569 * DAY_S
_SLOWEST_UNIX_HZ = 0.01  # slower, and it is a finer count since the device started
_TIME_NAME = re.compile(
    r"time|stamp|epoch|clock|date|elapsed|zeit|unix|utc|^(t|ts|tid|temps|tiempo|tijd)(\b|_|\d)"
)
_UNIT_NAMES = {
    "ms": r"ms|msecs?|millis(econds?)?",
    "µs": r"[uµμ\ufffd](s|secs?)|micros(econds?)?",
    "ns": r"ns|nsecs?|nanoseconds?",
    "s": r"s|secs?|seconds?",
    "min": r"min|minutes",
    "h": r"h|hours",
}
_STATED_UNITS_S = UNITS_S | {"min": 60.0, "h": 3600.0}  # these two are never guessed
_MOST_CANDIDATES = 40


class ChosenTimeError(NightbeatError):
    """The column that the user named as the time is none."""


@dataclass(slots=True)
class TimeColumn:
    index: int
    meaning: str = ""  # for the user
    unit_s: float = 1.0
    rate_hz: float = math.nan
    unevenness: float = math.inf
    step_s: float = 0.0  # from one stamp to the next that differs
    first_s: float = math.nan
    guessed_unit: bool = False
    mislabelled: bool = False  # it steps like a time, under a label that does not say so
    spelled: bool = False  # as dates or times of day
    date_order: str | None = None
    wraps_s: float | None = None
    zero_s: float | None = None  # where its 0 lies after 1970, if that is known
    utc: bool = False
    doubt: str | None = None  # about its date

    def moment(self, t_s: float) -> datetime | None:
        """Naive where the file gives local time."""
        if self.zero_s is None or not 0 < self.zero_s + t_s < 3 * UNIX_S[1]:
            return None
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=self.zero_s + t_s)
        return moment if self.utc else moment.replace(tzinfo=None)

    def read(self, cells: list[str]) -> Floats:
        """In the column's own unit, which for dates is seconds."""
        if not self.spelled:
            return np.array([number_of(cell) for cell in cells], dtype=np.float64)
        if self.date_order == "ymd" and all(len(cell) > 18 and cell[4] == "-" for cell in cells):
            try:
                with warnings.catch_warnings(action="ignore"):  # that offsets are taken to UTC
                    return np.array(cells, dtype="datetime64[us]").astype(np.int64) / 1e6
            except (ValueError, OverflowError):
                pass
        seconds = {cell: self._seconds(cell) for cell in set(cells)}
        return np.array([seconds[cell] for cell in cells], dtype=np.float64)

    def _seconds(self, cell: str) -> float:
        if not (stamp := stamp_of(cell)):
            return math.nan
        days = days_of(stamp.date).get(self.date_order, math.nan) if self.date_order else 0
        return days * DAY_S + stamp.clock_s - (stamp.offset_s or 0)


def time_unit_of(label: str) -> str | None:
    """By its last word, as in "Time [ms]", "timeMs" or "millis()"."""
    words = re.findall(r"[^\W\d_]+|\ufffds", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).lower())
    last = words[-1] if words else ""
    return next((unit for unit, names in _UNIT_NAMES.items() if re.fullmatch(names, last)), None)


def find_time_column(
    labels: Sequence[str],
    rows: Sequence[list[str]],
    *,
    chosen: int | None,
    taken: Collection[int],
    rates_hz: tuple[float, float],
) -> TimeColumn | None:
    """The most evenly stepping of those that give a rate within `rates_hz`; else of any."""
    free = [index for index in range(len(labels)) if index not in taken]
    free = sorted(free, key=lambda index: not is_time_label(labels[index]))[:_MOST_CANDIDATES]
    found: list[TimeColumn] = []
    for index in free if chosen is None else [chosen]:
        named = index == chosen or is_time_label(labels[index])
        cells = [cell_of(row, index) for row in rows]
        if column := _examine(index, labels, cells, named, rates_hz):
            found.append(column)
    if not found:
        for index in free:
            if is_time_label(labels[index]):
                cells = [cell_of(row, index) for row in reversed(rows)]
                if len(set(cells)) > 20 and _examine(index, labels, cells, True, rates_hz):
                    raise NightbeatError(
                        f"The times in {name_column(labels, index)} fall. Sort the rows so that "
                        "the earliest comes first."
                    )
        if chosen is None:
            return None
        raise ChosenTimeError(
            f"The times in {name_column(labels, chosen)} do not rise in a clear unit. Leave out "
            "--channel time=."
        )
    best = min(
        found,
        key=lambda column: (
            not rates_hz[0] <= column.rate_hz <= rates_hz[1],
            column.mislabelled,
            round(column.unevenness, 2),
            column.zero_s is None,
        ),
    )
    if best.zero_s is None and rows:
        _borrow_start(best, found, rows)
    return best


def is_time_label(label: str) -> bool:
    name = split_unit(label)[0].removesuffix("()")
    return bool(_TIME_NAME.search(name)) or any(re.fullmatch(_UNIT_NAMES[u], name) for u in UNITS_S)


def _examine(
    index: int, labels: Sequence[str], cells: list[str], named: bool, rates_hz: tuple[float, float]
) -> TimeColumn | None:
    column, label = TimeColumn(index), labels[index]
    note_spelling(column, [cell for cell in cells if cell][:200])
    values = column.read(cells)
    known = np.isfinite(values) & (np.abs(values) < 1e30)
    if known.sum() < 2:
        return None
    filled = values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]
    steps = np.diff(filled)
    ahead, back = steps[steps > 0], steps[steps < 0]
    if not len(ahead) or len(back) > (0.6 if named else 0.02) * len(ahead) + 2:
        return None
    # Wild steps are stray stamps, wraps or gaps, and say nothing of the rate.
    wild = np.abs(steps) > 1e4 * np.quantile(ahead, 0.9, method="lower")
    wild |= steps < -100 * np.median(ahead)
    stamps = np.concatenate([[0.0], np.cumsum(np.where(wild, np.median(ahead), steps))])
    period = find_period(stamps)
    if not period > 1e-12 or stamps[-1] < ahead.min() / 2:
        return None
    if not column.spelled:
        note_unit(column, label, float(np.median(filled)), period, rates_hz)
        if column.guessed_unit and np.mean(steps == 1) > 0.9:
            return None  # rows are being counted, or seconds, or ms: there is no telling
        # Under a header, whole numbers may as well be an index with rows left out.
        doubtful = (any(labels) and column.guessed_unit) or len(ahead) < 20 or len(back) > 2
        if not named and column.zero_s is None and doubtful:
            return None
    column.rate_hz, column.unevenness = 1 / (period * column.unit_s), unevenness(stamps, period)
    column.step_s = float(np.median(ahead)) * column.unit_s
    column.first_s = float(np.median(filled[:3])) * column.unit_s
    if not named and not column.spelled and column.zero_s is None:
        fits = rates_hz[0] <= column.rate_hz <= rates_hz[1]
        if column.unevenness > (0.1 if label else 0.5) or (label and not fits):
            return None
        column.mislabelled, column.guessed_unit = bool(label), not time_unit_of(label)
    return column


def note_spelling(column: TimeColumn, cells: list[str]) -> None:
    stamps = [stamp for cell in cells if (stamp := stamp_of(cell))]
    if 2 * len(stamps) <= len(cells):
        return
    stamp = stamps[len(stamps) // 2]
    days = days_of(stamp.date)
    column.spelled, column.utc = True, stamp.offset_s is not None
    if len(days) == 1:
        column.meaning, column.date_order, column.zero_s = "dates", next(iter(days)), 0.0
    else:
        column.meaning, column.wraps_s = "times of day", stamp.wraps_s
        _note_date(column, stamps[0].date)


def _note_date(column: TimeColumn, text: str) -> None:
    days = set(days_of(text).values())
    if len(days) == 1:
        column.zero_s = days.pop() * DAY_S
    elif days:
        column.doubt = (
            f"Its date {text.strip(' ,T')!r} may have the day or the month first, so it is not "
            "used. Give the start like --start 2026-01-15T22:30."
        )


def note_unit(
    column: TimeColumn, label: str, middle: float, period: float, rates_hz: tuple[float, float]
) -> None:
    stated = time_unit_of(label)
    stated_fits = stated and rates_hz[0] <= 1 / (period * _STATED_UNITS_S[stated]) <= rates_hz[1]
    for name, unit_s in UNITS_S.items():
        if stated_fits and name != stated:
            continue  # such as the ms of a device that has been on for two weeks
        if UNIX_S[0] < middle * unit_s < UNIX_S[1] and period * unit_s < 1 / _SLOWEST_UNIX_HZ:
            column.meaning, column.unit_s = f"{name} since 1970", unit_s
            column.zero_s, column.utc = 0.0, True
            return
    if _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1] and period < 5 / DAY_S:
        column.meaning, column.unit_s = "a spreadsheet's days", DAY_S
        column.zero_s = -_SPREADSHEET_1970_S
        return
    fitting = (u for u, s in UNITS_S.items() if 1 / (period * s) >= rates_hz[0])
    name = stated or next(fitting, "ns")
    if not stated and name != "s" and 1 / (period * UNITS_S[name]) > rates_hz[1]:
        name = list(UNITS_S)[list(UNITS_S).index(name) - 1]  # too slow is likelier than too fast
    column.meaning, column.unit_s = name, _STATED_UNITS_S[name]
    column.guessed_unit = not stated and period >= 0.1  # no finer unit steps by so little


def _borrow_start(best: TimeColumn, found: list[TimeColumn], rows: Sequence[list[str]]) -> None:
    """From a column of dates beside times of day, or from a second clock that knows the date."""
    if best.wraps_s == DAY_S:
        for cell in rows[0]:
            day = re.sub(r"[T ]00?:00(:00(\.0+)?)?$", "", cell)  # as a spreadsheet holds a date
            if number_of(day) is None and days_of(day):
                return _note_date(best, day)
    for other in found:
        if other.zero_s is None:
            continue
        both = [row for row in rows[:50] if len(row) > max(best.index, other.index)]
        own, theirs = (c.read([row[c.index] for row in both]) * c.unit_s for c in (best, other))
        if len(apart_s := (theirs - own)[np.isfinite(theirs - own)]):
            best.zero_s, best.utc = other.zero_s + float(np.median(apart_s)), other.utc
            break
    return None
