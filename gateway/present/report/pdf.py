"""A document as a PDF. Only `pdf_process` imports this: fpdf2 is large."""

from gateway.present.report.document import Document, Paragraph, Table
from gateway.present.report.pdf_first_page import set_first_page
from gateway.present.report.pdf_fonts import built_in
from gateway.present.report.pdf_pages import INK, Pages

_LETTERS_LOST = "Letters that this PDF cannot show stand as ?. The HTML report has them."


def as_pdf(document: Document) -> bytes:
    pages = Pages(document)
    pages.add_page()
    if document.first_page:
        set_first_page(pages, document.first_page)
        _admit_lost_letters(pages)
        pages.add_page()
    admitted = pages.letters_lost
    pages.style(15 if document.first_page else 19, INK, "B")
    pages.cell(0, 10, built_in(document.title), new_x="LMARGIN", new_y="NEXT")
    pages.paragraph(Paragraph(document.subtitle, "note"))
    for section in document.sections:
        heights = [pages.height_mm(block) for block in section]
        # A long section only keeps its heading with what follows.
        pages.make_room(sum(heights) if sum(heights) < 0.4 * pages.eph else 40)
        for block, height_mm in zip(section, heights, strict=True):
            if not isinstance(block, Table):
                pages.make_room(height_mm)
            pages.place(block)
    if not admitted:
        _admit_lost_letters(pages)
    return bytes(pages.output())


def _admit_lost_letters(pages: Pages) -> None:
    if pages.letters_lost:
        pages.paragraph(Paragraph(_LETTERS_LOST, "note"))
