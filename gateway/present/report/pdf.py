"""A document as A4 pages. Only `pdf_process` imports this: fpdf2 is large."""

import io
import unicodedata
from pathlib import Path
from xml.etree import ElementTree

from fpdf import FPDF, FontFace
from fpdf.enums import MethodReturnValue
from fpdf.fonts import TTFFont
from fpdf.util import Padding

from gateway.present.report.document import (
    Block,
    Chart,
    Charts,
    Document,
    Heading,
    Paragraph,
    Table,
)

_INK, _MUTED, _BLUE = (28, 36, 48), (82, 93, 107), (36, 73, 122)
_AMBER, _PALE_AMBER, _RULE = (133, 60, 6), (254, 244, 228), (211, 217, 224)
_MARGIN_MM, _GUTTER_MM, _CAPTION_MM, _ROW_MM = 16, 6, 5, 5.2
_LINE_MM_PER_PT = 0.47
_TONES = {  # size in points, padding in mm, colour
    "lead": (12.5, 2.0, _INK),
    "plain": (9.5, 0.6, _INK),
    "attention": (9.5, 1.8, _INK),
    "note": (8.0, 0.5, _MUTED),
}
_HEADING_MM = {2: 12, 3: 8}
_BUILT_IN = "windows-1252"  # the letters of the font that every PDF reader has
_WIDER_FONT = Path("/usr/share/fonts/truetype/dejavu/DejaVuSans.ttf")
_PAGE_COUNT = "\x1a" * 3  # fpdf2 replaces this wherever it stands, so it must be in nobody's text
_LETTERS_LOST = "Letters that this PDF cannot show stand as ?. The HTML report has them."


def as_pdf(document: Document) -> bytes:
    pages = _Pages(document)
    pages.add_page()
    pages.style(19, _INK, "B")
    pages.cell(0, 10, _built_in(document.title), new_x="LMARGIN", new_y="NEXT")
    pages.paragraph(Paragraph(document.subtitle, "note"))
    for section in document.sections:
        heights = [pages.height_mm(block) for block in section]
        # A section too long for any page only keeps its heading with what follows.
        pages.make_room(sum(heights) if sum(heights) < 0.75 * pages.eph else 40)
        for block, height_mm in zip(section, heights, strict=True):
            if not isinstance(block, Table):
                pages.make_room(height_mm)
            pages.place(block)
    if pages.letters_lost:
        pages.paragraph(Paragraph(_LETTERS_LOST, "note"))
    return bytes(pages.output())


def _built_in(text: str) -> str:
    return text.replace("−", "–").encode(_BUILT_IN, "replace").decode(_BUILT_IN)


def _aspect(chart: Chart) -> float:
    *_, width, height = ElementTree.fromstring(chart.svg).attrib["viewBox"].split()
    return float(height) / float(width)


