"""A table's columns of samples, timed by a time column or by a rate that the user gives."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from estimators.roles import ACC_ROLES, MAX_RATE_HZ, MIN_RATE_HZ, kind_of, source_of
from gateway.errors import NightbeatError
from gateway.readers.cells import number_of
from gateway.readers.channels import name_column, split_unit
from gateway.readers.columns import Columns, Floats
from gateway.readers.delimited import TextTable
from gateway.readers.even_clock import CONTEXT_S, EvenChannel, find_period
from gateway.readers.recording import BLOCK_S, Block, Recording
from gateway.readers.time_column import TimeColumn, find_time_column, is_time_label
from gateway.readers.timeline import LONGEST_SPAN_S, TimeError, Timeline

_RATES_HZ = (MIN_RATE_HZ * 0.95, MAX_RATE_HZ * 1.05)  # a sensor sold at a limit may run past it
_SLOWEST_HELPER_HZ = 0.1
_LAYOUT_ROWS, _LAYOUT_CELLS = 6000, 200_000  # to choose the time column by
_RATE_SAMPLES = 60_000  # to measure a rate by; later drift is followed
_MOST_UNREAD = 0.05  # a serial line garbles far fewer cells
_GRAVITY = 9.80665
_GROUPED = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(slots=True)
class _Survey:
    """What one pass found: the first samples of each channel, and the extent of the whole."""

    stamps_s: dict[str, Floats]
    values: dict[str, Floats]
    rows: int = 0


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
    pulse = next((index for role, index in positions.items() if not _is_helper(role)), 0)
    filled = (row for _, row in table.rows() if pulse < len(row) and row[pulse].strip())
    rows = list(islice(filled, min(_LAYOUT_ROWS, _LAYOUT_CELLS // len(table.labels))))
    if next(table.rows(), None) is None:
        raise NightbeatError("It has a header and no rows. Export the recording again.")
    _refuse_grouped(table, positions, rows)
    warnings: list[str] = []
    if own := _own_clock(table, positions, rows, pulse, warnings):
        time, positions = own[0] if time is None else time, own[1]
    clock = find_time_column(
        table.labels, rows, chosen=time, taken=positions.values(), rates_hz=_RATES_HZ
    )
    if clock and clock.guessed_unit and rate_hz and abs(clock.rate_hz / rate_hz - 1) > 0.1:
        clock = None  # what the user knows outweighs a guess
    if clock:
        try:
            return _read_timed(table, positions, name, clock, rate_hz, warnings.copy())
        except TimeError as error:
            if rate_hz is None:
                raise
            cause = str(error).partition(". ")[0]
            warnings.append(f"{cause}. Its rows are read as evenly spaced, at --rate.")
    if rate_hz is None:
        raise NightbeatError(
            "Its sampling rate is not known, as no column holds rising times in a clear unit. "
            "Add the rate, for example --rate 200, or name the column, like --channel time=1."
        )
    columns = Columns(table, list(positions.values()))
    survey = _survey(columns, positions, None, warnings, most_rows=LONGEST_SPAN_S * rate_hz)
    rates_hz = dict.fromkeys(positions, rate_hz)
    per_g = _counts_per_g(table, positions, survey)
    return Recording(
        name,
        dict(rates_hz),
        lambda: _counted_blocks(columns, per_g, rate_hz),
        duration_s=survey.rows / rate_hz,
        warnings=warnings,
        notes=_notes(table, positions, rates_hz, per_g),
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
    if not _RATES_HZ[0] / 2 <= clock.rate_hz <= _RATES_HZ[1] * 2:
        raise _wrong_rate(source, clock.rate_hz)  # before the whole file is read
    warnings += [clock.doubt] if clock.doubt else []
    timeline = Timeline(clock)
    survey = _survey(_timed_columns(table, positions, clock), positions, timeline, warnings)
    if timeline.strays:
        warnings.append(f"Stray time stamps were passed over: {timeline.strays}.")
    rates_hz = {}
    for role, stamps_s in survey.stamps_s.items():
        rate_hz = _rounded(1 / find_period(stamps_s), hint) if len(stamps_s) else math.nan
        if (_SLOWEST_HELPER_HZ if _is_helper(role) else _RATES_HZ[0]) <= rate_hz <= _RATES_HZ[1]:
            rates_hz[role] = rate_hz
        elif _is_helper(role) or math.isnan(rate_hz):
            column = name_column(table.labels, positions[role])
            warnings.append(f"{role} ({column}) has no usable rate, and is left out.")
        else:
            raise _wrong_rate(source, rate_hz)
    if all(map(_is_helper, rates_hz)):
        raise TimeError("Too few of its samples have a time. Add the rate, like --rate 200.")
    positions = {role: positions[role] for role in rates_hz}
    per_g = _counts_per_g(table, positions, survey)
    columns = _timed_columns(table, positions, clock)
    return Recording(
        name,
        dict(rates_hz),
        lambda: _timed_blocks(columns, Timeline(clock), rates_hz, per_g),
        start=clock.moment(timeline.first_s),
        duration_s=timeline.end_s + 1 / max(rates_hz.values()),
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


def _is_helper(role: str) -> bool:
    return kind_of(role) in (*ACC_ROLES, "ambient")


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


def _refuse_grouped(table: TextTable, positions: Mapping[str, int], rows: list[list[str]]) -> None:
    """Beside 987, 1,023 is a thousand and more, and would be misread as about one."""
    for index in positions.values():
        cells = [row[index].strip() for row in rows if index < len(row)]
        marked = [cell for cell in cells if "," in cell or "." in cell]
        if len(marked) > 2 and all(map(_GROUPED.fullmatch, marked)):
            largest = max(abs(number_of(cell) or 0) for cell in marked)
            if any(cell.isdecimal() and float(cell) > 2 * largest for cell in cells):
                raise NightbeatError(
                    f"In {name_column(table.labels, index)}, {marked[0]} seems to have a "
                    "thousands separator. Save the numbers without one."
                )


def _survey(
    columns: Columns,
    positions: Mapping[str, int],
    timeline: Timeline | None,
    warnings: list[str],
    most_rows: float = math.inf,
) -> _Survey:
    survey = _Survey(dict.fromkeys(positions, np.empty(0)), dict.fromkeys(positions, np.empty(0)))
    for piece in columns.pieces():
        survey.rows += piece.shape[1]
        if survey.rows > most_rows:
            raise NightbeatError(f"It spans over {LONGEST_SPAN_S / 86_400:g} days. Split the file.")
        stamps_s = timeline.seconds(piece[0]) if timeline else piece[0]
        for role, values in zip(positions, piece[-len(positions) :], strict=True):
            if len(survey.values[role]) < _RATE_SAMPLES:
                filled = ~np.isnan(values)
                survey.stamps_s[role] = np.append(survey.stamps_s[role], stamps_s[filled])
                survey.values[role] = np.append(survey.values[role], values[filled])
    if columns.unread:
        fault = f"{columns.first_unread} where a number belongs"
        if columns.unread > _MOST_UNREAD * survey.rows * len(positions):
            raise NightbeatError(f"{fault}. Correct it, or name another column with --channel.")
        warnings.append(f"{fault}. Such cells, {columns.unread} in all, are read as gaps.")
    return survey


def _counts_per_g(
    table: TextTable, positions: Mapping[str, int], survey: _Survey
) -> dict[str, float]:
    """What to divide each channel by. With no unit stated, gravity shows the scale."""
    per_g = dict.fromkeys(positions, 1.0)
    for role in positions:
        if kind_of(role) in ACC_ROLES:
            axes = [r for r in positions if kind_of(r) in ACC_ROLES]
            own = [survey.values[r] for r in axes if source_of(r) == source_of(role)]
            size = math.hypot(*(float(np.median(np.abs(axis))) for axis in own if len(axis)))
            usual = next((n for n in (_GRAVITY, 1000.0) if abs(size / n - 1) < 0.2), size)
            unit = split_unit(table.labels[positions[role]])[1]
            stated = _GRAVITY if unit.startswith("m/s") else {"g": 1.0, "mg": 1000.0}.get(unit)
            per_g[role] = stated or (usual if size > 3 else 1.0)
    return per_g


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


def _counted_blocks(
    columns: Columns, per_g: Mapping[str, float], rate_hz: float
) -> Iterator[Block]:
    size, done = math.ceil(BLOCK_S * rate_hz), 0
    held: Floats = np.empty((len(per_g), 0))

    def blocks(values: Floats) -> Iterator[Block]:
        for (role, divisor), samples in zip(per_g.items(), values, strict=True):
            yield Block(role, done / rate_hz, samples / divisor)

    for piece in columns.pieces():
        held = np.hstack([held, piece])
        while held.shape[1] >= size:
            yield from blocks(held[:, :size])
            held, done = held[:, size:], done + size
    if held.size:
        yield from blocks(held)


def _timed_blocks(
    columns: Columns, timeline: Timeline, rates_hz: Mapping[str, float], per_g: Mapping[str, float]
) -> Iterator[Block]:
    channels = {role: EvenChannel(rate_hz) for role, rate_hz in rates_hz.items()}
    until_s = BLOCK_S

    def blocks(end_s: float, *, last: bool = False) -> Iterator[Block]:
        for role, channel in channels.items():
            t_s, samples = channel.take(end_s, last=last)
            if len(samples):
                yield Block(role, t_s, samples / per_g[role])

    for piece in columns.pieces():
        stamps_s = timeline.seconds(piece[0])
        for channel, values in zip(channels.values(), piece[1:], strict=True):
            channel.add(stamps_s, values)
        while until_s + CONTEXT_S < timeline.end_s:
            yield from blocks(until_s)
            until_s += BLOCK_S
    yield from blocks(timeline.end_s + 2 * CONTEXT_S, last=True)  # the last packet runs on
