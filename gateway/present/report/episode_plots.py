"""A stretch of an episode beside a regular one: the intervals over time, and a Poincaré plot."""

from estimators.night.clock import Clock
from estimators.night.views import EpisodeRow, NightSource, Stretch
from gateway.present import wording
from gateway.present.charts.beats import interval_scale, successive_pairs
from gateway.present.charts.svg import Scale
from gateway.present.report.document import Chart, Charts
from gateway.present.report.drawing import AF, REGULAR, Drawing

_WIDTH_PX, _HEIGHT_PX = 430, 152
_LEFT_PX, _TOP_PX, _SQUARE_PX, _GAP_PX, _RIGHT_PX = 32, 15, 108, 22, 14
_FOOT_PX = _TOP_PX + _SQUARE_PX


def episode_plots(source: NightSource, episode: EpisodeRow) -> tuple[Charts | None, str]:
    """The plots, and the words that go with them or stand in for them."""
    found = source.whole_episode(episode.id) if episode.id else None
    irregular, regular = (found[1].irregular, found[1].regular) if found else (None, None)
    if irregular is None or not any(irregular.intervals_ms):
        return None, "The beats of this episode are not stored."
    scale = interval_scale(irregular, regular)
    charts = [stretch_chart("In the episode", irregular, scale, episode.clock, AF)]
    seen = ", ".join(wording.sensor(name).lower() for name in list(irregular.sources)[:3])
    words = f"Source: {seen[:60] or 'not known'}."
    if regular and any(regular.intervals_ms):
        charts.append(stretch_chart("Regular, to compare", regular, scale, episode.clock, REGULAR))
    else:
        words += " No regular stretch is stored to compare with."
    return Charts(charts, 2), words


def stretch_chart(name: str, stretch: Stretch, scale: Scale, clock: Clock, ink: str) -> Chart:
    """The two plots share their upright axis."""
    beats = zip(stretch.t_s, stretch.intervals_ms, strict=True)
    points = [(t_s - stretch.t_s[0], ms) for t_s, ms in beats if ms]
    known = [ms for _, ms in points]
    told = f"{len(known)} intervals of {min(known):.0f} to {max(known):.0f} ms"
    drawing = Drawing(_WIDTH_PX, _HEIGHT_PX, f"{told}, over time and as a Poincaré plot.")
    square_px = _WIDTH_PX - _RIGHT_PX - _SQUARE_PX
    wide_px, seconds = square_px - _GAP_PX - _LEFT_PX, Scale.around(0, points[-1][0], 6)

    def up(ms: float) -> float:
        return _FOOT_PX - _SQUARE_PX * scale.share(ms)

    def across(ms: float) -> float:
        return square_px + _SQUARE_PX * scale.share(ms)

    def along(t_s: float) -> float:
        return _LEFT_PX + wide_px * seconds.share(t_s)

    for ms in scale.ticks():
        drawing.text(_LEFT_PX - 4, up(ms) + 4, f"{ms:g}", "end")
        drawing.line(_LEFT_PX, up(ms), wide_px, 0)
        drawing.line(square_px, up(ms), _SQUARE_PX, 0)
        drawing.line(across(ms), _TOP_PX, 0, _SQUARE_PX)
    for t_s in seconds.ticks()[:-1]:
        drawing.text(along(t_s), _FOOT_PX + 13, f"{t_s:g}")
    for ms in (scale.low, scale.high):
        drawing.text(across(ms), _FOOT_PX + 13, f"{ms:g}")
    drawing.text(_LEFT_PX, 10, "Interval, ms", "start")
    drawing.text(square_px, 10, "Poincaré plot", "start")
    drawing.text(_LEFT_PX + wide_px / 2, _FOOT_PX + 25, "Seconds")
    drawing.text(square_px + _SQUARE_PX / 2, _FOOT_PX + 25, "Interval before, ms")
    drawing.line(square_px, _FOOT_PX, _SQUARE_PX, -_SQUARE_PX)
    drawing.dots(((along(t_s), up(ms)) for t_s, ms in points), ink)
    drawing.dots(((across(before), up(ms)) for before, ms in successive_pairs(stretch)), ink)
    when, bpm = wording.dated_moment(clock, stretch.start_unix_s), 60_000 * len(known) / sum(known)
    return Chart(f"{name}: {when}; {bpm:.0f} a minute", drawing.svg())
