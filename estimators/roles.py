"""The names of input channels, and which sensor each belongs to. Loads no numpy."""

import re

MIN_RATE_HZ = 20.0  # below this the waves of a heartbeat are lost
MAX_RATE_HZ = 1000.0
ACC_ROLES = ("acc_x", "acc_y", "acc_z")
ROLE_HELP = (
    "bcg, ppg, red, ir, ambient, acc_x, acc_y, acc_z or rr; further channels are bcg2, ppg2 "
    "and so on; the other wrist is wrist2.ppg and so on"
)

_BED = re.compile(r"bcg([2-9]|[1-9]\d)?")
_WRIST = re.compile(r"(wrist2\.)?(ppg([2-9]|[1-9]\d)?|red|ir|ambient|acc_[xyz])")


def source_of(role: str) -> str:
    """The sensor behind a role: "bed", "wrist", "wrist2" or "rr". Raises ValueError if none."""
    if role == "rr":
        return "rr"
    if _BED.fullmatch(role):
        return "bed"
    if match := _WRIST.fullmatch(role):
        return "wrist2" if match[1] else "wrist"
    raise ValueError(f"{role!r} is not a role. Use {ROLE_HELP}.")


def kind_of(role: str) -> str:
    """The role without its wrist: "wrist2.red" gives "red"."""
    return role.removeprefix("wrist2.")
