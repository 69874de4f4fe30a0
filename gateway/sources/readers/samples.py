"""A table's columns of samples, timed by a time column or by a rate that the user gives."""

import math
from collections.abc import Mapping

import numpy as np

from gateway.common.errors import NightbeatError
from gateway.sources.readers.advice import values_of, without_samples
from gateway.sources.readers.channels import holds_beats, name_column, role_of_label
from gateway.sources.readers.columns import Columns, Floats
from gateway.sources.readers.delimited import TextTable
from gateway.sources.readers.elapsed_time import LONGEST_SPAN_S, ElapsedTime, TimeError
from gateway.sources.readers.even_clock import find_period
from gateway.sources.readers.rate_tables import look_like_heart_rates, rates_refusal
from gateway.sources.readers.recording import Recording
from gateway.sources.readers.sample_blocks import counted_blocks, timed_blocks
from gateway.sources.readers.sample_timing import (
    RATES_HZ,
    Rows,
    check_clock,
    describe_clock,
    filled_rows,
    find_clock,
    is_supported,
    known_rate_hz,
    unit_doubt,
    unknown_rate,
    unsupported,
    wrong_rate,
)
from gateway.sources.readers.survey import counts_per_g, refuse_grouped, take_survey
from gateway.sources.readers.time_column import TimeColumn, is_time_label
from gateway.sources.readers.titles import stated_rate_hz

_SLOWEST_HELPER_HZ = 0.1
_LONGEST_RISE = 500  # samples; no pulse or breath rises for so long without a dip


def read_samples(
    table: TextTable,
    positions: Mapping[str, int],
    *,
    name: str,
    time: int | None,
    rate_hz: float | None,
) -> Recording:
    if next(table.rows(), None) is None:
        raise NightbeatError("It has a header and no rows. Export the recording again.")
    pulse, rows = _first_filled(table, positions, rate_hz)
    refuse_grouped(table, positions, rows)
    warnings: list[str] = []
    if own := _own_clock(table, positions, rows, pulse, warnings):
        time, positions = own[0] if time is None else time, own[1]
    clock = find_clock(table, rows, positions.values(), time, rate_hz)
    values = values_of(rows, pulse)
    if not role_of_label(table.labels[pulse]):
        _doubt_rates(name_column(table.labels, pulse), values, clock, rate_hz, warnings)
    if rate_hz is not None and not is_supported(rate_hz):
        raise NightbeatError(f"--rate gives {unsupported(rate_hz)}")
    if clock:
        try:
            return _read_timed(table, positions, name, clock, rate_hz, warnings.copy())
        except TimeError as error:
            if rate_hz is None:
                raise
            cause = str(error).partition(". ")[0]
            warnings.append(f"{cause}. Its rows are read as evenly spaced, at --rate.")
    elif len(values) > _LONGEST_RISE and (np.diff(values) > 0).all():
        warnings.append(
            f"The values in {name_column(table.labels, pulse)} only rise, as a time or a count "
            "does. Name the signal's column with --channel."
        )
    if not rate_hz and not stated_rate_hz(table.titles):
        raise unknown_rate(table, rows, positions.values())
    recording = _read_counted(table, positions, name, rate_hz, warnings)
    recording.start = clock.moment(clock.first_s) if clock else None
    return recording


def _first_filled(
    table: TextTable, positions: Mapping[str, int], rate_hz: float | None
) -> tuple[int, Rows]:
    """The first column that holds beats and is not empty, and the first rows that it fills."""
    pulses = [index for role, index in positions.items() if holds_beats(role)]
    for pulse in pulses:
        if rows := filled_rows(table, pulse):
            return pulse, rows
    raise without_samples(table, pulses, rate_hz)


def _doubt_rates(
    column: str,
    values: Floats,
    clock: TimeColumn | None,
    given_hz: float | None,
    warnings: list[str],
) -> None:
    """Values like a heart's rates are refused if they come slowly. Untimed, they may be a wave."""
    rate_hz = known_rate_hz(clock)
    if look_like_heart_rates(values, rate_hz):
        if not is_supported(rate_hz or given_hz or 0):
            raise rates_refusal(f"Its {column} seems to hold")
        warnings.append(
            f"The values in {column} look like heart rates in beats a minute. If they are, and "
            "are no waveform, any result is meaningless."
        )


def _read_counted(
    table: TextTable,
    positions: Mapping[str, int],
    name: str,
    given_hz: float | None,
    warnings: list[str],
) -> Recording:
    stated_hz = stated_rate_hz(table.titles)
    if not is_supported(rate_hz := given_hz or stated_hz or 0):
        raise NightbeatError(
            f"Its title gives {unsupported(rate_hz)} If that is not its rate, add --rate HZ with "
            "the true one."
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
    check_clock(table, clock, hint)
    warnings += unit_doubt(table, clock, hint)
    warnings += [clock.doubt] if clock.doubt else []
    elapsed = ElapsedTime(clock)
    survey = take_survey(_timed_columns(table, positions, clock), positions, elapsed, warnings)
    if elapsed.strays:
        warnings.append(f"Stray time stamps were passed over: {elapsed.strays}.")
    rates_hz = {}
    for role, stamps_s in survey.stamps_s.items():
        rate_hz = _rounded(1 / find_period(stamps_s), hint) if len(stamps_s) else math.nan
        if (RATES_HZ[0] if holds_beats(role) else _SLOWEST_HELPER_HZ) <= rate_hz <= RATES_HZ[1]:
            rates_hz[role] = rate_hz
        elif not holds_beats(role) or math.isnan(rate_hz):
            column = name_column(table.labels, positions[role])
            warnings.append(f"{role} ({column}) has no usable rate, and is left out.")
        else:
            raise wrong_rate(table, clock, rate_hz)
    if not any(map(holds_beats, rates_hz)):
        raise TimeError("Too few of its samples have a time. Add --rate HZ, with their rate.")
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
        notes=[f"time: {describe_clock(table, clock)}", *_notes(table, positions, rates_hz, per_g)],
    )


def _own_clock(
    table: TextTable,
    positions: Mapping[str, int],
    rows: Rows,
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
