"""The report of one night."""

from collections import Counter

from estimators.night.night import Night, Usual
from estimators.night.units import duration, percent
from estimators.night.usual import compared
from estimators.night.views import NightSource, Timeline
from gateway.common.terminal import printable
from gateway.present import charts, findings, wording
from gateway.present.figure_text import all_figures
from gateway.present.report import parts
from gateway.present.report.document import Block, Document, Heading, Paragraph, Table

_TITLES = {"night": "Night ending", "nap": "Nap on"}


def night_report(source: NightSource, night_id: str, night: Night) -> Document:
    usual = source.usual(night_id)
    night = compared(night, usual)
    summary = night.summary
    subtitle = [parts.names([night]), duration(night.duration_s)]
    title = "Recording, date not known"
    if night.start_known:
        title = f"{_TITLES.get(night.kind, 'Recorded on')} {wording.long_date(night.date)}"
        subtitle.insert(1, wording.span(night, summary.start_s, summary.end_s))
        subtitle.append(f"{night.timezone} time")
    sections = [
        _opening(night),
        _timeline(night, source.timeline(night_id)),
        *parts.episode_sections(source, parts.episodes({night_id: night})),
        *([] if summary.reason else [_figures(night, usual)]),
        parts.method(),
    ]
    stem = f"nightbeat-{night.date or 'undated'}"
    warning = parts.warning([night])
    return Document(title, " · ".join(subtitle), warning, wording.DISCLAIMER, stem, sections)


def _opening(night: Night) -> list[Block]:
    blocks: list[Block] = [Paragraph(findings.headline(night), "lead")]
    for item in findings.attention(night):
        text = f"{item.when}: {item.text}" if item.when else item.text
        blocks.append(Paragraph(printable(f"{text} {item.aside}".strip()), "attention"))
    if changed := wording.clock_change(night):
        blocks.append(Paragraph(changed))
    return blocks


def _figures(night: Night, usual: dict[str, Usual]) -> list[Block]:
    rows: list[tuple[str, ...]] = []
    missing: dict[str, list[str]] = {}
    for figure in all_figures(night, usual):
        entry = figure.entry
        if figure.value is None:
            missing.setdefault(figure.note, []).append(entry.label.lower())
            continue
        share = percent(100 * night.summary.figures[entry.key].basis_s / night.duration_s)
        label = f"{entry.label} ({entry.medical_name})" if entry.medical_name else entry.label
        comparison = figure.verdict and f"{figure.verdict} ({figure.usual_text})"
        rows.append((label, figure.text, comparison, share, entry.explanation))
    headings = ("Figure", "Value", "Against the usual range", "Basis", "What it is")
    note = "Basis: the share of the recording in which the figure could be measured. "
    if usual:
        nights = max(each.nights for each in usual.values())
        note += f"The usual range is this person’s own, from up to {nights} earlier nights."
        table = Table(headings, (17, 13, 30, 7, 33), rows)
    else:
        note += "There is no usual range: that takes a week of earlier nights, and a full night."
        rows = [(*row[:2], *row[3:]) for row in rows]
        table = Table((*headings[:2], *headings[3:]), (22, 17, 11, 50), rows)
    return [
        Heading("Figures"),
        table,
        *(Paragraph(f"Not measured: {', '.join(what)}. {why}") for why, what in missing.items()),
        Paragraph(note, "note"),
    ]


def _timeline(night: Night, timeline: Timeline) -> list[Block]:
    blocks = parts.drawn(charts.timeline_chart(night, timeline))
    if blocks:
        why = charts.gaps_in_all(charts.gaps(timeline))
        blocks.append(Paragraph(f"{parts.STRIPES} {why}".strip(), "note"))
    else:
        blocks.append(Paragraph("The minutes of this night are not stored.", "note"))
    for sensor, states in night.summary.sensor_s.items():
        by_length = Counter(states).most_common()
        told = ", ".join(f"{wording.state(state)} {duration(s)}" for state, s in by_length)
        blocks.append(Paragraph(f"{wording.sensor(sensor)}: {told}.", "note"))
    return [Heading("Timeline"), *blocks]
