"""The report of one night."""

from collections import Counter
from datetime import date

from estimators.night.night import WHOLE_KINDS, Night, Usual
from estimators.night.units import duration, percent
from estimators.night.usual import compared
from estimators.night.views import NightSource, Timeline
from gateway.common.terminal import printable
from gateway.present import charts, finding_text, findings, wording
from gateway.present.figure_text import (
    FigureText,
    all_figures,
    bands_key,
    measured_share,
    stage_figures,
    stages_note,
)
from gateway.present.findings import Findings
from gateway.present.report import parts, whose
from gateway.present.report.document import Block, Document, Heading, Paragraph, Table
from gateway.present.report.finding_sections import episode_sections, notice_section
from gateway.present.report.first_page import first_page
from gateway.present.report.page_room import shows_all
from gateway.present.report.study import Study

_COLOURS = "In the first row, green is read, yellow is there but unread, and blue is out of bed."


def night_report(source: NightSource, night_id: str, night: Night) -> Document:
    usual = source.usual(night_id)
    night = compared(night, usual)
    summary = night.summary
    subtitle = [parts.names([night]), duration(night.duration_s)]
    title = "Recording, date not known"
    if night.start_known:
        what = wording.BEFORE_DATE.get(night.kind, "Recorded on")
        title = f"{what} {wording.long_date(night.date)}"
        subtitle.insert(1, wording.span(night.clock, summary.start_s, summary.end_s))
        subtitle.append(f"{night.timezone} time")
    within, around = (
        findings.in_night(source, night_id, night),
        findings.around_night(source, night_id, night),
    )
    if night.date:
        around |= findings.of_dates(source, *2 * [date.fromisoformat(night.date)])
    around -= within
    timeline = source.timeline(night_id)
    entered, dates = source.entered, night.clock.dates(summary.start_s, summary.end_s)
    notes = entered.notes(*dates) if night.start_known else []
    warning, brief = parts.warning([night]), whose.in_brief(source)
    head: list[Block] = [Paragraph(whose.patient(source))]
    study, page = None, None
    if night.is_set_aside(entered):  # so it must carry nothing of the sleeper's
        head, notes, around, brief = [Paragraph(wording.SET_ASIDE, "attention")], [], Findings(), ""
        warning = warning or "Somebody else’s night"
    elif _is_for_a_cardiologist(within | around):
        study = Study.of(source, {night_id: night}, within | around)
        page = first_page(source, study, _when(night), notes)
        head, notes = [], [] if shows_all(page, notes) else notes
    sections = [
        [*head, *_opening(night, within, around, tells_af=page is None)],
        parts.notes(notes),
        notice_section("Before and after this night", finding_text.untold(around)),
        _timeline(night, timeline),
        *episode_sections(source, (within | around).episodes, study),
        *([] if summary.reason else _stages(night, timeline, usual)),
        *([] if summary.reason else [_figures(night, usual)]),
        _pauses(night),
        parts.method([night]),
    ]
    return Document(
        title,
        " · ".join(subtitle),
        warning,
        wording.DISCLAIMER,
        whose.file_stem(source, _file_date(source, night_id, night)),
        [section for section in sections if section],
        page,
        brief,
    )


def _is_for_a_cardiologist(found: Findings) -> bool:
    return bool(found.episodes) or any(n.kind in ("af", "pause") for n in found.notices)


def _when(night: Night) -> str:
    if not night.start_known:
        return "Date and time of day not known"
    start_s, end_s = night.summary.start_s, night.summary.end_s
    span = wording.dated_span(night.clock, start_s, end_s)
    return f"{span} ({night.local(end_s).year}) · {night.timezone} time"


def _file_date(source: NightSource, night_id: str, night: Night) -> str:
    """With the time, unless it is the one night of its date."""
    if night.date is None:
        return f"undated-{night_id}"
    if [r.id for r in source.rows(night.date, night.date) if r.kind in WHOLE_KINDS] == [night_id]:
        return night.date
    return f"{night.date}-{night.local(night.summary.start_s):%H%M}"


