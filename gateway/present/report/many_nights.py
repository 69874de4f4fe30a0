"""The report of a range of dates."""

from datetime import date

from estimators.night.figure_catalogue import FIGURES, MAIN_FIGURES
from estimators.night.night import WHOLE_KINDS, Night
from estimators.night.notice_catalogue import AF_WORDS
from estimators.night.overlap import with_preferred
from estimators.night.set_aside import tells_of_setting_aside
from estimators.night.spans import total_s
from estimators.night.units import duration, percent
from estimators.night.views import NightRow, NightSource
from gateway.present import charts, findings, wording
from gateway.present.figure_text import band_of, measured_share
from gateway.present.finding_text import RHYTHM_RATES, left_out
from gateway.present.findings import Findings
from gateway.present.report import parts
from gateway.present.report.document import Block, Document, Heading, Paragraph, Table
from gateway.present.report.finding_sections import episode_sections, notice_section

_MOST_ROWS = 400  # a year's nights; a database of imported files may hold far more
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
    sections = [
        [
            *parts.sleeper(source.entered),
            *_opening(every, full, (last - first).days + 1, found, _judged_s(source, nights)),
            *_caveats(nights, len({row.id for row in rows}), found),
        ],
        parts.notes(notes),
        notice_section(
            "Notices", [n for n in found.notices if not tells_of_setting_aside(n.subject)]
        ),
        *(_trends(rows, first, last, [note.date for note in notes]) if rows else []),
        _rhythm_rates(every, mixed),
        *episode_sections(source, found.episodes),
        _table("Nights", full, mixed),
        _table("Naps and other recordings", others, mixed),
        parts.method(),
    ]
    shown: list[Night | findings.Row] = [*every, *found.rows]
    zones = ", ".join(sorted({each.clock.timezone for each in shown}))
    return Document(
        f"Nights from {first.day} {first:%B %Y} to {last.day} {last:%B %Y}",
        " · ".join(filter(None, (parts.names(every), f"{zones} time"))),
        parts.warning(shown),
        wording.DISCLAIMER,
        f"nightbeat-{first}-to-{last}",
        [section for section in sections if section],
    )


def _judged_s(source: NightSource, nights: dict[str, Night]) -> int:
    """The time in which the rhythm was judged. A minute that two recordings judged counts once."""
    total_s = 0
    for id, preferred in with_preferred(nights):
        basis_s = nights[id].summary.figures["af_burden_percent"].basis_s
        if preferred:
            told = {minute for other in preferred for minute in _judged_minutes(source, other)}
            basis_s = min(basis_s, 60 * len(_judged_minutes(source, id) - told))
        total_s += basis_s
    return total_s


def _judged_minutes(source: NightSource, night_id: str) -> set[int]:
    timeline = source.timeline(night_id)
    first = round(timeline.start_unix_s / 60)
    return {first + index for index, af in enumerate(timeline.af) if af is not None}


def _caveats(nights: dict[str, Night], stored: int, found: Findings) -> list[Block]:
    texts = [aside] if (aside := left_out(found.notices)) else []
    if away := {night.date for night in nights.values() if night.away and night.kind == "empty"}:
        texts.append(f"Marked as away, with nothing measured, on {len(away)} of the dates.")
    if any(preferred for _, preferred in with_preferred(nights)):
        texts.append("Some recordings overlap. The totals count their shared hours once.")
    if unreadable := stored - len(nights):
        texts.append(f"Left out: {unreadable} of the stored summaries, which cannot be read.")
    return [Paragraph(text, "attention") for text in texts]


def _opening(
    every: list[Night], full: list[Night], days: int, found: Findings, judged_s: int
) -> list[Block]:
    whole = {night.date for night in full if not night.partial}
    in_part = {night.date for night in full if not night.summary.reason} - whole
    lead = f"A full night was recorded on {len(whole)} of {days} {'date' if days == 1 else 'dates'}"
    lead += f", and part of one on {len(in_part)}." if in_part else "."
    judged = f"the {duration(judged_s)} that could be judged"
    if episodes := found.episodes:
        count = "One stretch" if len(episodes) == 1 else f"{len(episodes)} stretches"
        dates = len({e.clock.local(e.start_s).date() for e in episodes})
        longest = duration(max(episode.length_s for episode in episodes))
        spread = f"They began on {dates} of the dates; the longest lasted {longest}. "
        listed_s = total_s(
            [(e.start_s, e.end_s) for night in every for e in night.summary.af_episodes]
        )
        beyond_s = found.af_s - listed_s
        beyond = f", and {duration(beyond_s)} outside the nights and naps" * (beyond_s >= 1)
        text = (
            f"{count} of {AF_WORDS}. {spread if len(episodes) > 1 else ''}"
            f"In all, {duration(listed_s) if listed_s else 'none'} of {judged}{beyond}. "
            "AF is atrial fibrillation; only an ECG can confirm it."
        )
        rhythm = Paragraph(text, "attention")
    elif any(night.summary.figures["af_burden_percent"].value is not None for night in every):
        rhythm = Paragraph(f"No lasting irregular rhythm was found in {judged}.")
    else:
        rhythm = Paragraph("The heart’s rhythm could not be judged.")
    return [Paragraph(lead, "lead"), rhythm]


def _trends(rows: list[NightRow], first: date, last: date, noted: list[date]) -> list[list[Block]]:
    trends = [
        (entry.label, entry.explanation, charts.trend_chart(rows, entry.key, first, last, noted))
        for entry in map(FIGURES.__getitem__, MAIN_FIGURES)
    ]
    bedtimes = charts.bedtime_chart(rows, first, last, noted)
    trends.append((wording.BEDTIME, wording.BEDTIME_EXPLANATION, bedtimes))
    sections: list[list[Block]] = []
    for label, explanation, chart in trends:
        blocks = parts.drawn(chart)
        if isinstance(told := blocks[0], Paragraph):
            blocks[0] = Paragraph(f"{explanation} {told.text}", "note")
        sections.append([Heading(label, 3), *blocks])
    key = parts.STRIPES + " An upright line is a note." * bool(noted)
    sections[0][:0] = [Heading("Trends"), Paragraph(key, "note")]
    return sections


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
    return [Heading("Heart rate on nights with irregular rhythm"), table] if rows else []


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
