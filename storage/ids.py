"""The ids of nights, episodes and notices. Each begins with its start, in Unix seconds."""

import hashlib
import re

from estimators.night.notices import Notice

_ID = re.compile(r"(-?[0-9]{1,12})-([0-9a-f]{8}|[0-9a-f]{12})")


def night_id(key: str, start_unix_s: int) -> str:
    """Made from the recording's key, as its number changes when it is analysed again."""
    return f"{start_unix_s}-{_digest(key)[:8]}"


def episode_id(key: str, start_unix_s: float) -> str:
    return night_id(key, int(round(start_unix_s, 2)))


def notice_id(key: str, notice: Notice) -> str:
    identity = f"{key}\n{notice.kind}\n{notice.subject}\n{notice.start_s}"
    return f"{int(notice.start_s)}-{_digest(identity)[:12]}"


def start_of(id: str) -> int | None:
    """None if it is no id of ours."""
    match = _ID.fullmatch(id)
    return int(match[1]) if match else None


def of_one_recording(id: str, other: str) -> bool:
    """For the ids of nights and episodes."""
    return id.rpartition("-")[2] == other.rpartition("-")[2]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
