"""The stages of sleep through a night, each in a lane of its own."""

from itertools import pairwise

from markupsafe import Markup

from estimators.night.night import Night
from estimators.night.views import Timeline
from gateway.present.charts import svg
from gateway.present.charts.night import asleep_or_up, clock_axis

_STAGED = {"wake": "Awake", "rem": "REM", "light": "Light", "deep": "Deep"}
_UNSTAGED = {"wake": "Awake", "sleep": "Asleep"}
_TOP_PX, _LANE_PX, _AXIS_PX = 4, 26, 20
_MARGIN = 0.18  # of a lane, above and below its bars


def hypnogram_chart(night: Night, timeline: Timeline) -> Markup:
    """With only sleep and wake unless the night is staged. Empty if no minute is known."""
    staged = any(stage in _STAGED for stage in timeline.fine_stage)
    lanes = _STAGED if staged else _UNSTAGED
    stages = [
        "wake" if asleep is False else None if asleep is None else fine if staged else "sleep"
        for asleep, fine in zip(asleep_or_up(timeline), timeline.fine_stage, strict=True)
    ]
    known = [stage in lanes for stage in stages]
    if not any(known):
        return Markup()
    height_px, lane = _LANE_PX * len(lanes), 100 / len(lanes)
    middles = {stage: lane * (place + 0.5) for place, stage in enumerate(lanes)}
    runs = list(svg.runs(stages))
    # No line crosses time that is not known.
    steps = (
        f"M{x} {middles[before]:g}V{middles[after]:g}"
        for (before, _, _), (after, x, _) in pairwise(runs)
        if before in middles and after in middles
    )
    drawn = [svg.blocks("ground", known), svg.path("step-line", steps)]
    half = lane * (0.5 - _MARGIN)
    for stage, middle in middles.items():
        bars = (
            f"M{x} {middle - half:g}h{n}V{middle + half:g}h-{n}z" for s, x, n in runs if s == stage
        )
        drawn.append(svg.path(f"fill {stage}", bars))
    bottom_px = _TOP_PX + height_px
    parts = [
        svg.hatching("gap-stages", _TOP_PX, height_px),
        svg.plot(_TOP_PX, height_px, len(stages), *drawn),
        *(
            svg.text(0, _TOP_PX + height_px * middles[stage] / 100 + 4, name, "end", -5)
            for stage, name in lanes.items()
        ),
        *clock_axis(night, timeline, [bottom_px + _AXIS_PX], [(_TOP_PX, bottom_px)]),
    ]
    what = "Light, deep and REM sleep" if staged else "Sleep and waking"
    unknown = f" Not known for {known.count(False)} of the minutes." * (not all(known))
    return svg.chart("hypnogram", bottom_px + _AXIS_PX + 6, f"{what} over time.{unknown}", parts)
