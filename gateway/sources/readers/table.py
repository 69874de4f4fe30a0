"""Any table, as text, gzip or xlsx: which of its columns to read, and as what."""

from collections.abc import Mapping
from pathlib import Path

from gateway.common.errors import NightbeatError
from gateway.sources.readers.advice import roles_in, unlabelled
from gateway.sources.readers.channels import (
    chosen_column,
    holds_beats,
    role_of_label,
    roles_of_labels,
    split_unit,
)
from gateway.sources.readers.delimited import TextTable
from gateway.sources.readers.header import find_table
from gateway.sources.readers.intervals.cells import beat_label_column
from gateway.sources.readers.intervals.reader import read_intervals
from gateway.sources.readers.intervals.recognition import (
    find_beats,
    holds_intervals_or_times,
    is_interval_label,
)
from gateway.sources.readers.named_rows import spread_sensors, table_of_log
from gateway.sources.readers.recording import Recording
from gateway.sources.readers.sample_timing import UnknownRateError
from gateway.sources.readers.samples import read_samples
from gateway.sources.readers.text import Text
from gateway.sources.readers.titles import stated_rate_hz
from gateway.sources.readers.wrappers import plain_rows


def read_table(
    path: Path, *, name: str, channels: Mapping[str, str], rate_hz: float | None
) -> Recording:
    """Reads the file through once, so that a bad line is found before anything is stored."""
    text = Text(path)
    table, left_out = _open(text, channels)
    time = chosen_column(table.labels, "time", channels["time"]) if "time" in channels else None
    chosen = {role: column for role, column in channels.items() if role != "time"}
    positions = _find_roles(table, chosen, rate_hz)
    intervals = positions.pop("rr", None)
    if intervals is not None and ("rr" in chosen or not positions):
        recording = read_intervals(table, intervals, name=name, time=time)
    else:
        try:
            recording = read_samples(table, positions, name=name, time=time, rate_hz=rate_hz)
        except UnknownRateError:
            if intervals is None or chosen:
                raise
            recording = read_intervals(table, intervals, name=name, time=time)
    if text.sheet_name is not None:
        recording.notes.insert(0, f"sheet: {text.sheet_name!r}")
    if left_out:
        recording.warnings.append(
            f"Its sensors follow one another, so only one is read. Left out: "
            f"{', '.join(map(repr, left_out))}. Sort its rows by time to have all read."
        )
    if text.cut_short:
        recording.warnings.append("It is cut short, and is read as far as it goes.")
    return recording


def _open(text: Text, channels: Mapping[str, str]) -> tuple[TextTable, list[str]]:
    """Also gives the sensors whose rows are left out."""
    names = {column.lower() for column in channels.values() if not column.isdecimal()}
    numbers = {column for column in channels.values() if column.isdecimal()}

    def worth(cell: str) -> int:
        """Named by the user, then a signal with beats, then any other that is known."""
        if {cell.strip().lower(), split_unit(cell)[0]} & names:
            return 3
        role = role_of_label(cell)
        return 2 if role and holds_beats(role) else int(bool(role) or is_interval_label(cell))

    def is_wanted(cell: str) -> bool:
        return worth(cell) > 0

    if log := table_of_log(text.pieces):
        return log, []
    table = find_table(plain_rows(text.pieces), is_wanted, several_columns=bool(numbers - {"1"}))
    # The columns that a long table's sensors get are numbered after its own.
    own_column = channels.get("rr") in [str(n) for n in range(len(table.labels) + 1)]
    if own_column or any(map(is_interval_label, table.labels)) or _lists_beats(table, names):
        return table, []  # its words are the kinds of its beats
    return spread_sensors(table, worth, chosen=bool(numbers))


def _lists_beats(table: TextTable, names: set[str]) -> bool:
    """Letters such as N and V may also name sensors, which then have labels or the user's name."""
    return (
        not names
        and not any(roles_of_labels(table.labels))
        and beat_label_column(table) is not None
    )


def _find_roles(
    table: TextTable, chosen: Mapping[str, str], rate_hz: float | None
) -> dict[str, int]:
    labels = table.labels
    if "rr" in chosen and len(chosen) > 1:
        raise NightbeatError("Intervals and samples cannot share rows. Name only one of them.")
    known = roles_of_labels(labels)
    if chosen or any(role and holds_beats(role) for role in known):
        return roles_in(table, known, chosen, rate_hz)
    found = [i for i, text in enumerate(labels) if is_interval_label(text)]
    found = [index for index in found if holds_intervals_or_times(table, index)]
    if len(found) > 1:
        raise NightbeatError(
            f"Columns {found[0] + 1} and {found[1] + 1} both look like beat intervals. "
            f"Choose one, for example with --channel rr={found[0] + 1}."
        )
    if found:
        return {"rr": found[0]}
    # A sampling rate, given or stated, says that the rows are samples.
    if rate_hz or stated_rate_hz(table.titles) or (column := find_beats(table)) is None:
        raise unlabelled(table, rate_hz)
    return {"rr": column}
