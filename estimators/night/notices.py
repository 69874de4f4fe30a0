"""A notice: something that a caregiver is told of. Its kinds are in `notice_catalogue`."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True, slots=True)
class Notice:
    """Timed in Unix seconds. `subject` names the sensors or the figure meant, or is empty."""

    kind: str
    subject: str
    start_s: float
    end_s: float | None  # None while it lasts
    text: str


class Finding(NamedTuple):
    """What a notice is to say. Of findings that make one notice, the severest gives its text."""

    text: str
    subject: str = ""
    severity: float = 0.0
