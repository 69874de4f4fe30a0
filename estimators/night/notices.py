"""A notice: something that a caregiver is told of. Its kinds are in `notice_catalogue`."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Notice:
    """Timed in Unix seconds. `subject` names a quiet sensor, and is otherwise empty."""

    kind: str
    subject: str
    start_s: float
    end_s: float | None  # None while it lasts
    text: str
