"""How a home and its clinic find out, in a few bytes, whether they hold the same records."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from storage.records.record import MOST_LISTED, MOST_WEEKS, Version

_WEEK_S = 7 * 86_400
_START_IN_ID = re.compile(r"[0-9]{1,12}(?=-)")


def by_week(versions: Iterable[Version]) -> dict[str, list[Version]]:
    """Weeks count from 1970. An id that does not begin with its record's start is in week 0."""
    weeks = defaultdict(list)
    for version in sorted(versions):
        start = _START_IN_ID.match(version[1])
        weeks[str(int(start[0]) // _WEEK_S if start else 0)].append(version)
    return weeks


def digests(versions: Iterable[Version]) -> dict[str, str]:
    """The home's half: one for each week in which it has records."""
    weeks = by_week(versions)
    return {week: _digest(weeks[week]) for week in sorted(weeks, key=int)[-MOST_WEEKS:]}


def differing(theirs: Mapping[str, str], versions: Iterable[Version]) -> dict[str, list[Version]]:
    """The clinic's half: all that it holds in the weeks that differ, the newest first."""
    weeks, listed, room = by_week(versions), {}, MOST_LISTED
    for week in sorted(theirs, key=lambda week: (len(week), week), reverse=True):
        held = weeks.get(week, [])
        if _digest(held) != theirs[week] and len(held) <= room:
            listed[week], room = held, room - len(held)
    return listed


def touches(week: str, spans: Iterable[tuple[float, float]]) -> bool:
    start_s = int(week) * _WEEK_S
    return any(from_s < start_s + _WEEK_S and start_s < until_s for from_s, until_s in spans)


def _digest(versions: list[Version]) -> str:
    lines = "".join(f"{kind} {id} {revision}\n" for kind, id, revision in versions)
    return hashlib.sha256(lines.encode()).hexdigest()[:16]
