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
    "plethysmogram": "ppg",
    "bvp": "ppg",
    "green": "ppg",
    "ppggreen": "ppg",
    "infrared": "ir",
    "ppginfrared": "ir",
    "ballistocardiogram": "bcg",
    **{
        f"{name}{axis}": f"acc_{axis}"
        for name in ("a", "acc", "accel", "acceleration", "accelerometer")
        for axis in "xyz"
    },
}
# "\ufffd" is what a micro or squared sign from a legacy code page is read as.
UNIT = re.compile(
    r"[mnuµμ\ufffd]?(s|secs?|v)|(milli|micro|nano)?seconds?|millis|micros|m?g|m/s\^?[2²\ufffd]"
    r"|a\.?u\.?|adc|counts?|raw|lsb|bpm"
)
_BRACKETED = re.compile(r"(.+?)[(\[]([^()\[\]]*)[)\]]\s*")
_SUFFIXED = re.compile(r"(.+?)[ _/]+(m/s.{1,2}|[^ _/]+)")
_LONGEST_LABEL = 200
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
            if role != "time":
                source_of(role)
        except ValueError as error:
            raise NightbeatError(f"--channel {option}: {error}") from None
        if role in columns:
            raise NightbeatError(f"--channel names {role} twice. Give each role once.")
        columns[role] = column
    return columns


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit, in lower case, of a label such as "Time [ms]" or "acc_x_mg"."""
    label = label[:_LONGEST_LABEL].strip().lower()
    found = _BRACKETED.fullmatch(label) or _SUFFIXED.fullmatch(label)
    if found and UNIT.fullmatch(found[2].strip()):
        return found[1].strip(), found[2].strip()
    return label, ""


def role_of_label(label: str) -> str | None:
    """The role that a label such as "PPG red", "BCG [mV]" or "RR (ms)" stands for, if any."""
    name, unit = split_unit(label)
    return _role_of_name(label) or (None if unit == "bpm" else _role_of_name(name))


def _role_of_name(label: str) -> str | None:
    plain = re.sub(r"[\W_]", "", label.lower())
    wrist = "wrist2." if plain.startswith("wrist2") else ""
    plain = re.sub(r"^raw|(raw|value|signal|data)$", "", plain.removeprefix("wrist2"))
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
    exact = [i for i, label in enumerate(labels) if label.strip().casefold() == column.casefold()]
    return exact or [i for i, label in enumerate(labels) if split_unit(label)[0] == column.lower()]


def chosen_column(labels: Sequence[str], role: str, column: str) -> int:
    found = find_column(labels, column)
    if len(found) != 1:
        raise NightbeatError(
            f"It has {'several channels' if found else 'no channel'} {column!r}. "
            f"Give --channel {role}= one of these numbers: {list_labels(labels)}."
        )
    return found[0]


def name_column(labels: Sequence[str], index: int) -> str:
    return f"column {index + 1}" + (f" {labels[index][:30]!r}" if labels[index] else "")


def assign_roles(labels: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """Positions by role: those the user chose, and then those known by their labels."""
    positions = {r: chosen_column(labels, r, name) for r, name in chosen.items() if r != "time"}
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
