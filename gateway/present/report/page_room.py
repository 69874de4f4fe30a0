"""Gives the caregiver's notes the room that is left on a first page."""

from collections.abc import Sequence
from dataclasses import replace

from estimators.night.entered import Note
from gateway.present.report.document import FirstPage, Paragraph, Table, Topic
from gateway.present.report.fitting import fitted, lines_taken
from gateway.present.report.parts import note_line
from gateway.present.wording import counted

LINE_EM = 51  # beside a topic's label
_OPENING_EM = 48  # across the page, in larger letters
_PAGE_LINES = 54  # on Letter, which is shorter than A4, besides the title, key figures and closing
_CHART_LINES = 9
_LEAST_NOTE_LINES = 3


def with_notes(page: FirstPage, notes: Sequence[Note], *, at_clinic: bool) -> FirstPage:
    room = _PAGE_LINES - _lines(page)
    texts = _fitted_notes([note_line(note) for note in notes], max(room, _LEAST_NOTE_LINES))
    if at_clinic:
        texts = ["They stay at the home, and are not sent to the clinic."]
    topic = Topic("Caregiver’s notes", list(map(Paragraph, texts or ["No notes on these dates."])))
    page = replace(page, topics=[*page.topics, topic])
    return replace(page, small_print=_lines(page) > _PAGE_LINES + 1)


def shows_all(page: FirstPage, notes: Sequence[Note]) -> bool:
    return all(Paragraph(note_line(note)) in page.topics[-1].blocks for note in notes)


def _fitted_notes(texts: list[str], room: int) -> list[str]:
    """All of them whole; or else the latest, cut short, and where the rest is."""
    if sum(lines_taken(text, LINE_EM) for text in texts) <= room:
        return texts
    shown = texts[1 - room :]
    hidden = len(texts) - len(shown)
    more = f"{counted(hidden, 'earlier note')} not shown. " * bool(hidden)
    cut = [fitted(text, LINE_EM, (room - 1) // len(shown)) for text in shown]
    return [*cut, f"{more}The later pages have every note in full."]


def _lines(page: FirstPage) -> int:
    """An estimate, on the high side."""
    lines = 1.25 * sum(lines_taken(block.text, _OPENING_EM) for block in page.opening)
    for topic in page.topics:
        lines += 0.7 + _CHART_LINES * bool(topic.charts)
        for block in topic.blocks:
            lines += (
                len(block.rows) + 1
                if isinstance(block, Table)
                else lines_taken(block.text, LINE_EM)
            )
    return round(lines)
