"""Arithmetic on spans of time."""

import math
from collections.abc import Iterable, Iterator, Sequence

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


def overlapping_groups(spans: Sequence[Bounds]) -> Iterator[list[int]]:
    """The places of the spans, in groups that share no time with each other."""
    group: list[int] = []
    until_s = -math.inf
    for index in sorted(range(len(spans)), key=spans.__getitem__):
        if group and spans[index][0] >= until_s:
            yield group
            group = []
        group.append(index)
        until_s = max(until_s, spans[index][1])
    if group:
        yield group


def total_s(spans: Sequence[Bounds]) -> float:
    """Time that several of them cover counts once."""
    return sum(
        max(spans[index][1] for index in group) - spans[group[0]][0]
        for group in overlapping_groups(spans)
    )
