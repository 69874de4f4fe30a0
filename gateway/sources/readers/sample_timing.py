"""Whether a table's time column or title can time its samples, and if not, the option that can."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, islice

from estimators.roles import MAX_RATE_HZ, MIN_RATE_HZ
from gateway.common.errors import NightbeatError
from gateway.sources.readers.channels import name_column
from gateway.sources.readers.delimited import TextTable
from gateway.sources.readers.elapsed_time import TimeError
from gateway.sources.readers.recording import FASTEST_RATE_HZ
from gateway.sources.readers.time_column import (
    UNITS_S,
    ChosenTimeError,
    TimeColumn,
    find_time_column,
    time_unit_of,
)
from gateway.sources.readers.titles import stated_rate_hz

Rows = list[list[str]]

RATES_HZ = (MIN_RATE_HZ * 0.95, FASTEST_RATE_HZ)  # a sensor sold at the limit may run under it
# Units are 1000 apart, so only a range narrower than that can tell which one a column is in.
_USUAL_HZ = (RATES_HZ[0], MAX_RATE_HZ * 1.05)
_LAYOUT_ROWS, _LAYOUT_CELLS = 6000, 200_000  # to choose the time column by
_COARSEST_STEP_S = 15.0  # no packet is so long, and the even clock looks only twice as far
_SHORTEST_S = 5.0  # a rate at which the whole file would be shorter is not its rate
_MOST_TRIED = 8  # columns, as the time


class UnknownRateError(NightbeatError):
    """Nothing in the file times its samples."""


class WrongRateError(TimeError):
    """`option` is the one that would read the file, and empty if none would."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


