"""AF burden by week and by time of day, each over the hours that it rests on."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from estimators.night.rhythm_totals import Burden
from estimators.night.units import duration
from estimators.night.views import EpisodeRow
from gateway.present.charts.svg import Scale
from gateway.present.report.document import Block, Chart, Heading, Table
from gateway.present.report.drawing import AF, INK, QUIET, Drawing

_WIDTH_PX, _HEIGHT_PX = 430, 126
_LEFT_PX, _TOP_PX, _PLOT_PX, _ROW_PX = 66, 13, 66, 13
_LEAST_BAR_PX = 2
_LETTER_PX = 6.5
_MOST_DATES = 7  # a longer range goes by week
_MOST_LABELLED = 9  # of more bars, the numbers are in a table
# No AF in less time than this is a gap, and no finding.
_LEAST_WEEK_S, _LEAST_HOUR_S = 1800, 300


@dataclass(frozen=True, slots=True)
class _Bar:
    label: str
    burden: Burden
    percent: float | None


def share(percent: float) -> str:
    """Never rounded to none or to all."""
    if 0 < percent < 0.05:
        return "<0.1%"
    if 99.95 <= percent < 100:
        return ">99.9%"
    return f"{percent:.0f}%" if percent in (0, 100) else f"{percent:.1f}%"


def by_week(by_date: Mapping[date, Burden], first: date, last: date) -> dict[date, Burden]:
    """Each week from Monday, under its first date within the range. A short range goes by date."""
    weeks: defaultdict[date, Burden] = defaultdict(Burden)
    for day in (first + timedelta(n) for n in range((last - first).days + 1)):
        back = 0 if _is_short(first, last) else min(day.weekday(), (day - first).days)
        burden = by_date.get(day, Burden())
        weeks[day - timedelta(back)].add(burden.judged_s, burden.af_s)
    return dict(weeks)


def week_chart(by_date: Mapping[date, Burden], first: date, last: date) -> Chart:
    bars, short = _week_bars(by_date, first, last), _is_short(first, last)
    caption = "AF burden by night" if short else "AF burden by week"
    labelled = len(bars) <= _MOST_LABELLED
    drawing = _bars(caption, bars, labelled=labelled)
    _row(drawing, 0, "Ending on" if short else "Week from", [bar.label for bar in bars])
    if labelled:
        _row(drawing, 1, "Judged, h", [_hours(bar.burden.judged_s) for bar in bars])
    else:
        told = "A later page lists the burden and judged hours of each week."
        drawing.text(_LEFT_PX, _TOP_PX + _PLOT_PX + 2 * _ROW_PX + 2, told, "start")
    return Chart(caption, drawing.svg())


def week_table(by_date: Mapping[date, Burden], first: date, last: date) -> list[Block]:
    """Only if the chart has no room for its numbers. It runs down two halves of the page."""
    if len(bars := _week_bars(by_date, first, last)) <= _MOST_LABELLED:
        return []
    cells = [(b.label, _told(b), duration(b.burden.judged_s)) for b in bars] + [("", "", "")]
    half = len(cells) // 2
    rows: list[tuple[str, ...]] = [(*cells[i], *cells[half + i]) for i in range(half)]
    headings = 2 * ("Week from", "AF burden", "Rhythm judged")
    return [Heading("AF burden by week"), Table(headings, 2 * (14, 16, 20), rows)]


def hour_chart(by_hour: Sequence[Burden], episodes: Sequence[EpisodeRow]) -> Chart:
    """`episodes` are those whose onset is counted."""
    onsets = Counter(e.clock.local(e.start_s).hour for e in episodes)
    hours = [*range(12, 24, 2), *range(0, 12, 2)]  # from noon, so that a night is in one piece
    bars = []
    for hour in hours:
        one, next_one = by_hour[hour : hour + 2]
        both = Burden(one.judged_s + next_one.judged_s, one.af_s + next_one.af_s)
        bars.append(_Bar(f"{hour:02}", both, both.percent(_LEAST_HOUR_S)))
    caption = "AF burden by time of day, in steps of 2 h"
    drawing = _bars(caption, bars, labelled=False)
    _row(drawing, 0, "From hour", [bar.label for bar in bars])
    _row(drawing, 1, "Judged, h", [_hours(bar.burden.judged_s) for bar in bars])
    if onsets:
        _row(drawing, 2, "Onsets", [str(onsets[h] + onsets[h + 1] or "") for h in hours])
    return Chart(caption, drawing.svg())


def _is_short(first: date, last: date) -> bool:
    return (last - first).days < _MOST_DATES


def _week_bars(by_date: Mapping[date, Burden], first: date, last: date) -> list[_Bar]:
    weeks = by_week(by_date, first, last).items()
    return [_Bar(f"{day.day} {day:%b}", each, each.percent(_LEAST_WEEK_S)) for day, each in weeks]


def _told(bar: _Bar) -> str:
    return "not known" if bar.percent is None else share(bar.percent)


def _hours(seconds: float) -> str:
    return "0" if not seconds else "<1" if seconds < 1800 else f"{seconds / 3600:.0f}"


def _bars(caption: str, bars: Sequence[_Bar], *, labelled: bool) -> Drawing:
    told = "; ".join(f"{bar.label}: {_told(bar)}" for bar in bars)
    drawing = Drawing(_WIDTH_PX, _HEIGHT_PX, f"{caption}. {told}.")
    scale = Scale.around(0, max(bar.percent or 0 for bar in bars) or 100)
    width_px, foot_px = (_WIDTH_PX - _LEFT_PX) / len(bars), _TOP_PX + _PLOT_PX
    for tick in scale.ticks():
        y = foot_px - _PLOT_PX * scale.share(tick)
        drawing.line(_LEFT_PX, y, _WIDTH_PX - _LEFT_PX, 0)
        drawing.text(_LEFT_PX - 5, y + 3, f"{tick:g}%", "end")
    for place, bar in enumerate(bars):
        left_px = _LEFT_PX + place * width_px
        if bar.percent is None:
            drawing.stripes(left_px, _TOP_PX, width_px, _PLOT_PX)
            continue
        height_px = max(_PLOT_PX * scale.share(bar.percent), _LEAST_BAR_PX)
        bar_px = min(0.76 * width_px, 44)
        x, ink = left_px + (width_px - bar_px) / 2, AF if bar.percent else QUIET
        # None at all is a thin grey line, which differs from a little AF also without colour.
        thick_px = height_px if bar.percent else _LEAST_BAR_PX / 2
        drawing.box(x, foot_px - thick_px, bar_px, thick_px, ink)
        if labelled:
            drawing.text(left_px + width_px / 2, foot_px - height_px - 3, _told(bar), ink=INK)
    return drawing


def _row(drawing: Drawing, number: int, name: str, cells: Sequence[str]) -> None:
    """Under the bars. It skips the cells that have no room, as a year's weeks do not."""
    y, width_px = _TOP_PX + _PLOT_PX + (number + 1) * _ROW_PX, (_WIDTH_PX - _LEFT_PX) / len(cells)
    drawing.text(_LEFT_PX - 8, y + 2, name, "end")
    step = math.ceil(_LETTER_PX * max(map(len, cells)) / width_px)
    for place in range(step // 2, len(cells) - step // 3, step):
        drawing.text(_LEFT_PX + (place + 0.5) * width_px, y + 2, cells[place])
