"""A few minutes of beats, for a doctor: intervals over time, and each against the one before."""

from itertools import pairwise

from markupsafe import Markup

from estimators.night.views import Stretch
from gateway.present.charts import svg

_TOP_PX, _PLOT_PX, _SQUARE_PX = 24, 150, 220
_SLACK_S = 0.1  # beats further apart than their interval plus this have a missed one between


def interval_scale(*stretches: Stretch | None) -> svg.Scale:
    """One scale for all, so that they can be compared by eye."""
    known = [ms for s in stretches if s for ms in s.intervals_ms if ms is not None]
    return svg.Scale.around(min([600, *known]), max([1200, *known]), 5)


def successive_pairs(stretch: Stretch) -> list[tuple[float, float]]:
    beats = zip(stretch.t_s, stretch.intervals_ms, strict=True)
    return [
        (before_ms, after_ms)
        for (before_s, before_ms), (after_s, after_ms) in pairwise(beats)
        if before_ms and after_ms and after_s - before_s <= after_ms / 1000 + _SLACK_S
    ]


def interval_chart(stretch: Stretch, scale: svg.Scale) -> Markup:
    beats = zip(stretch.t_s, stretch.intervals_ms, strict=True)
    points = [(round(t_s - stretch.t_s[0], 1), ms) for t_s, ms in beats if ms is not None]
    if not points:
        return Markup('<p class="quiet">No interval could be trusted.</p>')
    seconds = svg.Scale.around(0, points[-1][0], 6)
    low, high = min(ms for _, ms in points), max(ms for _, ms in points)
    bottom_px = _TOP_PX + _PLOT_PX
    drawn = svg.path("line beat", svg.dots(points, scale))
    parts = [
        svg.text(0, 12, "Interval (ms)"),
        svg.grid(scale, _TOP_PX, _PLOT_PX),
        svg.plot(_TOP_PX, _PLOT_PX, seconds.high, drawn),
        *(svg.text(seconds.share(t), bottom_px + 18, f"{t:g}", "middle") for t in seconds.ticks()),
        svg.text(0.5, bottom_px + 36, "Seconds", "middle"),
    ]
    alternative = f"{len(points)} intervals over time, from {low:.0f} to {high:.0f} ms."
    return svg.chart("intervals", bottom_px + 42, alternative, parts)


def poincare_chart(stretch: Stretch, scale: svg.Scale) -> Markup:
    pairs = successive_pairs(stretch)
    if not pairs:
        return Markup('<p class="quiet">No two trusted intervals follow each other.</p>')
    points = ((round(100 * scale.share(before), 1), after) for before, after in pairs)
    lines = ["M0 100L100 0", *(f"M{100 * scale.share(ms):g} 0v100" for ms in scale.ticks())]
    drawn = svg.path("grid", lines) + svg.path("line beat", svg.dots(points, scale))
    bottom_px = _TOP_PX + _SQUARE_PX
    parts = [
        svg.text(0, 12, "Next interval (ms)"),
        svg.grid(scale, _TOP_PX, _SQUARE_PX),
        svg.plot(_TOP_PX, _SQUARE_PX, 100, drawn),
        *(svg.text(scale.share(ms), bottom_px + 18, f"{ms:g}", "middle") for ms in scale.ticks()),
        svg.text(0.5, bottom_px + 36, "Interval (ms)", "middle"),
    ]
    change_ms = sum(abs(after - before) for before, after in pairs) / len(pairs)
    alternative = (
        f"Poincaré plot: an interval differs from the last by {change_ms:.0f} ms on average."
    )
    return svg.chart("poincare", bottom_px + 42, alternative, parts)
