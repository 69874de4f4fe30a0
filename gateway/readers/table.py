"""CSV files of beat intervals, or of samples at a rate that the user gives."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np

from gateway.errors import NightbeatError
from gateway.readers.channels import assign_roles, list_labels, role_of_label
from gateway.readers.delimited import SPREADSHEET_ERROR, TextTable, open_table
from gateway.readers.recording import BLOCK_S, LONGEST_GAP_S, Block, Recording

_MISSING = {"", "na", "n/a", "nan", "null", "none", "-"}
_SUSPECT_BELOW_MS = 20.0  # no detector gives this: it is seconds, or 1.092 written for 1092
_GROUPED_THOUSANDS = re.compile(r"[1-9]\d?[.,]\d{3}")
_MOST_ROWS_PER_BLOCK = 20_000


def read_table(
    path: Path, *, name: str, channels: Mapping[str, str], rate_hz: float | None
) -> Recording:
    """Reads the file through once, so that a bad line is found before anything is stored."""
    names = {column.casefold() for column in channels.values() if not column.isdecimal()}
    table = open_table(path, lambda cell: cell.strip().casefold() in names or _is_known(cell))
    if not channels and not any(map(_is_known, table.labels)):
        raise NightbeatError(
            f"It has no column rr_ms. Its columns are {list_labels(table.labels)}. Name beat "
            "intervals in ms with --channel rr=1, or samples with --rate 200 --channel bcg=1."
        )
    positions = assign_roles(table.labels, channels)
    if "rr" in channels and len(channels) > 1:
        raise NightbeatError("Intervals and samples cannot share rows. Name only one of them.")
    wants_samples = bool(channels) or (rate_hz is not None and len(positions) > 1)
    if "rr" in channels or ("rr" in positions and not wants_samples):
        column = positions["rr"]
        duration_s = sum(ms for ms in _intervals_ms(table, column) if ms > 0) / 1000
        return Recording(
            name, {"rr": None}, lambda: _interval_blocks(table, column), duration_s=duration_s
        )
    positions.pop("rr", None)
    if rate_hz is None:
        raise NightbeatError("Its sampling rate is not known. Add it, for example --rate 200.")
    return Recording(
        name,
        dict.fromkeys(positions, rate_hz),
        lambda: _sample_blocks(table, positions, rate_hz),
        duration_s=sum(1 for _ in _sample_rows(table, positions)) / rate_hz,
    )


def _is_known(label: str) -> bool:
    return role_of_label(label) is not None


def _number(cell: str, line: int) -> float:
    try:
        return float(cell)
    except ValueError:
        text = cell.strip()
    if text.lower() in _MISSING or SPREADSHEET_ERROR.match(text):
        return math.nan
    try:
        return float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise NightbeatError(
            f"Line {line} has {text[:30]!r} where a number belongs. Correct or remove that line."
        ) from None


def _intervals_ms(table: TextTable, column: int) -> Iterator[float]:
    """NaN where beats were lost. Beside other columns, an empty cell is a row without a beat."""
    for line, row in table.rows():
        cell = row[column].strip() if column < len(row) else ""
        if not cell and len(table.labels) > 1:
            continue
        interval_ms = _number(cell, line)
        if not _SUSPECT_BELOW_MS <= interval_ms <= LONGEST_GAP_S * 1000:
            _refuse_impossible(interval_ms, cell, line)
        yield interval_ms


def _refuse_impossible(interval_ms: float, cell: str, line: int) -> None:
    if interval_ms < 0 or interval_ms > LONGEST_GAP_S * 1000:
        raise NightbeatError(
            f"Line {line} has an interval of {cell[:30]} ms, which is negative or over a day. "
            "Correct or remove that line."
        )
    if (0 < interval_ms < 3 and not interval_ms.is_integer()) or _GROUPED_THOUSANDS.fullmatch(cell):
        raise NightbeatError(
            f"Line {line} has an interval of {cell[:30]}. Write intervals in milliseconds, not "
            "seconds, and without a thousands separator."
        )


def _interval_blocks(table: TextTable, column: int) -> Iterator[Block]:
    held: list[float] = []
    t_s = held_ms = 0.0
    for interval_ms in _intervals_ms(table, column):
        held.append(interval_ms)
        held_ms += interval_ms if interval_ms > 0 else 0.0
        if held_ms >= BLOCK_S * 1000 or len(held) == _MOST_ROWS_PER_BLOCK:
            yield Block("rr", t_s, np.array(held))
            held, t_s, held_ms = [], t_s + held_ms / 1000, 0.0
    if held:
        yield Block("rr", t_s, np.array(held))


def _sample_rows(table: TextTable, positions: Mapping[str, int]) -> Iterator[list[float]]:
    columns = list(positions.values())
    for line, row in table.rows():
        yield [_number(row[i], line) if i < len(row) else math.nan for i in columns]


def _sample_blocks(
    table: TextTable, positions: Mapping[str, int], rate_hz: float
) -> Iterator[Block]:
    rows, done = _sample_rows(table, positions), 0
    while held := list(islice(rows, min(math.ceil(BLOCK_S * rate_hz), _MOST_ROWS_PER_BLOCK))):
        values = np.array(held).T.copy()
        values[np.isinf(values)] = math.nan
        for role, samples in zip(positions, values, strict=True):
            yield Block(role, done / rate_hz, samples)
        done += len(held)
