"""Any table, as text, gzip or xlsx: which of its columns to read, and as what."""

from collections.abc import Mapping
from pathlib import Path

from gateway.errors import NightbeatError
from gateway.readers.channels import (
    assign_roles,
    chosen_column,
    list_labels,
    role_of_label,
    split_unit,
)
from gateway.readers.delimited import TextTable, open_table
from gateway.readers.intervals import interval_unit, is_interval_label, read_intervals
from gateway.readers.recording import Recording
from gateway.readers.samples import read_samples


def read_table(
    path: Path, *, name: str, channels: Mapping[str, str], rate_hz: float | None
) -> Recording:
    """Reads the file through once, so that a bad line is found before anything is stored."""
    names = {column.lower() for column in channels.values() if not column.isdecimal()}

    def is_wanted(cell: str) -> bool:
        named = {cell.strip().lower(), split_unit(cell)[0]} & names
        return bool(named or role_of_label(cell) or is_interval_label(cell))

    several = any(column.isdecimal() and column != "1" for column in channels.values())
    table = open_table(path, is_wanted, fewest_columns=2 if several else 1)
    time = chosen_column(table.labels, "time", channels["time"]) if "time" in channels else None
    chosen = {role: column for role, column in channels.items() if role != "time"}
    positions = _find_roles(table, chosen)
    wants_samples = bool(chosen) or (rate_hz is not None and len(positions) > 1)
    if "rr" in chosen or ("rr" in positions and not wants_samples):
        recording = read_intervals(table, positions["rr"], name=name, time=time)
    else:
        positions.pop("rr", None)
        recording = read_samples(table, positions, name=name, time=time, rate_hz=rate_hz)
    if table.text.sheet_name is not None:
        recording.notes.insert(0, f"sheet: {table.text.sheet_name!r}")
    if table.text.cut_short:
        recording.warnings.append("It is cut short, and is read as far as it goes.")
    return recording


def _find_roles(table: TextTable, chosen: Mapping[str, str]) -> dict[str, int]:
    labels = table.labels
    if "rr" in chosen and len(chosen) > 1:
        raise NightbeatError("Intervals and samples cannot share rows. Name only one of them.")
    roles = [role for role in map(role_of_label, labels) if role]
    if chosen or any(not role.endswith(("_x", "_y", "_z", "ambient")) for role in roles):
        return assign_roles(labels, chosen)
    found = [i for i, text in enumerate(labels) if is_interval_label(text)]
    found = [index for index in found if interval_unit(table, index)]
    if len(found) > 1:
        raise NightbeatError(
            f"Columns {found[0] + 1} and {found[1] + 1} both look like beat intervals. "
            f"Choose one, for example with --channel rr={found[0] + 1}."
        )
    if not found:
        last, columns = len(labels), list_labels(labels)
        raise NightbeatError(
            "No column is labelled as a bed signal, a pulse or beat intervals (rr_ms). "
            + (f"Its columns are {columns}. " if any(labels) else "It has no header. ")
            + f"Name one, like --channel bcg={last}, --channel ppg={last} or --channel rr={last}; "
            "samples without a time column also need their rate, like --rate 200."
        )
    return {"rr": found[0]}
