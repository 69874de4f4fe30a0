"""Which column or signal of a file plays which role. Loads no numpy."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from estimators.roles import ACC_ROLES, kind_of, source_of
from gateway.common.errors import NightbeatError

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
    r"[mnuµμ\ufffd]?(s|secs?|v)|(milli|micro|nano)?seconds?|millis|micros|[mk]?g"
    r"|m/\(?s\^?[2²\ufffd]\)?|a\.?u\.?|adc|counts?|raw|lsb|bpm"
)
_SIGNAL_WORDS = {"bcg": "bcg", "ppg": "ppg", "pleth": "ppg", "bvp": "ppg"}
# With one of these, a label such as "PPG_Rate" names something found in the signal.
_DERIVED = re.compile(
    r"hrv?|bpm|rate|rri?|ibi|ppi|(to)?hr|spo2|sqi|snr|fs|hz|t|ts|id|idx|index|n|count|len|ok|on"
    r"|.*(time|stamp|qual|peak|beat|valid|flag|stat|label|gain|conf|interval|amp|mean|resp|seq).*"
)
_BRACKETED = re.compile(r"(.+?)[(\[]([^()\[\]]*|m/\(.*\))[)\]]\s*")
_SUFFIXED = re.compile(r"(.+?)[ _/]+(m/s.{1,2}|[^ _/]+)")
_LONGEST_LABEL = 200
_LABELS_SHOWN = 64


class UnlabelledError(NightbeatError):
    """No channel is known by its label, and none was named."""

    def __init__(self, message: str, labels: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.labels = labels


def parse_channels(options: Iterable[str]) -> dict[str, str]:
    """Columns by role, from options of the form ROLE=COLUMN."""
    columns: dict[str, str] = {}
    for option in options:
        role, _, column = (part.strip() for part in option.partition("="))
        role = role.lower()
        if not column:
            raise NightbeatError(f"--channel {option} names no column. Write it as ROLE=COLUMN.")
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


def roles_of_labels(labels: Sequence[str]) -> list[str | None]:
    """A label such as "Shimmer_PPG_A13" counts too, if no other could be the same sensor's."""
    roles = [role_of_label(label) for label in labels]
    sources = {source_of(role) for role in roles if role and holds_beats(role)}
    mentioned = [_role_mentioned(label) for label in labels]
    for index, role in enumerate(mentioned):
        if role and mentioned.count(role) == 1 and source_of(role) not in sources:
            roles[index] = roles[index] or role
    return roles


def holds_beats(role: str) -> bool:
    return kind_of(role) not in (*ACC_ROLES, "ambient")


def _role_mentioned(label: str) -> str | None:
    name, _, unit = label[:_LONGEST_LABEL].lower().replace("[", "(").partition("(")
    words = re.findall(r"[a-z0-9]+", name)
    if any(map(_DERIVED.fullmatch, words)) or re.search("bpm|min|hz", unit):
        return None
    return next((_SIGNAL_WORDS[word] for word in words if word in _SIGNAL_WORDS), None)


def _role_of_name(label: str) -> str | None:
    plain = re.sub(r"[\W_]", "", label.lower())
    wrist = "wrist2." if plain.startswith("wrist2") else ""
    plain = re.sub(r"^(raw|led)|(raw|led|val|value|signal|data)$", "", plain.removeprefix("wrist2"))
    role = wrist + _ALIASES.get(plain, plain)
    try:
        source_of(role)
    except ValueError:
        return None
    return None if plain == "rr" else role


def _find_column(labels: Sequence[str], column: str) -> list[int]:
    """The positions that a user's name, or number from 1, can mean."""
    if column.isdecimal():
        return [index for index in range(len(labels)) if str(index + 1) == column]
    exact = [i for i, label in enumerate(labels) if label.strip().casefold() == column.casefold()]
    return exact or [i for i, label in enumerate(labels) if split_unit(label)[0] == column.lower()]


def chosen_column(labels: Sequence[str], role: str, column: str) -> int:
    found = _find_column(labels, column)
    if not found:
        raise NightbeatError(
            f"It has no channel {column!r}. Give --channel {role}=NUMBER with the number of the "
            f"right one: {list_labels(labels)}."
        )
    if len(found) > 1:
        numbers = " and ".join(str(index + 1) for index in found[:_LABELS_SHOWN])
        raise NightbeatError(
            f"It has several channels {column!r}: numbers {numbers}. Name one by its number, "
            f"like --channel {role}={found[0] + 1}."
        )
    return found[0]


def name_column(labels: Sequence[str], index: int) -> str:
    return f"column {index + 1}" + (f" {labels[index][:40]!r}" if labels[index] else "")


def assign_roles(
    labels: Sequence[str],
    known: Sequence[str | None],
    chosen: Mapping[str, str],
    further: Callable[[str, int], str] = lambda role, index: "",
) -> dict[str, int]:
    """Positions by role: the user's choices, then those `known`. Empty if none holds beats.

    `further` gives any other options that reading a channel takes, for a refusal to suggest.
    """
    positions = {role: chosen_column(labels, role, name) for role, name in chosen.items()}
    taken, seconds = set(positions.values()), dict[str, int]()
    for index, role in enumerate(known):
        if role is not None and role not in chosen and index not in taken:
            (seconds if role in positions else positions).setdefault(role, index)
    if seconds:
        role = max(seconds, key=holds_beats)
        options = " ".join(f"--channel {each}={positions[each] + 1}" for each in seconds)
        raise NightbeatError(
            f"Channels {positions[role] + 1} and {seconds[role] + 1} both look like {role}. "
            f"Choose one, for example with {options}{further(role, positions[role])}."
        )
    # An accelerometer or a dark reading is of use only beside a pulse from the same wrist.
    beating = {source_of(role) for role in positions if holds_beats(role)}
    return {
        r: i for r, i in positions.items() if source_of(r) in beating or (beating and r in chosen)
    }


def list_labels(labels: Sequence[str], but: Collection[int] = ()) -> str:
    shown = [
        f"{index + 1} {label[:40]!r}" if label else str(index + 1)
        for index, label in enumerate(labels)
        if index not in but
    ]
    if len(shown) > _LABELS_SHOWN:
        shown[_LABELS_SHOWN:] = [f"and {len(shown) - _LABELS_SHOWN} more"]
    return ", ".join(shown) or "none"
