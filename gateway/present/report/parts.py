"""What the report of a night and that of a range share."""

from collections.abc import Sequence

from estimators.night.entered import Note
from estimators.night.night import Night
from estimators.night.versions import analysed_by_text
from gateway.common.release import running_version
from gateway.common.terminal import printable
from gateway.present import wording
from gateway.present.findings import Row
from gateway.present.report.document import Block, Chart, Charts, Heading, Paragraph
from gateway.present.report.fitting import one_line
from gateway.present.report.plain_svg import flatten

_PAGE_PX = 780  # makes a chart's letters about 8 points on A4
_MOST_NAMES = 3
STRIPES = "Stripes mean not measured."


def names(nights: Sequence[Night]) -> str:
    distinct = list(dict.fromkeys(printable(night.name) for night in nights))
    more = len(distinct) - _MOST_NAMES
    return ", ".join(distinct[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def note_line(note: Note) -> str:
    return f"{wording.short_date(note.date.isoformat())}: {one_line(note.text)}"


def notes(written: Sequence[Note]) -> list[Block]:
    """Paragraphs, since a PDF's tables have only Western European letters."""
    lines = [Paragraph(note_line(note)) for note in written]
    return [Heading("The caregiver’s notes"), *lines] if lines else []


def warning(shown: Sequence[Night | Row]) -> str:
    simulated = sum(each.simulated for each in shown)
    if simulated == len(shown):
        return wording.SIMULATED
    return "Includes simulated nights, which come from no real person." if simulated else ""


def drawn(markup: str) -> list[Block]:
    """A chart across the page, or the words that stand in for it."""
    svg, words = flatten(markup, _PAGE_PX)
    blocks: list[Block] = [Paragraph(words, "note")] if words else []
    return [*blocks, Charts([Chart("", svg)])] if svg else blocks


def method(nights: Sequence[Night]) -> list[Block]:
    """The nights may have been analysed by an earlier release than that which reports them."""
    text = (
        f"Made by Nightbeat {running_version()} from a force sensor under the mattress "
        "(ballistocardiogram), a pulse sensor on the wrist (photoplethysmogram) or a recording of "
        "beat intervals. It sees no ECG waveform, brain waves, airflow or blood oxygen. Rhythm is "
        "judged from the intervals alone, so episodes can be missed, and other uneven rhythms can "
        "be taken for AF. In fast AF a pulse can read lower than the ECG’s rate. Sleep and "
        "disturbed breathing are estimates."
    )
    if nights:
        text += " " + printable(analysed_by_text(*(night.nightbeat_version for night in nights)))
    return [Heading("How this was measured"), Paragraph(text, "note")]
