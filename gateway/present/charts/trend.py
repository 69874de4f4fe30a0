"""One figure over many nights, and one figure against its usual range."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta
from statistics import median_high

from markupsafe import Markup

from estimators.night.bedtimes import DAY_MIN, LEAST_NIGHTS, bedtimes
from estimators.night.figure_catalogue import FIGURES
from estimators.night.figure_entry import FigureEntry
from estimators.night.night import Usual
from estimators.night.views import NightRow, longest_by_date
from gateway.present.charts import svg
from gateway.present.wording import minutes, sentence_case

_TOP_PX, _PLOT_PX = 10, 100
_RATE_MARGIN = 2  # or a steady rate would look wild
_MOST_DOTS = 45
_STUB = 2  # per cent of the height: a measured zero still shows
_CHART_PX = _TOP_PX + _PLOT_PX + 26
_CLOCK_STEPS_MIN = (30, 60, 120, 180, 360, 720)
_CLOCK_MARGIN_MIN = 20  # or a steady bedtime would look wild


def trend_chart(
    rows: Sequence[NightRow], name: str, first: date, last: date, noted: Sequence[date] = ()
) -> Markup:
    """The figure `name` by date, and in words. A line follows each date that is `noted`."""
    days = _days(first, last)
    values = _by_day(rows, name, days)
    known = [value for value in values if value is not None]
    if not known:
        return Markup('<p class="quiet">Not measured for the whole of any of these nights.</p>')
    entry = FIGURES[name]
    told = Markup('<p class="quiet">Typically <b>{}</b>. Measured on {} of {} nights.</p>').format(
        entry.unit.text(median_high(known)), len(known), len(values)
    )
    return _figure(name, days, values, noted) + told + _nights_by_band(entry, known)


def trend_figure(
    rows: Sequence[NightRow], name: str, first: date, last: date, noted: Sequence[date]
) -> Markup:
    """Only the drawing; empty if there is nothing to draw."""
    days = _days(first, last)
    return _figure(name, days, _by_day(rows, name, days), noted)


def _figure(
    name: str, days: list[date], values: list[float | None], noted: Sequence[date]
) -> Markup:
    if not (known := [value for value in values if value is not None]):
        return Markup()
    entry = FIGURES[name]
    low, high = entry.unit.text(min(known)), entry.unit.text(max(known))
    alternative = f"{entry.label} by night: lowest {low}, highest {high}."
    parts = [*_draw(name, days, values), _note_lines(days, noted)]
    return svg.chart("trend", _CHART_PX, alternative, parts)


def _by_day(rows: Iterable[NightRow], name: str, days: list[date]) -> list[float | None]:
    by_date = {day: row.figures.get(name) for day, row in longest_by_date(rows, name).items()}
    return [by_date.get(day.isoformat()) for day in days]


def _note_lines(days: list[date], noted: Sequence[date]) -> str:
    lines = svg.path("noted", (f"M{x} -8V100" for x, day in enumerate(days, 1) if day in noted))
    return svg.plot(_TOP_PX, _PLOT_PX, len(days), lines) if lines else ""


def _nights_by_band(entry: FigureEntry, values: list[float]) -> Markup:
    counts = Counter(map(entry.band, values))
    told = "; ".join(
        f"{band.name} ({band.limits} {entry.unit.words}) on {counts[band]} of them"
        for band in entry.bands
        if counts[band]
    )
    return Markup('<p class="quiet">{}.</p>').format(sentence_case(told)) if told else Markup()


def bedtime_chart(
    rows: Iterable[NightRow], first: date, last: date, noted: Sequence[date] = ()
) -> Markup:
    """Each date's bedtime around the typical one. `rows` are those of these dates."""
    found, days = bedtimes(rows), _days(first, last)
    known = list(found.by_date.values())
    if len(known) < LEAST_NIGHTS:
        told = Markup(
            '<p class="quiet">Not known. It takes {} whole nights with a bedtime, and {}.</p>'
        )
        return told.format(LEAST_NIGHTS, f"only {len(known)} had one" if known else "none had one")
    values = [found.by_date.get(day.isoformat()) for day in days]
    low, high = min(known) - _CLOCK_MARGIN_MIN, max(known) + _CLOCK_MARGIN_MIN
    scale = svg.Scale.around(low, high, 4, _CLOCK_STEPS_MIN)
    points = [(x + 0.5, value) for x, value in enumerate(values) if value is not None]
    dot = "dot" if len(days) <= _MOST_DOTS else "small-dot"
    drawn = svg.path("typical", [f"M0 {scale.depth(found.typical_min)}h{len(days)}"])
    drawn += svg.path(f"line {dot} bed", svg.dots(points, scale))
    parts = _framed("bedtime", days, values, scale, _time_of_day, drawn)
    parts.append(_note_lines(days, noted))
    earliest, latest = _time_of_day(min(known)), _time_of_day(max(known))
    alternative = f"Bedtime by night: earliest {earliest}, latest {latest}."
    told = Markup(
        '<p class="quiet">Typically {} at <b>{}</b>, give or take <b>{}</b>. '
        "Seen on {} of {} nights.</p>"
    )
    what = "asleep" if found.of_sleep else "to bed"
    typical, spread = _time_of_day(found.typical_min), minutes(60 * found.spread_min)
    chart = svg.chart("trend bedtimes", _CHART_PX, alternative, parts)
    return chart + told.format(what, typical, spread, len(known), len(days))