def filled_rows(table: TextTable, column: int) -> Rows:
    filled = (row for _, row in table.rows() if column < len(row) and row[column].strip())
    return list(islice(filled, min(_LAYOUT_ROWS, _LAYOUT_CELLS // len(table.labels))))


def find_clock(
    table: TextTable, rows: Rows, taken: Collection[int], time: int | None, given_hz: float | None
) -> TimeColumn | None:
    """`time` is the user's choice. A high `given_hz` settles a unit that the label leaves open."""
    try:
        clock = find_time_column(table.labels, rows, chosen=time, taken=taken, rates_hz=_USUAL_HZ)
    except ChosenTimeError as error:
        further = rate_option(table, rows, taken, given_hz)
        raise NightbeatError(f"{error} Add {further} instead.") if further else error from None
    if clock and given_hz and given_hz > _USUAL_HZ[1]:
        finer = None if time_unit_of(table.labels[clock.index]) else _in_unit(clock, 1e-3)
        if finer and _agree(finer.rate_hz, given_hz):
            return finer
    return clock


def known_rate_hz(clock: TimeColumn | None) -> float | None:
    return None if clock is None or clock.guessed_unit else clock.rate_hz


def rate_option(
    table: TextTable, rows: Rows, taken: Collection[int], given_hz: float | None
) -> str:
    """What else it takes to read these rows as samples. Raises the cause if nothing can."""
    if given_hz:
        return ""
    try:
        if clock := find_clock(table, rows, taken, None, None):
            check_clock(table, clock, None)
            if not is_supported(clock.rate_hz):
                raise wrong_rate(table, clock, clock.rate_hz)
            return ""
    except WrongRateError as error:
        if not error.option:
            raise
        return error.option
    if (stated_hz := stated_rate_hz(table.titles)) and not is_supported(stated_hz):
        raise NightbeatError(f"Its title gives {unsupported(stated_hz)}")
    return "" if stated_hz else "--rate HZ"


def check_clock(table: TextTable, clock: TimeColumn, given_hz: float | None) -> None:
    """By its first rows, before the whole file is read."""
    source, fast = describe_clock(table, clock), clock.rate_hz > _USUAL_HZ[1]
    if (clock.guessed_unit or fast) and given_hz and not _agree(clock.rate_hz, given_hz):
        # What the user knows outweighs a guess, and stamps that were written in a burst.
        raise TimeError(f"Its time ({source}) would give {clock.rate_hz:.5g} Hz")
    if clock.step_s > _COARSEST_STEP_S and clock.rate_hz > 1:
        raise WrongRateError(
            f"Its time ({source}) moves on only every {clock.step_s:.4g} s, as after a spreadsheet "
            "has rounded it. Add --rate HZ, with its samples per second.",
            "--rate HZ",
        )
    coarser = _in_unit(clock, 1e3)
    if coarser and is_supported(coarser.rate_hz) and not _lasts(table, clock.rate_hz):
        raise _in_other_unit(f"Its time ({source}) gives {clock.rate_hz:.5g} Hz.", coarser)
    if not RATES_HZ[0] / 2 <= clock.rate_hz <= RATES_HZ[1]:
        raise wrong_rate(table, clock, clock.rate_hz)


def unit_doubt(table: TextTable, clock: TimeColumn, given_hz: float | None) -> list[str]:
    """Seconds under a label such as "time_ms" look like a rate of tens of kHz."""
    coarser = _in_unit(clock, 1e3)
    if given_hz or not coarser or not is_supported(coarser.rate_hz):
        return []
    fact = f"Its time ({describe_clock(table, clock)}) gives {clock.rate_hz:.5g} Hz."
    return [str(_in_other_unit(fact, coarser))]


def wrong_rate(table: TextTable, clock: TimeColumn, rate_hz: float) -> WrongRateError:
    fault = f"Its time ({describe_clock(table, clock)}) gives {unsupported(rate_hz)}"
    if other := _in_unit(clock, 1e-3 if rate_hz < MIN_RATE_HZ else 1e3):
        # Against the label's own unit, only a usual rate is likely enough to suggest.
        likely = other.rate_hz <= _USUAL_HZ[1] or not time_unit_of(table.labels[clock.index])
        if likely and is_supported(other.rate_hz) and _lasts(table, other.rate_hz):
            return _in_other_unit(fault, other)
    if rate_hz < MIN_RATE_HZ:
        return WrongRateError(f"{fault} Record or export it at a higher rate.")
    return WrongRateError(f"{fault} Add --rate HZ, with its true rate.", "--rate HZ")


def unknown_rate(table: TextTable, rows: Rows, taken: Collection[int]) -> UnknownRateError:
    cause = "Its sampling rate is not known, as no column holds rising times in a clear unit."
    for index in [i for i in range(len(table.labels)) if i not in taken][:_MOST_TRIED]:
        with suppress(NightbeatError):
            clock = find_time_column(
                table.labels, rows, chosen=index, taken=taken, rates_hz=_USUAL_HZ
            )
            if clock and clock.unevenness < 0.1 and _USUAL_HZ[0] <= clock.rate_hz <= _USUAL_HZ[1]:
                return UnknownRateError(
                    f"{cause} If {name_column(table.labels, index)} is the time in "
                    f"{clock.meaning}, add --channel time={index + 1}. Otherwise add --rate HZ, "
                    "with its samples per second."
                )
    return UnknownRateError(f"{cause} Add --rate HZ, with its samples per second.")


def describe_clock(table: TextTable, clock: TimeColumn) -> str:
    return f"{name_column(table.labels, clock.index)}, {clock.meaning}"


def is_supported(rate_hz: float) -> bool:
    return RATES_HZ[0] <= rate_hz <= RATES_HZ[1]


def unsupported(rate_hz: float) -> str:
    if rate_hz < MIN_RATE_HZ:
        return (
            f"{rate_hz:.4g} Hz, which is too low to hold a heartbeat: that needs at least "
            f"{MIN_RATE_HZ:g} Hz."
        )
    return f"{rate_hz:.4g} Hz, which is too high: at most {FASTEST_RATE_HZ:g} Hz can be read."


def _agree(rate_hz: float, given_hz: float) -> bool:
    return abs(rate_hz / given_hz - 1) <= 0.1


def _in_unit(clock: TimeColumn, times: float) -> TimeColumn | None:
    """The same column in a unit `times` as long. None for dates, whose unit is not in doubt."""
    names = [name for name, s in UNITS_S.items() if abs(s / (clock.unit_s * times) - 1) < 1e-6]
    if not names or clock.meaning not in UNITS_S:
        return None
    return replace(
        clock,
        meaning=names[0],
        unit_s=UNITS_S[names[0]],
        rate_hz=clock.rate_hz / times,
        step_s=clock.step_s * times,
        first_s=clock.first_s * times,
        guessed_unit=False,
        zero_s=None,
    )


def _in_other_unit(fault: str, other: TimeColumn) -> WrongRateError:
    option = f"--rate {other.rate_hz:.5g}"
    return WrongRateError(f"{fault} If those times are in {other.meaning}, add {option}.", option)


def _lasts(table: TextTable, rate_hz: float) -> bool:
    lines = accumulate(text.count("\n") for _, text in table.pieces())
    return any(count >= _SHORTEST_S * rate_hz for count in lines)
