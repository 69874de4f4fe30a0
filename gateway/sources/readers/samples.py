"""A table's columns of samples, timed by a time column or by a rate that the user gives."""

import math
from collections.abc import Mapping
from itertools import islice, pairwise

import numpy as np

from estimators.roles import MAX_RATE_HZ, MIN_RATE_HZ
from gateway.common.errors import NightbeatError
from gateway.sources.readers.cells import number_of
from gateway.sources.readers.channels import holds_beats, list_labels, name_column
from gateway.sources.readers.columns import Columns
from gateway.sources.readers.delimited import TextTable
from gateway.sources.readers.elapsed_time import LONGEST_SPAN_S, ElapsedTime, TimeError
from gateway.sources.readers.even_clock import find_period
from gateway.sources.readers.recording import Recording
from gateway.sources.readers.sample_blocks import counted_blocks, timed_blocks
from gateway.sources.readers.survey import counts_per_g, refuse_grouped, take_survey
from gateway.sources.readers.time_column import TimeColumn, find_time_column, is_time_label
from gateway.sources.readers.titles import stated_rate_hz

_RATES_HZ = (MIN_RATE_HZ * 0.95, MAX_RATE_HZ * 1.05)  # a sensor sold at a limit may run past it
_SLOWEST_HELPER_HZ = 0.1
_LAYOUT_ROWS, _LAYOUT_CELLS = 6000, 200_000  # to choose the time column by
_COARSEST_STEP_S = 15.0  # no packet is so long, and the even clock looks only twice as far
_LONGEST_RISE = 500  # samples; no pulse or breath rises for so long without a dip


class UnknownRateError(NightbeatError):
    """Nothing in the file times its samples."""


def read_samples(
    table: TextTable,
    positions: Mapping[str, int],
    *,
    name: str,
    time: int | None,
    rate_hz: float | None,
) -> Recording:
    if rate_hz is not None and not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
        raise NightbeatError(f"--rate gives {_unsupported(rate_hz)}")
    if next(table.rows(), None) is None:
        raise NightbeatError("It has a header and no rows. Export the recording again.")
    pulse, rows = _first_filled(table, positions)
    refuse_grouped(table, positions, rows)
    warnings: list[str] = []
    if own := _own_clock(table, positions, rows, pulse, warnings):
        time, positions = own[0] if time is None else time, own[1]
    clock = find_time_column(
        table.labels, rows, chosen=time, taken=positions.values(), rates_hz=_RATES_HZ
    )
    if clock:
        try:
            return _read_timed(table, positions, name, clock, rate_hz, warnings.copy())
        except TimeError as error:
            if rate_hz is None:
                raise
            cause = str(error).partition(". ")[0]
            warnings.append(f"{cause}. Its rows are read as evenly spaced, at --rate.")
    elif _only_rises([number_of(row[pulse]) or 0 for row in rows]):
        warnings.append(
            f"The values in {name_column(table.labels, pulse)} only rise, as a time or a count "
            "does. Name the signal's column with --channel."
        )
    recording = _read_counted(table, positions, name, rate_hz, warnings)
    recording.start = clock.moment(clock.first_s) if clock else None
    return recording


