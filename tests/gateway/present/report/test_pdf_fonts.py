"""Names in other scripts than the Latin one."""

import subprocess

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

from gateway.present.report import pdf_fonts
from gateway.present.report.document import Document, FirstPage, KeyFigure, Paragraph
from gateway.present.report.pdf import as_pdf

RARE = "\U00020bb7"  # in some Japanese family names, and in few fonts


def first_page_of(name):
    page = FirstPage("Report", "", [Paragraph(name, "who")], [KeyFigure("", "")], [], [])
    pdf = as_pdf(Document("Night", "", "", "", "a", [], page, name))
    command = ["pdftotext", "-l", "1", "-", "-"]
    return subprocess.run(command, input=pdf, capture_output=True, check=True).stdout.decode()


@pytest.fixture
def fonts(tmp_path, monkeypatch):
    """A folder of fonts, which begins with DejaVu Sans and a file that is no font."""
    (tmp_path / "DejaVuSans.ttf").symlink_to("/usr/share/fonts/truetype/dejavu/DejaVuSans.ttf")
    (tmp_path / "a.ttf").write_text("no font")
    monkeypatch.setattr(pdf_fonts, "_FOLDERS", (tmp_path,))
    for cached in (caches := (pdf_fonts.fonts_for, pdf_fonts._installed)):
        cached.cache_clear()
    yield tmp_path
    for cached in caches:
        cached.cache_clear()


def write_font(path, letter):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((0, 700))
    pen.lineTo((700, 0))
    pen.closePath()
    font, names = FontBuilder(1000), [".notdef", "letter"]
    font.setupGlyphOrder(names)
    font.setupCharacterMap({ord(letter): "letter"})
    font.setupGlyf(dict.fromkeys(names, pen.glyph()))
    font.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "One letter", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path)


def test_any_installed_font_gives_the_letters_that_dejavu_lacks(fonts):
    write_font(fonts / "other.ttf", RARE)
    text = first_page_of(f"Бабушка Łucja {RARE}")
    assert f"Бабушка Łucja {RARE}" in text
    assert "cannot show" not in text


def test_the_first_page_admits_to_letters_that_no_font_has(fonts):
    text = first_page_of(f"Åsa {RARE}")
    assert "Åsa ?" in text
    assert "cannot show" in text


def test_a_name_written_from_right_to_left_is_not_backwards(fonts):
    text = first_page_of("Patient: שרה")
    assert "שרה" in text
