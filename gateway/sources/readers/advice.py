"""For a table whose labels do not say what to read: what it holds, and the options that read it.

An option is suggested only if the columns' first values and times show that it will work.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from gateway.common.errors import NightbeatError
from gateway.sources.readers.cells import number_of
from gateway.sources.readers.channels import (
    UnlabelledError,
    assign_roles,
    holds_beats,
    list_labels,
    name_column,
    role_of_label,
)
from gateway.sources.readers.columns import Floats
from gateway.sources.readers.delimited import TextTable, cell_of
from gateway.sources.readers.intervals.likeness import vary_like_a_heart
from gateway.sources.readers.intervals.recognition import holds_intervals_or_times, unit_of
from gateway.sources.readers.rate_tables import (
    holds_rates,
    look_like_heart_rates,
    may_name_rates,
    names_heart_rate,
    rates_refusal,
)
from gateway.sources.readers.sample_timing import (
    RATES_HZ,
    Rows,
    filled_rows,
    find_clock,
    known_rate_hz,
    rate_option,
)
from gateway.sources.readers.time_column import UNITS_S, TimeColumn
from gateway.sources.readers.wave_shape import (
    is_other_sensor,
    is_wave,
    likelihood,
    may_be_intervals,
    naming_advice,
)

_HEAD_ROWS, _HEAD_CELLS = 6000, 200_000
_MOST_EXAMINED = 12  # columns, as finding the clock of each takes a while
_FEWEST_LEVELS = 4  # a flag or a state has fewer
_ROWS_PER_BEAT = (0.4, 2.0)  # a strap may write its last interval once a second
_RATE_TOLERANCE = 0.1  # between intervals and the heart rate beside them, as a share


@dataclass(frozen=True, slots=True)
class _Column:
    index: int
    label: str
    rows: Rows  # the first that it fills
    values: Floats


def roles_in(
    table: TextTable, known: Sequence[str | None], chosen: Mapping[str, str], rate_hz: float | None
) -> dict[str, int]:
    """Positions by role, as `assign_roles` gives them. None of them holds rates."""

    def further(role: str, index: int) -> str:
        return "" if role == "rr" else _further(table, _column(table, index), rate_hz)

    if not (positions := assign_roles(table.labels, known, chosen, further)):
        raise unlabelled(table, rate_hz)
    for role in filter(holds_beats, chosen):
        index = positions[role]
        if role == "rr" or may_name_rates(table.labels[index]):
            column = _column(table, index)
            if _holds_rates(table, column) or (
                role == "rr" and look_like_heart_rates(column.values, rate_hz=0)
            ):
                raise rates_refusal(f"Its {name_column(table.labels, index)} holds")
    return positions


def unlabelled(table: TextTable, rate_hz: float | None) -> NightbeatError:
    labels, columns = table.labels, _columns(table)
    listed = f"Its columns are {list_labels(labels)}." if any(labels) else "It has no header."
    rates = [column for column in columns if _holds_rates(table, column)]
    advice = _advice(table, columns, rate_hz, rates)
    if not advice and rates:
        others = set(range(len(labels))) - {column.index for column in rates}
        return rates_refusal(f"This table ({list_labels(labels, but=others)}) holds")
    if not advice and any(_seem_rates(table, column) for column in columns):
        return rates_refusal("Its values look like beats a minute, so it seems to hold")
    advice = advice or _beat_times_advice(table, columns)
    advice = advice or (
        "None of them seems to be one of those: a signal needs at least 20 samples a second. "
        "Export the raw pulse wave, the bed sensor's signal or the beat-to-beat intervals."
    )
    return UnlabelledError(
        f"No column is labelled as a bed signal, a pulse or beat intervals (rr_ms). "
        f"{listed} {advice}",
        labels,
    )


def without_samples(
    table: TextTable, empty: Collection[int], rate_hz: float | None
) -> NightbeatError:
    advice = _advice(table, _columns(table), rate_hz, [])
    return NightbeatError(
        f"There are no samples in {name_column(table.labels, min(empty))}. "
        + (advice or "Export the recording again.")
    )


def values_of(rows: Rows, index: int) -> Floats:
    values = np.array([number_of(cell_of(row, index)) for row in rows], dtype=np.float64)
    return values[np.abs(values) < 1e30]


def _advice(
    table: TextTable, columns: list[_Column], rate_hz: float | None, rates: list[_Column]
) -> str:
    """About the likeliest column that can be read. Empty if there is none."""
    alone = len(table.labels) == 1  # then it may be a paced heart's intervals, which hardly vary
    columns = [c for c in columns if not is_other_sensor(c.label) and _swings(c.values, alone)]
    columns.sort(key=lambda column: likelihood(column.label, column.values), reverse=True)
    for column in columns[:_MOST_EXAMINED]:
        if _holds_rates(table, column) or _seem_rates(table, column):
            continue
        name, own_hz = name_column(table.labels, column.index), _rate_hz(table, column)
        number, further, advice = column.index + 1, None, ""
        with suppress(NightbeatError):  # then no option reads it as samples
            further = _further(table, column, rate_hz)
        if further != "" and (values_s := _as_intervals_s(table, column, rates)) is not None:
            if vary_like_a_heart(values_s):
                return f"Its {name} seems to hold beat intervals: add --channel rr={number}."
            # Untimed, a signal from a 10-bit converter has the size of intervals in ms.
            if (own_hz or len(columns) == 1) and may_be_intervals(values_s):
                advice = f"If {name} holds beat intervals, add --channel rr={number}."
        sampled = own_hz is not None and own_hz >= RATES_HZ[0]
        # Beside a watch's rates, an untimed column is a further reading unless it shows beats.
        if further is not None and (not rates or sampled or is_wave(column.values)):
            title = " ".join(table.titles[:-1] if column.label else table.titles)
            options = naming_advice(column.label, column.values, number, further, title)
            advice += " Otherwise" if advice else f"The likeliest signal is {name}:"
            meaning = " HZ stands for its samples per second." if further.endswith("HZ") else ""
            advice += f" add {options}.{meaning}"
        if advice:
            return advice
    return ""


def _as_intervals_s(table: TextTable, column: _Column, rates: list[_Column]) -> Floats | None:
    """If their size fits a heart, and also the pace of the rows and any rate beside them."""
    values = column.values[column.values > 0]
    if len(values) < 0.8 * len(column.values) or not (unit := unit_of(values)):
        return None
    usual_s = float(np.median(values)) * UNITS_S[unit]
    if clock := _clock(table, column):
        # A unit that was guessed to suit a signal may be 1000 times too fine.
        paces_hz = [clock.rate_hz, *[clock.rate_hz / 1000] * clock.guessed_unit]
        if not any(_ROWS_PER_BEAT[0] < hz * usual_s < _ROWS_PER_BEAT[1] for hz in paces_hz):
            return None
    values_s = values * UNITS_S[unit]
    # A watch also writes altitudes and signal strengths, whose size may fit by chance.
    hearts_bpm = [np.median(each.values) for each in rates if names_heart_rate(each.label)]
    if rates and not (
        any(abs(bpm * usual_s / 60 - 1) < _RATE_TOLERANCE for bpm in hearts_bpm)
        and vary_like_a_heart(values_s)
    ):
        return None
    return values_s if holds_intervals_or_times(table, column.index) else None


def _beat_times_advice(table: TextTable, columns: list[_Column]) -> str:
    """Beside values that swing, a rising column is their clock."""
    for column in [] if any(_swings(c.values) for c in columns) else columns[:_MOST_EXAMINED]:
        steps = np.diff(column.values)
        uneven = len(steps) and steps.min() > 0 and np.std(steps) > 0.005 * np.mean(steps)
        if uneven and holds_intervals_or_times(table, column.index):
            return (
                f"If {name_column(table.labels, column.index)} holds the time of each heartbeat, "
                f"add --channel rr={column.index + 1}."
            )
    return ""


def _columns(table: TextTable) -> list[_Column]:
    """Those with numbers. An oximeter may write "--" in most rows, while it is off the finger."""
    count = min(_HEAD_ROWS, _HEAD_CELLS // len(table.labels))
    head, columns = [row for _, row in islice(table.rows(), count)], []
    for index, label in enumerate(table.labels):
        rows = [row for row in head if cell_of(row, index)]
        if len(values := values_of(rows, index)) > (0 if may_name_rates(label) else len(rows) / 2):
            columns.append(_Column(index, label, rows, values))
    return columns


def _column(table: TextTable, index: int) -> _Column:
    rows = filled_rows(table, index)
    return _Column(index, table.labels[index], rows, values_of(rows, index))


def _swings(values: Floats, narrowly: bool = False) -> bool:
    """A time or a counter, even one that wraps, hardly ever falls."""
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    is_state = len(np.unique(values)) < _FEWEST_LEVELS and not (narrowly and unit_of(values))
    return not is_state and bool(min(rises, falls) > max(rises, falls) / 12)


def _further(table: TextTable, column: _Column, rate_hz: float | None) -> str:
    option = rate_option(table, column.rows, [column.index], rate_hz)
    return f" {option}" if option else option


def _clock(table: TextTable, column: _Column) -> TimeColumn | None:
    with suppress(NightbeatError):
        return find_clock(table, column.rows, [column.index], None, None)
    return None


def _rate_hz(table: TextTable, column: _Column) -> float | None:
    return known_rate_hz(_clock(table, column))


def _holds_rates(table: TextTable, column: _Column) -> bool:
    label = column.label
    return may_name_rates(label) and holds_rates(label, column.values, _rate_hz(table, column))


def _seem_rates(table: TextTable, column: _Column) -> bool:
    if role_of_label(column.label) or not _swings(column.values):
        return False
    if not look_like_heart_rates(column.values, rate_hz=0):
        return False
    return look_like_heart_rates(column.values, _rate_hz(table, column))
