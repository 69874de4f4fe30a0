"""A4 pages, and how each kind of block is set on them."""

import io
import unicodedata
from xml.etree import ElementTree

from fpdf import FPDF, FontFace
from fpdf.enums import MethodReturnValue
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
from gateway.present.report.pdf_fonts import BUILT_IN, built_in, fonts_for, needs_shaping

INK, MUTED, BLUE = (28, 36, 48), (82, 93, 107), (36, 73, 122)
_AMBER, PALE_AMBER, RULE = (133, 60, 6), (254, 244, 228), (211, 217, 224)
_MARGIN_MM, _GUTTER_MM, _CAPTION_MM, _ROW_MM = 16, 4, 4, 5.2
_LINE_MM_PER_PT = 0.47
_TONES = {  # size in points, padding in mm, colour
    "lead": (12.5, 2.0, INK),
    "plain": (9.5, 0.6, INK),
    "attention": (9.5, 1.8, INK),
    "note": (8.0, 0.5, MUTED),
}
_HEADING_MM = {2: 12, 3: 8}
_PAGE_COUNT = "\x1a" * 3  # fpdf2 replaces this wherever it stands, so it must be in nobody's text


def _aspect(chart: Chart) -> float:
    *_, width, height = ElementTree.fromstring(chart.svg).attrib["viewBox"].split()
    return float(height) / float(width)


class Pages(FPDF):
    def __init__(self, document: Document) -> None:
        super().__init__(format="A4")
        self._document = document
        self.letters_lost = False
        self.core_fonts_encoding = BUILT_IN
        self.c_margin = 0
        self.set_margins(_MARGIN_MM, 12)
        self.set_auto_page_break(True, 18)
        self.set_title(document.title)
        self.set_creator("Nightbeat")
        self.set_lang("en")
        self.alias_nb_pages(_PAGE_COUNT)

    def header(self) -> None:
        self.style(8, MUTED)
        told = self._document.title if self.page_no() > 1 or not self._document.first_page else ""
        self.cell(
            self.get_string_width(head := built_in(f"Nightbeat · {told}".strip(" ·"))), 5, head
        )
        if told and self._document.whose:
            self.cell(0, 5, self.showable(f" · {self._document.whose}"))
        if self._document.warning:
            self.set_x(self.l_margin)
            self.style(8, _AMBER, "B")
            self.cell(0, 5, built_in(self._document.warning), align="R")
        self.ln(8)

    def footer(self) -> None:
        self.set_y(-14)
        self.style(7.5, MUTED)
        self.cell(self.epw - 18, 5, built_in(self._document.footer))
        self.cell(18, 5, f"Page {self.page_no()} of {_PAGE_COUNT}")

    def style(self, size_pt: float, colour: tuple[int, int, int], emphasis: str = "") -> None:
        self.set_text_shaping(False)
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
            self.charts(block)

    def paragraph(self, block: Paragraph, dry_run: bool = False) -> float:
        size_pt, padding_mm, colour = _TONES[block.tone]
        boxed = block.tone == "attention"
        self.style(size_pt, colour)
        self.set_fill_color(*PALE_AMBER)
        height_mm = self.multi_cell(
            0,
            size_pt * _LINE_MM_PER_PT,
            self.showable(block.text),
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

    def showable(self, text: str) -> str:
        """Chooses the fonts that show most of `text`, and gives what they can show."""
        text = unicodedata.normalize("NFC", text)
        shown = built_in(text)
        if shown.count("?") > text.count("?") and (fonts := fonts_for(f"{text}?")).files:
            names = [file.stem.lower() for file in fonts.files]
            for name, file in zip(names, fonts.files, strict=True):
                if name not in self.fonts:
                    self.add_font(name, fname=file)
            self.set_font(names[0])
            self.set_fallback_fonts(names[1:])
            if any(map(needs_shaping, text)):
                self.set_text_shaping(True)
            shown = "".join(letter if letter in fonts.letters else "?" for letter in text)
        self.letters_lost |= shown.count("?") > text.count("?")
        return shown

    def _heading(self, block: Heading) -> None:
        major = block.level == 2
        self.ln(_HEADING_MM[block.level] - (8 if major else 6))
        self.style(12 if major else 10, BLUE if major else INK, "B")
        self.set_draw_color(*RULE)
        self.start_section(block.text, block.level - 2, strict=False)
        self.cell(0, 6, built_in(block.text), border="B" if major else 0)
        self.ln(8 if major else 6)

    def _table_mm(self, block: Table) -> float:
        """An estimate: it only decides where the table begins."""
        self.style(8.5, INK)
        room_mm = [self.epw * width / sum(block.widths) - 2 for width in block.widths]
        wraps = sum(
            max(
                self.get_string_width(built_in(cell)) // mm
                for cell, mm in zip(row, room_mm, strict=True)
            )
            for row in (block.headings, *block.rows)
        )
        return _ROW_MM * (len(block.rows) + 1 + wraps)

    def _table(self, block: Table) -> None:
        self.style(8.5, INK)
        self.set_draw_color(*RULE)
        self.set_fill_color(255)
        self.set_line_width(0.1)
        with self.table(
            col_widths=block.widths,
            text_align="LEFT",
            v_align="TOP",
            borders_layout="HORIZONTAL_LINES",
            line_height=_ROW_MM - 1.4,
            padding=(0.7, 2, 0.7, 0),
            headings_style=FontFace(emphasis="BOLD", color=MUTED),
        ) as table:
            for row in (block.headings, *block.rows):
                table.row([built_in(cell) for cell in row])
        self.ln(2)

    def _column_mm(self, block: Charts) -> float:
        return (self.epw - _GUTTER_MM * (block.columns - 1)) / block.columns

    def charts(self, block: Charts) -> None:
        top_mm, width_mm = self.y, self._column_mm(block)
        for column, chart in enumerate(block.charts):
            left_mm = self.l_margin + column * (width_mm + _GUTTER_MM)
            self.set_xy(left_mm, top_mm)
            if chart.caption:
                self.style(7.5, INK, "B")
                self.cell(width_mm, _CAPTION_MM, built_in(chart.caption), new_y="NEXT")
            drawing = io.BytesIO(built_in(chart.svg).encode())
            self.image(drawing, left_mm, self.y, width_mm, width_mm * _aspect(chart))
        self.set_xy(self.l_margin, top_mm + self.height_mm(block))