def _opening(night: Night, within: Findings, around: Findings, *, tells_af: bool) -> list[Block]:
    texts = []
    if within.episodes and tells_af:
        texts.append(f"{finding_text.episodes_in_all(within)} {finding_text.AF_ASIDE}")
    for group in finding_text.by_kind(finding_text.untold(within)):
        texts += [f"{wording.notice_time(n)}: {n.text}" for n in reversed(group)]
    blocks: list[Block] = [
        Paragraph(finding_text.headline(night, within, around), "lead"),
        *(Paragraph(printable(text), "attention") for text in texts),
    ]
    if night.state == "ongoing":
        blocks.append(Paragraph("This night had not ended when it was last summarised."))
    if changed := wording.clock_change(night):
        blocks.append(Paragraph(changed))
    return blocks


def _figures(night: Night, usual: dict[str, Usual]) -> list[Block]:
    figures = all_figures(night, usual)
    missing: dict[str, list[str]] = {}
    for figure in figures:
        if figure.value is None:
            missing.setdefault(figure.note, []).append(figure.entry.label.lower())
    note = "Basis: the share of the recording in which the figure could be measured. "
    if usual:
        nights = max(each.nights for each in usual.values())
        note += f"The usual range is this person’s own, from up to {nights} earlier nights."
    else:
        note += "There is no usual range: that takes a week of earlier nights, and a full night."
    return [
        Heading("Figures"),
        _table(night, [figure for figure in figures if figure.value is not None]),
        *(Paragraph(f"Not measured: {', '.join(what)}. {why}") for why, what in missing.items()),
        Paragraph(note, "note"),
    ]


def _stages(night: Night, timeline: Timeline, usual: dict[str, Usual]) -> list[list[Block]]:
    """Two sections, so that the chart can still fit under the timeline."""
    blocks: list[Block] = [Heading("Sleep stages"), Paragraph(printable(stages_note(night)))]
    if chart := parts.drawn(charts.hypnogram_chart(night, timeline)):
        blocks += [*chart, Paragraph("Stripes mean not known.", "note")]
    if not (figures := stage_figures(night, usual)):
        return [blocks]
    return [blocks, [Heading("Estimated time in each stage", 3), _table(night, figures)]]


def _table(night: Night, figures: list[FigureText]) -> Table:
    rows: list[tuple[str, ...]] = []
    for figure in figures:
        entry = figure.entry
        share = percent(100 * measured_share(night, entry.key))
        label = f"{entry.label} ({entry.medical_name})" if entry.medical_name else entry.label
        comparison = figure.verdict and f"{figure.verdict} ({figure.usual_text})"
        if night.is_part(entry.key):
            share += ", only a part"
        value = f"{figure.text} ({figure.band.name})" if figure.band else figure.text
        what = f"{entry.explanation} {bands_key(entry)}".strip()
        rows.append((label, value, comparison, share, what))
    headings = ("Figure", "Value", "Against the usual range", "Basis", "What it is")
    if any(figure.usual for figure in figures):
        return Table(headings, (17, 13, 27, 12, 31), rows)
    rows = [(*row[:2], *row[3:]) for row in rows]
    return Table((*headings[:2], *headings[3:]), (22, 17, 17, 44), rows)


def _pauses(night: Night) -> list[Block]:
    rows: list[tuple[str, ...]] = list(finding_text.pause_lines(night))
    table = Table(("When", "How long"), (36, 64), rows)
    return [Heading("The longest waits between beats"), table] if rows else []


def _timeline(night: Night, timeline: Timeline) -> list[Block]:
    blocks = parts.drawn(charts.timeline_chart(night, timeline))
    if blocks:
        why = charts.gaps_in_all(charts.gaps(timeline))
        blocks.append(Paragraph(wording.accounts(night.summary.coverage)))
        blocks.append(Paragraph(f"{_COLOURS} {parts.STRIPES} {why}".strip(), "note"))
    else:
        blocks.append(Paragraph("The minutes of this night are not stored.", "note"))
    for sensor, states in night.summary.sensor_s.items():
        by_length = Counter(states).most_common()
        told = ", ".join(f"{wording.state(state)} {duration(s)}" for state, s in by_length)
        blocks.append(Paragraph(f"{wording.sensor(sensor)}: {told}.", "note"))
    return [Heading("Timeline"), *blocks]
