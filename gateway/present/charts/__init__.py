"""Charts as inline SVG, styled by charts.css. They need no request."""

from gateway.present.charts.beats import interval_chart, interval_scale, poincare_chart
from gateway.present.charts.hypnogram import hypnogram_chart
from gateway.present.charts.night import gaps, gaps_in_all, glance_chart, movement_s, timeline_chart
from gateway.present.charts.trend import bedtime_chart, trend_chart, trend_figure, usual_bar

__all__ = [
    "bedtime_chart",
    "gaps",
    "gaps_in_all",
    "glance_chart",
    "hypnogram_chart",
    "interval_chart",
    "interval_scale",
    "movement_s",
    "poincare_chart",
    "timeline_chart",
    "trend_chart",
    "trend_figure",
    "usual_bar",
]
