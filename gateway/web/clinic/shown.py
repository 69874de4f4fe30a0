"""A form's record of what its reader was shown, so that a review covers nothing else."""

import hashlib
import math
from collections.abc import Iterable, Sequence

from estimators.night.urgency import Concern

_MOST_NAMED = 100  # a form holds 16 kB. Older ones, which no longer grow, share one digest


def token(concerns: Sequence[Concern]) -> str:
    newest = sorted(concerns, key=lambda each: -each.reached_s)
    named, rest = newest[:_MOST_NAMED], newest[_MOST_NAMED:]
    parts = [f"{rest[0].reached_s if rest else 0}", _digest_of_all(rest)]
    for each in named:
        parts += [_name(each), f"{each.reached_s}", f"{each.severity or 0}", f"{each.is_open:d}"]
    return " ".join(parts)


def still_waiting(sent: str, concerns: Sequence[Concern]) -> list[Concern]:
    """Those that the token names, each as it was then. Raises ValueError if it is no token."""
    newest_of_rest, digest_of_rest, *parts = sent.split()
    named = {parts[n]: parts[n + 1 : n + 4] for n in range(0, len(parts), 4)}
    seen, rest = [], []
    for each in concerns:
        if was := named.get(_name(each)):
            reached_s, severity, is_open = map(_number, was)
            reached_s = max(min(reached_s, each.reached_s), each.start_s)
            seen.append(
                each._replace(reached_s=reached_s, severity=severity or None, is_open=bool(is_open))
            )
        elif each.reached_s <= _number(newest_of_rest):
            rest.append(each)
    return seen + (rest if _digest_of_all(rest) == digest_of_rest else [])


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _name(each: Concern) -> str:
    return digest(f"{each.device_id} {each.kind} {each.id} {float(each.start_s)}")


def _digest_of_all(concerns: Iterable[Concern]) -> str:
    return digest(str(sorted((_name(c), float(c.reached_s), c.severity or 0) for c in concerns)))


def _number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value
