"""The doctor's first page is one page, however much there is to tell."""

import subprocess
from dataclasses import replace

import pytest

from gateway.present.report.document import Paragraph
from gateway.present.report.formats import render
from tests.gateway.present.report import crowded

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    return crowded.record(tmp_path_factory.mktemp("crowded") / "home.db")


def pages_of(pdf):
    text = subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True, check=True)
    return [" ".join(page.split()) for page in text.stdout.decode().split("\f")]


def printed(browser, document):
    """The pages of the PDF, and of the HTML file on either paper."""
    page = browser.new_page()
    page.set_content(render(document, "html").decode())
    pdfs = [page.pdf(format=paper) for paper in ("A4", "Letter")]
    page.close()
    return map(pages_of, (render(document, "pdf"), *pdfs))


@pytest.mark.parametrize("around", [200, 100], ids=["with AF", "with none"])
def test_notes_take_just_the_room_that_is_left(browser, database, around):
    document = crowded.document(database, "Woke at 3 and felt WELL again. ", around - 20, 40)
    assert not document.first_page.small_print
    for first, *_ in printed(browser, replace(document, sections=[])):
        assert first.count(": Woke at 3") > 4
        assert "are missed. Not a medical device." in first


@pytest.mark.parametrize("letters", ["W", "Щж" * 14 + " "], ids=["one word", "wide words"])
def test_a_crowded_year_fits_as_a_pdf_and_printed_on_a4_and_letter(browser, database, letters):
    document = crowded.document(database, letters)
    assert document.first_page.small_print
    # Unsure pauses, first-release nights, overlaps and spoilt nights would each add a line.
    document.first_page.topics[0].blocks.extend(5 * [Paragraph("One more line.")])
    for first, second, *_ in printed(browser, replace(document, sections=document.sections[:1])):
        for told in (
            f"Patient: {letters[:8]}",
            "still going on",
            "Set aside as somebody else’s",
            "Simulated nights are left out",
            "Poincaré plot",
            f"{crowded.NOTES - 2} earlier notes not shown",
            "are missed. Not a medical device.",
        ):
            assert told in first
        assert "the longest first" in second
