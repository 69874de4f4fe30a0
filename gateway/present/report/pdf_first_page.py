"""Sets the first page, which is denser than the rest."""

from fpdf.util import Padding

from gateway.present.report.document import FirstPage, KeyFigure, Paragraph, Table, Topic
from gateway.present.report.pdf_fonts import built_in
from gateway.present.report.pdf_pages import BLUE, INK, MUTED, PALE_AMBER, RULE, Pages

_PALE_BLUE = (238, 241, 246)
_TEXT_PT, _LINE_MM_PER_PT = 8.3, 0.46
_SMALL_PRINT = 0.87
_LABEL_MM, _TILE_MM, _GAP_MM = 28, 15, 1.3
_TONES = {  # size in points, colour, emphasis
    "who": (10.5, INK, ""),
    "lead": (10.5, INK, "B"),
    "plain": (_TEXT_PT, INK, ""),
    "attention": (_TEXT_PT, INK, ""),
    "note": (7.2, MUTED, ""),
}


def set_first_page(pages: Pages, page: FirstPage) -> None:
    scale = _SMALL_PRINT if page.small_print else 1
    pages.set_y(pages.y - 3)
    pages.start_section(page.title)
    pages.style(16, INK, "B")
    pages.cell(0, 8, built_in(page.title), new_x="LMARGIN")
    pages.style(9, INK)
    pages.cell(0, 9, built_in(page.dates), align="R", new_x="LMARGIN", new_y="NEXT")
    for paragraph in page.opening:
        _paragraph(pages, paragraph, pages.l_margin, scale)
        pages.ln(_GAP_MM)
    _key_figures(pages, page.figures)
    for topic in page.topics:
        _topic(pages, topic, scale)
    _rule(pages)
    for paragraph in page.closing:
        _paragraph(pages, paragraph, pages.l_margin, scale)


def _paragraph(pages: Pages, paragraph: Paragraph, left_mm: float, scale: float) -> None:
    size_pt, colour, emphasis = _TONES[paragraph.tone]
    boxed = paragraph.tone == "attention"
    pages.style(scale * size_pt, colour, emphasis)
    pages.set_fill_color(*PALE_AMBER)
    pages.set_x(left_mm)
    pages.multi_cell(
        0,
        scale * size_pt * _LINE_MM_PER_PT,
        pages.showable(paragraph.text),
        align="L",
        fill=boxed,
        padding=Padding(boxed, 2 * boxed, boxed, 2 * boxed),
        new_x="LMARGIN",
        new_y="NEXT",
    )


def _key_figures(pages: Pages, figures: list[KeyFigure]) -> None:
    top_mm, step_mm = pages.y, (pages.epw + _GAP_MM) / len(figures)
    for place, figure in enumerate(figures):
        left_mm = pages.l_margin + place * step_mm
        pages.set_fill_color(*_PALE_BLUE)
        pages.rect(left_mm, top_mm, step_mm - _GAP_MM, _TILE_MM, "F")
        for text, size_pt, emphasis, down_mm in (
            (figure.label, _TEXT_PT, "", 4),
            (figure.value, 14, "B", 9.5),
            (figure.detail, 7, "", 13.2),
        ):
            pages.style(size_pt, INK, emphasis)
            pages.text(left_mm + 1.8, top_mm + down_mm, built_in(text))
    pages.set_y(top_mm + _TILE_MM + _GAP_MM)


def _rule(pages: Pages) -> None:
    pages.set_draw_color(*RULE)
    pages.set_line_width(0.2)
    pages.line(pages.l_margin, pages.y, pages.l_margin + pages.epw, pages.y)
    pages.ln(_GAP_MM)


def _topic(pages: Pages, topic: Topic, scale: float) -> None:
    left_mm = pages.l_margin + _LABEL_MM
    _rule(pages)
    pages.style(scale * _TEXT_PT, BLUE, "B")
    pages.cell(_LABEL_MM, scale * _TEXT_PT * _LINE_MM_PER_PT, built_in(topic.label))
    for block in topic.blocks:
        if isinstance(block, Table):
            _table(pages, block, left_mm, scale)
        else:
            _paragraph(pages, block, left_mm, scale)
    if topic.charts:
        pages.ln(_GAP_MM / 2)
        pages.charts(topic.charts)
        pages.set_y(pages.y - 2 * _GAP_MM)
    pages.ln(_GAP_MM)


def _table(pages: Pages, table: Table, left_mm: float, scale: float) -> None:
    """Its cells are a few words each, so none wraps."""
    line_mm, per_share_mm = (
        scale * _TEXT_PT * _LINE_MM_PER_PT,
        (pages.epw - _LABEL_MM) / sum(table.widths),
    )
    for row in (table.headings, *table.rows):
        pages.style(scale * _TEXT_PT, MUTED if row is table.headings else INK)
        pages.set_x(left_mm)
        for cell, width in zip(row, table.widths, strict=True):
            pages.cell(width * per_share_mm, line_mm, built_in(cell))
        pages.ln(line_mm)