def _time_of_day(minute: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(minute) % DAY_MIN, 60))


def _days(first: date, last: date) -> list[date]:
    return [first + timedelta(offset) for offset in range((last - first).days + 1)]


def _draw(name: str, days: list[date], values: list[float | None]) -> list[str]:
    entry = FIGURES[name]
    unit, per_unit = entry.unit.axis
    values = [None if value is None else value / per_unit for value in values]
    points = [(x + 0.5, value) for x, value in enumerate(values) if value is not None]
    low, high = min(value for _, value in points), max(value for _, value in points)
    kind = entry.subject
    if entry.unit.is_rate:
        scale = svg.Scale.around(low - _RATE_MARGIN, high + _RATE_MARGIN, 4)
        xs = (x + 0.5 for x in range(len(days)))
        drawn = svg.path(f"line {kind}", svg.line(xs, values, scale))
        if len(days) <= _MOST_DOTS:
            drawn += svg.path(f"line dot {kind}", svg.dots(points, scale))
    else:
        scale = svg.Scale.around(0, high, 4)
        bars = [
            (v, f"M{x - 0.35:g} 100V{min(scale.depth(v), 100 - _STUB)}h.7V100z") for x, v in points
        ]
        drawn = svg.path(f"fill {kind}", (bar for value, bar in bars if value))
        drawn += svg.path("fill zero", (bar for value, bar in bars if not value))
    return _framed(name, days, values, scale, lambda tick: f"{tick:g}{unit}", drawn)


def _framed(
    name: str,
    days: list[date],
    values: Iterable[float | None],
    scale: svg.Scale,
    label: Callable[[float], str],
    drawn: str,
) -> list[str]:
    """What is `drawn`, on its axes. The dates with no value stay striped."""
    ground = svg.blocks("ground", (value is not None for value in values))
    last = len(days) - 1
    labels = {last // 2: ((last // 2 + 0.5) / len(days), "middle"), 0: (0, ""), last: (1, "end")}
    year = " %Y" if len(days) > 180 else ""
    return [
        svg.hatching(f"gap-{name}", _TOP_PX, _PLOT_PX),
        svg.plot(_TOP_PX, _PLOT_PX, len(days), ground),
        svg.grid(scale, _TOP_PX, _PLOT_PX, label),
        svg.plot(_TOP_PX, _PLOT_PX, len(days), drawn),
        *(
            svg.text(share, _TOP_PX + _PLOT_PX + 20, f"{days[i].day} {days[i]:%b{year}}", anchor)
            for i, (share, anchor) in labels.items()
        ),
    ]


def usual_bar(value: float, usual: Usual) -> Markup:
    """A dot against the usual range; a diamond if outside it. The words beside it say the same."""
    low, high = min(value, usual.low), max(value, usual.high)
    margin = (high - low) / 4 or 1
    scale = svg.Scale(low - margin, high + margin, 1)
    left, right, at = (100 * scale.share(v) for v in (usual.low, usual.high, value))
    inside = usual.low <= value <= usual.high
    mark = '<circle cy="8" r="6"/>' if inside else '<path class="outside" d="M0 0l8 8-8 8-8-8z"/>'
    return Markup(
        '<svg class="usual" width="100%" height="16" aria-hidden="true">'
        '<rect class="track" y="6" width="100%" height="4" rx="2"/>'
        f'<rect class="range" x="{left:.1f}%" y="4" width="{right - left:.1f}%" height="8" rx="4"/>'
        f'<svg x="{at:.1f}%" overflow="visible">{mark}</svg></svg>'
    )