class _Pages(FPDF):
    def __init__(self, document: Document) -> None:
        super().__init__(format="A4")
        self._document = document
        self.letters_lost = False
        self.core_fonts_encoding = _BUILT_IN
        self.c_margin = 0
        self.set_margins(_MARGIN_MM, 12)
        self.set_auto_page_break(True, 18)
        self.set_title(document.title)
        self.set_creator("Nightbeat")
        self.set_lang("en")
        self.alias_nb_pages(_PAGE_COUNT)

    def header(self) -> None:
        self.style(8, _MUTED)
        self.cell(0, 5, _built_in(f"Nightbeat · {self._document.title}"))
        if self._document.warning:
            self.set_x(self.l_margin)
            self.style(8, _AMBER, "B")
            self.cell(0, 5, _built_in(self._document.warning), align="R")
        self.ln(8)

    def footer(self) -> None:
        self.set_y(-14)
        self.style(7.5, _MUTED)
        self.cell(self.epw - 18, 5, _built_in(self._document.footer))
        self.cell(18, 5, f"Page {self.page_no()} of {_PAGE_COUNT}")

    def style(self, size_pt: float, colour: tuple[int, int, int], emphasis: str = "") -> None:
        self.set_font("helvetica", emphasis, size_pt)
        self.set_text_color(*colour)

    def make_room(self, height_mm: float) -> None:
        if self.will_page_break(height_mm):
            self.add_page()

    def height_mm(self, block: Block) -> float:
        if isinstance(block, Heading):
            return _HEADING_MM[block.level]
        if isinstance(block, Paragraph):
            return self.paragraph(block, dry_run=True) + 1
        if isinstance(block, Table):
            return self._table_mm(block)
        caption_mm = _CAPTION_MM * any(chart.caption for chart in block.charts)
        return caption_mm + self._column_mm(block) * max(map(_aspect, block.charts)) + 2

    def place(self, block: Block) -> None:
        if isinstance(block, Heading):
            self._heading(block)
        elif isinstance(block, Paragraph):
            self.paragraph(block)
            self.ln(1)
        elif isinstance(block, Table):
            self._table(block)
        else:
            self._charts(block)

    def paragraph(self, block: Paragraph, dry_run: bool = False) -> float:
        size_pt, padding_mm, colour = _TONES[block.tone]
        boxed = block.tone == "attention"
        self.style(size_pt, colour)
        self.set_fill_color(*_PALE_AMBER)
        height_mm = self.multi_cell(
            0,
            size_pt * _LINE_MM_PER_PT,
            self._with_font_for(block.text),
            align="L",
            fill=boxed,
            padding=Padding(padding_mm, 3 * boxed, padding_mm, 3 * boxed),
            new_x="LMARGIN",
            new_y="NEXT",
            dry_run=dry_run,
            output=MethodReturnValue.HEIGHT,
        )
        assert isinstance(height_mm, float | int)
        return height_mm

    def _with_font_for(self, text: str) -> str:
        """Chooses the font that shows most of `text`, and gives what it can show."""
        text = unicodedata.normalize("NFC", text)
        shown = _built_in(text)
        if shown != text and _WIDER_FONT.is_file():
            if "wider" not in self.fonts:
                self.add_font("wider", fname=_WIDER_FONT)
            self.set_font("wider")
            font = self.current_font
            assert isinstance(font, TTFFont)
            # Unshaped, a name written from right to left would come out backwards.
            shown = "".join(
                letter
                if ord(letter) in font.cmap and unicodedata.bidirectional(letter) not in ("R", "AL")
                else "?"
                for letter in text
            )
        self.letters_lost |= shown.count("?") > text.count("?")
        return shown

    def _heading(self, block: Heading) -> None:
        major = block.level == 2
        self.ln(_HEADING_MM[block.level] - (8 if major else 6))
        self.style(12 if major else 10, _BLUE if major else _INK, "B")
        self.set_draw_color(*_RULE)
        self.start_section(block.text, block.level - 2, strict=False)
        self.cell(0, 6, _built_in(block.text), border="B" if major else 0)
        self.ln(8 if major else 6)

    def _table_mm(self, block: Table) -> float:
        """An estimate: it only decides where the table begins."""
        self.style(8.5, _INK)
        room_mm = [self.epw * width / sum(block.widths) - 2 for width in block.widths]
        wraps = sum(
            max(
                self.get_string_width(_built_in(cell)) // mm
                for cell, mm in zip(row, room_mm, strict=True)
            )
            for row in (block.headings, *block.rows)
        )
        return _ROW_MM * (len(block.rows) + 1 + wraps)

    def _table(self, block: Table) -> None:
        self.style(8.5, _INK)
        self.set_draw_color(*_RULE)
        self.set_fill_color(255)
        self.set_line_width(0.1)
        with self.table(
            col_widths=block.widths,
            text_align="LEFT",
            v_align="TOP",
            borders_layout="HORIZONTAL_LINES",
            line_height=_ROW_MM - 1.4,
            padding=(0.7, 2, 0.7, 0),
            headings_style=FontFace(emphasis="BOLD", color=_MUTED),
        ) as table:
            for row in (block.headings, *block.rows):
                table.row([_built_in(cell) for cell in row])
        self.ln(2)

    def _column_mm(self, block: Charts) -> float:
        return (self.epw - _GUTTER_MM * (block.columns - 1)) / block.columns

    def _charts(self, block: Charts) -> None:
        top_mm, width_mm = self.y, self._column_mm(block)
        for column, chart in enumerate(block.charts):
            left_mm = self.l_margin + column * (width_mm + _GUTTER_MM)
            self.set_xy(left_mm, top_mm)
            if chart.caption:
                self.style(8.5, _INK, "B")
                self.cell(width_mm, _CAPTION_MM, _built_in(chart.caption), new_y="NEXT")
            drawing = io.BytesIO(_built_in(chart.svg).encode())
            self.image(drawing, left_mm, self.y, width_mm, width_mm * _aspect(chart))
        self.set_xy(self.l_margin, top_mm + self.height_mm(block))
