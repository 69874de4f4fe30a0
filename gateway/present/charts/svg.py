"""What the charts share.

A chart has a fixed height in pixels and takes any width. Only its plots stretch, so its text is
as large on a phone as on a desktop.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TypeVar

from markupsafe import Markup, escape

_T = TypeVar("_T")
_STEPS = (1, 2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000)


@dataclass(frozen=True, slots=True)
class Scale:
    """Values from `low` at the bottom to `high` at the top, with a grid line every `step`."""

    low: float
    high: float
    step: float

    @classmethod
    def around(
        cls, low: float, high: float, most_steps: int = 2, steps: Sequence[int] = _STEPS
    ) -> "Scale":
        for step in steps:
            first, last = math.floor(low / step), math.ceil(high / step)
            if last - first <= most_steps:
                break
        return cls(first * step, max(last, first + 1) * step, step)

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def depth(self, value: float) -> float:
        """In per cent from the top."""
        return round(100 * (1 - self.share(value)), 1)

    def ticks(self) -> list[float]:
        count = round((self.high - self.low) / self.step)
        return [self.low + i * self.step for i in range(count + 1)]


def chart(kind: str, height_px: int, alternative: str, parts: Iterable[str]) -> Markup:
    return Markup(
        f'<svg class="chart {kind}" width="100%" height="{height_px}" role="img" '
        f'aria-label="{escape(alternative)}">{"".join(parts)}</svg>'
    )


def plot(top_px: float, height_px: float, width: float, *paths: str) -> str:
    """Stretches paths drawn `width` wide and 100 deep. The chart's label speaks for them."""
    return (
        f'<svg y="{top_px}" width="100%" height="{height_px}" viewBox="0 0 {width:g} 100" '
        f'preserveAspectRatio="none" overflow="visible" aria-hidden="true">{"".join(paths)}</svg>'
    )


def path(kind: str, steps: Iterable[str]) -> str:
    drawn = "".join(steps)
    return f'<path class="{kind}" d="{drawn}"/>' if drawn else ""


def text(share: float, y_px: float, words: str, kind: str = "", dx_px: int = 0) -> str:
    place = f'x="{100 * share:.2f}%" y="{y_px:.0f}" dx="{dx_px}"'
    return f'<text class="{kind}" {place}>{escape(words)}</text>'


def hatching(name: str, top_px: float, height_px: float) -> str:
    """The ground of a plot: what is not painted over was not measured."""
    return (
        f'<pattern id="{name}" width="5" height="5" patternUnits="userSpaceOnUse" '
        'patternTransform="rotate(45)"><path class="hatch" d="M1 0v5"/></pattern>'
        f'<rect y="{top_px}" width="100%" height="{height_px}" fill="url(#{name})"/>'
    )


def grid(
    scale: Scale, top_px: float, height_px: float, label: Callable[[float], str] = "{:g}".format
) -> str:
    """Lines across, with their values in the left margin."""
    lines = path("grid", (f"M0 {scale.depth(tick)}h1" for tick in scale.ticks()))
    return plot(top_px, height_px, 1, lines) + "".join(
        text(0, top_px + height_px * scale.depth(tick) / 100 + 4, label(tick), "end", -6)
        for tick in scale.ticks()
    )


def runs(values: Iterable[_T]) -> Iterator[tuple[_T, int, int]]:
    """Each run of equal values: the value, its first index and its length."""
    first = 0
    for value, run in groupby(values):
        length = len(list(run))
        yield value, first, length
        first += length


def blocks(kind: str, flags: Iterable[bool]) -> str:
    steps = (f"M{x} 0h{n}V100h-{n}z" for flag, x, n in runs(flags) if flag)
    return path(kind, steps)


def line(xs: Iterable[float], values: Sequence[float | None], scale: Scale) -> Iterator[str]:
    """Never bridges a missing value. A lone value is a dot."""
    joined = False
    for x, value in zip(xs, values, strict=True):
        if value is not None:
            point = f"{x:g} {scale.depth(value):g}"
            yield f"L{point}" if joined else f"M{point}h.001"
        joined = value is not None


def dots(points: Iterable[tuple[float, float]], scale: Scale) -> Iterator[str]:
    return (f"M{x:g} {scale.depth(value):g}h.001" for x, value in points)
