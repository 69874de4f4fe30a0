"""Arithmetic on spans of time."""

from collections.abc import Iterable, Iterator

Bounds = tuple[float, float]

# A restart, a reboot or an upgrade. What holds on both sides of such a gap is taken to go on.
LONGEST_RESTART_S = 900


def outside(spans: Iterable[Bounds], start_s: float, end_s: float) -> Iterator[Bounds]:
    """The parts from `start_s` to `end_s` that no span covers."""
    for from_s, to_s in sorted(spans):
        if start_s < min(from_s, end_s):
            yield start_s, min(from_s, end_s)
        start_s = max(start_s, to_s)
    if start_s < end_s:
        yield start_s, end_s
