"""The last seconds of the bed's signal, with the beats that were found on it."""

from markupsafe import Markup

from estimators.placing.reading import FULL_SCALE, SHOWN_S, Reading
from gateway.present.charts import svg

_MARKS_PX, _TOP_PX, _PLOT_PX = 6, 14, 112
_SCALE = svg.Scale(-FULL_SCALE, FULL_SCALE, FULL_SCALE)


def waveform_chart(reading: Reading) -> Markup:
    """Styled by the page's placing.css."""
    count, bottom_px = len(reading.waveform), _TOP_PX + _PLOT_PX
    seconds = svg.path("grid", (f"M{second} 0V100" for second in range(SHOWN_S + 1)))
    beats = svg.path("found", (f"M{t_s:g} 0V100" for t_s in reading.beats_s))
    trace = svg.path("line trace", svg.line(range(count), reading.waveform, _SCALE))
    parts = [
        svg.plot(_TOP_PX, _PLOT_PX, SHOWN_S, seconds, beats),
        svg.plot(_TOP_PX, _PLOT_PX, count or 1, trace),
        *(_mark("trusted", t_s) for t_s in reading.beats_s),
        *(_mark("doubtful", t_s) for t_s in reading.doubtful_beats_s),
        svg.text(0, bottom_px + 15, f"{SHOWN_S} seconds ago"),
        svg.text(1, bottom_px + 15, "now", "end"),
    ]
    alternative = f"The last {SHOWN_S} seconds of the signal. Beats found: {len(reading.beats_s)}."
    return svg.chart("waveform", bottom_px + 18, alternative, parts)


def _mark(kind: str, t_s: float) -> str:
    return f'<circle class="{kind}" cx="{100 * t_s / SHOWN_S:.1f}%" cy="{_MARKS_PX}" r="4"/>'
