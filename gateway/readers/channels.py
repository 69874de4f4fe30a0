"""Which column or signal of a file plays which role. Loads no numpy."""

import re
from collections.abc import Iterable, Mapping, Sequence

from estimators.roles import ACC_ROLES, kind_of, source_of
from gateway.errors import NightbeatError

# A bare "RR" is left out: it means the breathing rate as often as beat intervals.
_ALIASES = {
    "rrms": "rr",
    "bcg1": "bcg",
    "ppg1": "ppg",
    "pleth": "ppg",
    "ppgred": "red",
    "ppgir": "ir",
    "ppgambient": "ambient",
    "accx": "acc_x",
    "accy": "acc_y",
    "accz": "acc_z",
}
_LABELS_SHOWN = 12


def parse_channels(options: Iterable[str]) -> dict[str, str]:
    """Columns by role, from options of the form ROLE=COLUMN."""
    columns: dict[str, str] = {}
    for option in options:
        role, _, column = (part.strip() for part in option.partition("="))
        role = role.lower()
        if not column:
            raise NightbeatError(f"--channel {option} names no column. Write it like bcg=2.")
        try:
            source_of(role)
        except ValueError as error:
            raise NightbeatError(f"--channel {option}: {error}") from None
        if role in columns:
            raise NightbeatError(f"--channel names {role} twice. Give each role once.")
        columns[role] = column
    return columns


def role_of_label(label: str) -> str | None:
    """The role that a label such as "PPG red" or "RR (ms)" stands for, if any."""
    plain = re.sub(r"[\W_]", "", label.lower())
    wrist = "wrist2." if plain.startswith("wrist2") else ""
    plain = plain.removeprefix("wrist2")
    role = wrist + _ALIASES.get(plain, plain)
    try:
        source_of(role)
    except ValueError:
        return None
    return None if plain == "rr" else role


def find_column(labels: Sequence[str], column: str) -> list[int]:
    """The positions that a user's name, or number from 1, can mean."""
    if column.isdecimal():
        return [index for index in range(len(labels)) if str(index + 1) == column]
    return [i for i, label in enumerate(labels) if label.strip().casefold() == column.casefold()]


def assign_roles(labels: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """Positions by role: those the user chose, and then those known by their labels."""
    positions: dict[str, int] = {}
    for role, column in chosen.items():
        found = find_column(labels, column)
        if len(found) != 1:
            raise NightbeatError(
                f"It has {'several channels' if found else 'no channel'} {column!r}. "
                f"Give --channel {role}= one of these numbers: {list_labels(labels)}."
            )
        positions[role] = found[0]
    taken = set(positions.values())
    for index, label in enumerate(labels):
        known = role_of_label(label)
        if known is None or known in chosen or index in taken:
            continue
        if known in positions:
            raise NightbeatError(
                f"Channels {positions[known] + 1} and {index + 1} both look like {known}. "
                f"Choose one, for example with --channel {known}={index + 1}."
            )
        positions[known] = index
    # An accelerometer or a dark reading is of use only beside a pulse from the same wrist.
    pulsing = {source_of(r) for r in positions if kind_of(r) not in (*ACC_ROLES, "ambient")}
    if not pulsing:
        raise NightbeatError(
            f"No channel is labelled as a bed or pulse signal. It has {list_labels(labels)}. "
            "Name one, for example with --channel bcg=1 or --channel ppg=1."
        )
    return {r: i for r, i in positions.items() if source_of(r) in pulsing or r in chosen}


def list_labels(labels: Sequence[str]) -> str:
    shown = [f"{n} {label[:30]!r}" for n, label in enumerate(labels[:_LABELS_SHOWN], 1)]
    if len(labels) > _LABELS_SHOWN:
        shown.append(f"and {len(labels) - _LABELS_SHOWN} more")
    return ", ".join(shown) or "none"