def _first_filled(table: TextTable, positions: Mapping[str, int]) -> tuple[int, list[list[str]]]:
    """The first column that holds beats and is not empty, and the first rows that it fills."""
    pulses = [index for role, index in positions.items() if holds_beats(role)]
    for pulse in pulses:
        filled = (row for _, row in table.rows() if pulse < len(row) and row[pulse].strip())
        if rows := list(islice(filled, min(_LAYOUT_ROWS, _LAYOUT_CELLS // len(table.labels)))):
            return pulse, rows
    raise NightbeatError(
        f"There are no samples in {name_column(table.labels, pulses[0])}. Name another with "
        f"--channel: it has {list_labels(table.labels, but=pulses)}."
    )


def _only_rises(values: list[float]) -> bool:
    return len(values) > _LONGEST_RISE and all(a < b for a, b in pairwise(values))


def _read_counted(
    table: TextTable,
    positions: Mapping[str, int],
    name: str,
    given_hz: float | None,
    warnings: list[str],
) -> Recording:
    stated_hz = stated_rate_hz(table.titles)
    if (rate_hz := given_hz or stated_hz) is None:
        raise UnknownRateError(
            "Its sampling rate is not known, as no column holds rising times in a clear unit. "
            "Add the rate, for example --rate 200, or name the column, like --channel time=1."
        )
    if not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
        raise NightbeatError(
            f"Its title gives {_unsupported(rate_hz)} If that is not its rate, add the true one, "
            "like --rate 200."
        )
    if stated_hz and stated_hz != rate_hz:
        warnings.append(f"Its title gives {stated_hz:g} Hz, but --rate is used.")
    columns = Columns(table, list(positions.values()))
    survey = take_survey(columns, positions, None, warnings, most_rows=LONGEST_SPAN_S * rate_hz)
    rates_hz = dict.fromkeys(positions, rate_hz)
    per_g = counts_per_g(table, positions, survey)
    notes = [] if given_hz else [f"rate: {rate_hz:g} Hz, as its title says"]
    return Recording(
        name,
        dict(rates_hz),
        lambda: counted_blocks(columns, per_g, rate_hz),
        duration_s=survey.rows / rate_hz,
        warnings=warnings,
        notes=notes + _notes(table, positions, rates_hz, per_g),
    )


def _read_timed(
    table: TextTable,
    positions: Mapping[str, int],
    name: str,
    clock: TimeColumn,
    hint: float | None,
    warnings: list[str],
) -> Recording:
    source = f"{name_column(table.labels, clock.index)}, {clock.meaning}"
    if clock.guessed_unit and hint and abs(clock.rate_hz / hint - 1) > 0.1:
        # What the user knows outweighs a guess.
        raise TimeError(f"Its time ({source}) would give {clock.rate_hz:.4g} Hz")
    if clock.step_s > _COARSEST_STEP_S and clock.rate_hz > 1:
        raise TimeError(
            f"Its time ({source}) moves on only every {clock.step_s:.4g} s, as after a spreadsheet "
            "has rounded it. Add the rate, like --rate 200."
        )
    if not _RATES_HZ[0] / 2 <= clock.rate_hz <= _RATES_HZ[1] * 2:
        raise _wrong_rate(source, clock.rate_hz)  # before the whole file is read
    warnings += [clock.doubt] if clock.doubt else []
    elapsed = ElapsedTime(clock)
    survey = take_survey(_timed_columns(table, positions, clock), positions, elapsed, warnings)
    if elapsed.strays:
        warnings.append(f"Stray time stamps were passed over: {elapsed.strays}.")
    rates_hz = {}
    for role, stamps_s in survey.stamps_s.items():
        rate_hz = _rounded(1 / find_period(stamps_s), hint) if len(stamps_s) else math.nan
        if (_RATES_HZ[0] if holds_beats(role) else _SLOWEST_HELPER_HZ) <= rate_hz <= _RATES_HZ[1]:
            rates_hz[role] = rate_hz
        elif not holds_beats(role) or math.isnan(rate_hz):
            column = name_column(table.labels, positions[role])
            warnings.append(f"{role} ({column}) has no usable rate, and is left out.")
        else:
            raise _wrong_rate(source, rate_hz)
    if not any(map(holds_beats, rates_hz)):
        raise TimeError("Too few of its samples have a time. Add the rate, like --rate 200.")
    positions = {role: positions[role] for role in rates_hz}
    per_g = counts_per_g(table, positions, survey)
    columns = _timed_columns(table, positions, clock)
    return Recording(
        name,
        dict(rates_hz),
        lambda: timed_blocks(columns, ElapsedTime(clock), rates_hz, per_g),
        start=clock.moment(elapsed.first_s),
        duration_s=elapsed.end_s + 1 / max(rates_hz.values()),
        warnings=warnings,
        notes=[f"time: {source}", *_notes(table, positions, rates_hz, per_g)],
    )


def _own_clock(
    table: TextTable,
    positions: Mapping[str, int],
    rows: list[list[str]],
    pulse: int,
    warnings: list[str],
) -> tuple[int, dict[str, int]] | None:
    """Of tables set side by side, each after its own time, the pulse's clock and columns."""
    clocks = [index for index, label in enumerate(table.labels) if is_time_label(label)]
    owners = {r: max((c for c in clocks if c < i), default=-1) for r, i in positions.items()}
    own = max((clock for clock in clocks if clock < pulse), default=-1)
    apart = [
        role
        for role, clock in owners.items()
        if min(clock, own) >= 0 and any(r[clock : clock + 1] != r[own : own + 1] for r in rows)
    ]
    if not apart:
        return None
    warnings.append(f"These follow another time column, and are left out: {', '.join(apart)}.")
    return own, {role: index for role, index in positions.items() if role not in apart}


def _timed_columns(table: TextTable, positions: Mapping[str, int], clock: TimeColumn) -> Columns:
    return Columns(table, [clock.index, *positions.values()], clock.read if clock.spelled else None)


def _rounded(rate_hz: float, hint: float | None) -> float:
    for plain in (hint or 0, float(np.round(rate_hz))):
        if abs(plain - rate_hz) < 1e-4 * rate_hz:
            return plain
    return float(f"{rate_hz:.7g}")


def _unsupported(rate_hz: float) -> str:
    fault = "too low to hold a heartbeat" if rate_hz < MIN_RATE_HZ else "too high"
    return f"{rate_hz:.4g} Hz, which is {fault}: it needs {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz."


def _wrong_rate(source: str, rate_hz: float) -> TimeError:
    return TimeError(
        f"Its time ({source}) gives {_unsupported(rate_hz)} If that is not its rate, add the "
        "true one, like --rate 200, or name another column, like --channel time=2."
    )


def _notes(
    table: TextTable,
    positions: Mapping[str, int],
    rates_hz: Mapping[str, float],
    per_g: Mapping[str, float],
) -> list[str]:
    return [
        f"{role}: {name_column(table.labels, index)}, {rates_hz[role]:.5g} Hz"
        + (f", {per_g[role]:.4g} to 1 g" if per_g[role] != 1 else "")
        for role, index in positions.items()
    ]
