"""Widths, colour schemes and the keyboard."""

import re

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

BRIGHTNESS = """() => {
    const colours = [document.body, document.documentElement].map(
        element => getComputedStyle(element).backgroundColor);
    const canvas = new OffscreenCanvas(1, 1).getContext("2d");
    canvas.fillStyle = colours.find(colour => colour != "rgba(0, 0, 0, 0)") ?? "white";
    canvas.fillRect(0, 0, 1, 1);
    const [red, green, blue] = canvas.getImageData(0, 0, 1, 1).data;
    return (red + green + blue) / 765;
}"""


def test_the_page_follows_the_colour_scheme_at_both_widths(visit):
    """The other tests see a light phone and a dark desktop; here are the other two."""
    visitor = visit("af")
    for summary in visitor.page.locator("summary").all():
        summary.click()
    visitor.show("phone", "dark")
    assert visitor.page.evaluate(BRIGHTNESS) < 0.2
    assert not visitor.faults()
    visitor.show("desktop", "light")
    assert visitor.page.evaluate(BRIGHTNESS) > 0.8
    assert not visitor.faults()


def test_every_page_fits_the_narrowest_phone(visit):
    visitor = visit("af")
    visitor.page.set_viewport_size({"width": 320, "height": 568})
    for name in ("Episode:", "Now", "Weeks and months", "Year", "Last night"):
        visitor.link(re.compile(f"^{name}")).click()
        assert not visitor.layout_faults(), name


def test_the_keyboard_alone_reaches_everything(visit):
    visitor = visit("af", width="desktop")
    visitor.page.keyboard.press("Tab")
    expect(visitor.link("Skip to")).to_be_focused()
    expect(visitor.link("Skip to")).to_be_in_viewport()
    visitor.page.keyboard.press("Enter")
    expect(visitor.main).to_be_focused()

    expect(visitor.heading("Lowest heart rate")).to_be_hidden()
    visitor.press_enter_on(visitor.page.locator("summary", has_text="More figures"))
    expect(visitor.heading("Lowest heart rate")).to_be_visible()

    for link, words in (
        ("Episode:", "Poincaré plot"),
        ("Weeks and months", "Trends"),
        (re.compile("^3 February"), "Tuesday 3 February"),
        ("Next night", "Wednesday 4 February"),
    ):
        visitor.press_enter_on(visitor.link(link))
        expect(visitor.main).to_contain_text(words)
        visitor.page.wait_for_load_state()


def test_the_checks_notice_a_faulty_page(visit):
    visitor = visit("no_nights")
    visitor.page.evaluate(
        """() => {
            const main = document.querySelector("main");
            main.insertAdjacentHTML("beforeend", '<button></button><p style="color: red">None</p>');
            main.style.width = "900px";
        }"""
    )
    faults = "\n".join(visitor.faults())
    for words in ("button-name", "sideways: the page", "shows None"):
        assert words in faults
    assert "Content Security Policy" in " ".join(visitor.errors)
    visitor.forgive("Content Security Policy")
