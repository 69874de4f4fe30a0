"""The report of a range of dates."""

from datetime import date

from estimators.night.figure_catalogue import FIGURES, MAIN_FIGURES
from estimators.night.night import WHOLE_KINDS, Night
from estimators.night.set_aside import tells_of_setting_aside
from estimators.night.units import percent
from estimators.night.views import NightRow, NightSource
from gateway.present import charts, findings, wording
from gateway.present.figure_text import band_of, measured_share
from gateway.present.finding_text import RHYTHM_RATES, untold
from gateway.present.report import parts, whose
from gateway.present.report.burden_charts import week_table
from gateway.present.report.document import (
    Block,
    Chart,
    Charts,
    Document,
    Heading,
    Paragraph,
    Table,
)
from gateway.present.report.finding_sections import episode_sections, notice_section
from gateway.present.report.first_page import first_page
from gateway.present.report.page_room import shows_all
from gateway.present.report.plain_svg import flatten
from gateway.present.report.study import Study

_MOST_ROWS = 400  # a year's nights; a database of imported files may hold far more
_COLUMN_PX = 420
_WIDTHS = {  # where not 9
    "asleep_s": 12,
    "bed_exits": 7,
    "af_burden_percent": 10,
    "breathing_events_per_hour": 16,
}
_KEY = (
    "A night has the date on which it ended. Heart and breaths: a minute. Disturbed breathing: "
    "times an hour. Rhythm judged: the share of the recording that Irregular rhythm rests on. "
    "A dash means not measured, and a star that the figure is from part of the night only."
)


def range_report(source: NightSource, rows: list[NightRow], first: date, last: date) -> Document:
    nights = source.readable(row.id for row in rows)
    every = list(nights.values())
    found = findings.of_dates(source, first, last)
    for id, night in nights.items():
        found |= findings.in_night(source, id, night)
        if night.date == first.isoformat():
            found |= findings.around_night(source, id, night)
    full = [night for night in every if night.kind in WHOLE_KINDS]
    others = [night for night in every if night.kind not in WHOLE_KINDS]
    mixed = len({night.simulated for night in every}) > 1
    notes = source.entered.notes(first, last)
    study = Study.of(source, nights, found, (first, last))
    shown: list[Night | findings.Row] = [*every, *found.rows]
    dates = " to ".join(f"{day.day} {day:%B %Y}" for day in dict.fromkeys((first, last)))
    unreadable = len({row.id for row in rows}) - len(nights)
    page = first_page(source, study, f"{dates} · {_zones(shown)}", notes, unreadable)
    notices = [n for n in untold(found) if not tells_of_setting_aside(n.subject)]
    sections = [
        *episode_sections(source, found.episodes, study),
        week_table(study.rhythm.by_date, first, last),
        _rhythm_rates(every, mixed),
        [] if shows_all(page, notes) else parts.notes(notes),
        notice_section("Notices", notices),
        *_trends(rows, first, last, [note.date for note in notes]),
        _table("Nights", full, mixed),
        _table("Naps and other recordings", others, mixed),
        parts.method(every),
    ]
    return Document(
        f"Nights {'from' if first < last else 'of'} {dates}",
        parts.names(every),
        parts.warning(shown),
        wording.DISCLAIMER,
        whose.file_stem(source, f"{first}-to-{last}"),
        [section for section in sections if section],
        page,
        whose.in_brief(source),
    )


def _zones(shown: list[Night | findings.Row]) -> str:
    zones = sorted({each.clock.timezone for each in shown}) or ["local"]
    return f"{zones[0]} time" if len(zones) == 1 else f"local time, in {len(zones)} zones"


def _trends(rows: list[NightRow], first: date, last: date, noted: list[date]) -> list[list[Block]]:
    """Two abreast. The table of nights says all there is to say of one date."""
    if len({row.date for row in rows}) < 2:
        return []
    trends = [
        (entry.label, entry.explanation, charts.trend_chart(rows, entry.key, first, last, noted))
        for entry in map(FIGURES.__getitem__, MAIN_FIGURES)
    ]
    bedtimes = charts.bedtime_chart(rows, first, last, noted)
    trends.append((wording.BEDTIME, wording.BEDTIME_EXPLANATION, bedtimes))
    key = parts.STRIPES + " An upright line is a note." * bool(noted)
    opening: list[Block] = [Heading("Trends"), Paragraph(key, "note")]
    drawn = []
    for label, explanation, markup in trends:
        svg, words = flatten(markup, _COLUMN_PX)
        if svg:
            drawn.append((Chart(label, svg), Paragraph(f"{label}: {explanation} {words}", "note")))
        else:
            opening.append(Paragraph(f"{label}: {words}", "note"))
    pairs = [drawn[place : place + 2] for place in range(0, len(drawn), 2)]
    sections: list[list[Block]] = [
        [Charts([chart for chart, _ in pair], 2), *(words for _, words in pair)] for pair in pairs
    ]
    return [[*opening, *(sections[0] if sections else [])], *sections[1:]]


def _table(title: str, nights: list[Night], mixed: bool) -> list[Block]:
    if not nights:
        return []
    headings = ("Date", "Time", *MAIN_FIGURES.values(), "Rhythm judged")
    rows = [_cells(night, mixed) for night in nights[-_MOST_ROWS:]]
    cut = f" The last {len(rows)} of {len(nights)} are listed." if len(rows) < len(nights) else ""
    widths = (13, 15, *(_WIDTHS.get(name, 9) for name in MAIN_FIGURES), 9)
    return [Heading(title), Paragraph(_KEY + cut, "note"), Table(headings, widths, rows)]


def _rhythm_rates(nights: list[Night], mixed: bool) -> list[Block]:
    names = ("af_burden_percent", *RHYTHM_RATES)
    rows = [
        (_day(night, mixed), *(_cell(night, name) for name in names))
        for night in nights[-_MOST_ROWS:]
        if night.summary.af_episodes
    ]
    table = Table(("Date", *(FIGURES[name].label for name in names)), (25, 25, 25, 25), rows)
    return [Heading("Heart rate on nights with irregular rhythm"), table] if len(rows) > 1 else []


def _cells(night: Night, mixed: bool) -> tuple[str, ...]:
    summary = night.summary
    return (
        _day(night, mixed),
        wording.span(night.clock, summary.start_s, summary.end_s),
        *(_cell(night, name) for name in MAIN_FIGURES),
        percent(100 * measured_share(night, "af_burden_percent")),
    )


def _cell(night: Night, name: str) -> str:
    value = night.summary.figures[name].value
    if value is None:
        return "–"
    number = FIGURES[name].unit.number(value) + "*" * night.is_part(name)
    return f"{number} {band.name}" if (band := band_of(night, name)) else number


def _day(night: Night, mixed: bool) -> str:
    """If all the nights are simulated, the head of each page says so for them."""
    marks = " (away)" * night.away + " (simulated)" * (mixed and night.simulated)
    return wording.short_date(night.date) + marks
