"""The report of a range of dates."""

from datetime import date

from estimators.night.figure_catalogue import FIGURES, MAIN_FIGURES
from estimators.night.night import Night
from estimators.night.notice_catalogue import AF_WORDS
from estimators.night.overlap import with_preferred
from estimators.night.units import duration, percent
from estimators.night.views import NightRow, NightSource
from gateway.common.terminal import printable
from gateway.present import charts, findings, wording
from gateway.present.report import parts
from gateway.present.report.document import Block, Document, Heading, Paragraph, Table

_MOST_ROWS = 400  # a year's nights; a database of imported files may hold far more
_MOST_NOTICES = 30
_WIDTHS = {"asleep_s": 13, "bed_exits": 8, "breathing_events_per_hour": 11}  # where not 10
_KEY = (
    "A night has the date on which it ended. Heart and breaths: a minute. Disturbed breathing: "
    "times an hour. Rhythm judged: the share of the recording that Irregular rhythm rests on. "
    "A dash means not measured."
)


def range_report(source: NightSource, rows: list[NightRow], first: date, last: date) -> Document:
    nights = source.readable(row.id for row in rows)
    episodes = parts.episodes(nights)
    every = list(nights.values())
    full = [night for night in every if night.kind == "night"]
    others = [night for night in every if night.kind != "night"]
    mixed = len({night.simulated for night in every}) > 1
    sections = [
        [
            *_opening(every, full, (last - first).days + 1, episodes, _judged_s(source, nights)),
            *_caveats(nights, len({row.id for row in rows})),
        ],
        *_trends(rows, first, last),
        *parts.episode_sections(source, episodes),
        _table("Nights", full, mixed),
        _table("Naps and other recordings", others, mixed),
        _notices(every, mixed),
        parts.method(),
    ]
    zones = ", ".join(sorted({night.timezone for night in every}))
    return Document(
        f"Nights from {first.day} {first:%B %Y} to {last.day} {last:%B %Y}",
        f"{parts.names(every)} · {zones} time",
        parts.warning(every),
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


def _caveats(nights: dict[str, Night], stored: int) -> list[Block]:
    texts = []
    if any(preferred for _, preferred in with_preferred(nights)):
        texts.append("Some recordings overlap. The totals count their shared hours once.")
    if unreadable := stored - len(nights):
        texts.append(f"Left out: {unreadable} of the stored summaries, which cannot be read.")
    return [Paragraph(text, "attention") for text in texts]


def _opening(
    every: list[Night], full: list[Night], days: int, episodes: list[parts.Episode], judged_s: int
) -> list[Block]:
    recorded = len({night.date for night in full})
    lead = f"A full night was recorded on {recorded} of {days} {'date' if days == 1 else 'dates'}."
    judged = f"the {duration(judged_s)} that could be judged"
    lengths_s = [episode.length_s for episode in episodes]
    if lengths_s:
        count = "One stretch" if len(lengths_s) == 1 else f"{len(lengths_s)} stretches"
        dates = len({episode.night.date for episode in episodes})
        spread = f"On {dates} of the dates; the longest lasted {duration(max(lengths_s))}. "
        text = (
            f"{count} of {AF_WORDS}. {spread if len(lengths_s) > 1 else ''}"
            f"In all, {duration(sum(lengths_s))} of {judged}. "
            "AF is atrial fibrillation; only an ECG can confirm it."
        )
        rhythm = Paragraph(text, "attention")
    elif any(night.summary.figures["af_burden_percent"].value is not None for night in every):
        rhythm = Paragraph(f"No lasting irregular rhythm was found in {judged}.")
    else:
        rhythm = Paragraph("The heart’s rhythm could not be judged.")
    blocks: list[Block] = [Paragraph(lead, "lead"), rhythm]
    if noted := {night.date for night in every if _other_items(night)}:
        text = f"Other things were worth a look on {len(noted)} of the dates; see below."
        blocks.append(Paragraph(text))
    return blocks


def _trends(rows: list[NightRow], first: date, last: date) -> list[list[Block]]:
    sections: list[list[Block]] = []
    for name in MAIN_FIGURES:
        blocks = parts.drawn(charts.trend_chart(rows, name, first, last))
        if isinstance(told := blocks[0], Paragraph):
            blocks[0] = Paragraph(f"{FIGURES[name].explanation} {told.text}", "note")
        sections.append([Heading(FIGURES[name].label, 3), *blocks])
    sections[0][:0] = [Heading("Trends"), Paragraph(parts.STRIPES, "note")]
    return sections


def _table(title: str, nights: list[Night], mixed: bool) -> list[Block]:
    if not nights:
        return []
    headings = ("Date", "Time", *MAIN_FIGURES.values(), "Rhythm judged")
    rows = [_cells(night, mixed) for night in nights[-_MOST_ROWS:]]
    cut = f" The last {len(rows)} of {len(nights)} are listed." if len(rows) < len(nights) else ""
    widths = (13, 16, *(_WIDTHS.get(name, 10) for name in MAIN_FIGURES), 9)
    return [Heading(title), Paragraph(_KEY + cut, "note"), Table(headings, widths, rows)]


def _cells(night: Night, mixed: bool) -> tuple[str, ...]:
    summary = night.summary
    values = {name: summary.figures[name].value for name in MAIN_FIGURES}
    return (
        _day(night, mixed),
        wording.span(night, summary.start_s, summary.end_s),
        *("–" if v is None else FIGURES[name].unit.number(v) for name, v in values.items()),
        percent(100 * summary.figures["af_burden_percent"].basis_s / max(night.duration_s, 1)),
    )


def _day(night: Night, mixed: bool) -> str:
    """If all the nights are simulated, the head of each page says so for them."""
    return wording.short_date(night.date) + (" (simulated)" if mixed and night.simulated else "")


def _other_items(night: Night) -> list[findings.Attention]:
    """Irregular rhythm comes first, and has a section of its own."""
    return findings.attention(night)[bool(night.summary.af_episodes) :]


def _notices(nights: list[Night], mixed: bool) -> list[Block]:
    rows: list[tuple[str, ...]] = [
        (_day(night, mixed), item.when, printable(item.text))
        for night in nights
        for item in _other_items(night)
    ]
    if not rows:
        return []
    table = Table(("Date", "When", "What"), (13, 16, 71), rows[-_MOST_NOTICES:])
    blocks: list[Block] = [Heading("Also worth a look"), table]
    if len(rows) > _MOST_NOTICES:
        cut = f"The last {_MOST_NOTICES} of {len(rows)}. A shorter range shows the others."
        blocks.append(Paragraph(cut, "note"))
    return blocks
