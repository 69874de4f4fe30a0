"""A caregiver fills in the page on a phone, while the real service records."""

import struct
from contextlib import ExitStack
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from gateway.web.password import write_password
from storage.home.inbox import waiting_names
from tests.gateway.service.installation import Installation, interval_lines, wait_until
from tests.gateway.web import homes

pytestmark = pytest.mark.slow

PASSWORD = "seven sheep or more"
NOTED = homes.LAST_MORNING - timedelta(days=4)


@pytest.fixture
def service(tmp_path, serve):  # `serve` says where the status file is
    homes.record(tmp_path / "night.db", *homes.earlier(8), homes.Sleep(af=((190, 237),)))
    write_password(tmp_path / "password", PASSWORD)
    more = '[notices]\nrate_minutes = 2\n[web]\npassword_file = "password"\n'
    top = f'timezone = "{homes.TIMEZONE}"\n'
    with ExitStack() as stack:
        service = Installation(tmp_path, stack, ["wrist"], more, top, rr=True)
        service.wait_for_log("Recording")
        yield service


@pytest.fixture
def visitor(service, serve, visit):
    visitor = visit(serve("--config", service.config))
    visitor.page.get_by_label("Password", exact=True).fill(PASSWORD)
    press(visitor, "Sign in")
    return visitor


def press(visitor, name):
    with visitor.page.expect_navigation():
        visitor.page.get_by_role("button", name=name).click()


def fill(visitor, label, text):
    visitor.page.get_by_label(label, exact=True).fill(text)


def test_a_limit_set_on_the_phone_holds_in_the_running_service(service, visitor):
    visitor.link("Settings").first.click()
    visitor.check()
    fill(visitor, "Slow heart, below", "95")
    fill(visitor, "Fast heart, above", "90")
    visitor.forgive("status of 400")
    press(visitor, "Save the limits")
    expect(visitor.page.get_by_role("alert")).to_contain_text("must be below the fast limit")
    expect(visitor.page.get_by_label("Slow heart, below")).to_be_focused()
    assert not visitor.faults()
    fill(visitor, "Slow heart, below", "40")
    press(visitor, "Save the limits")
    expect(visitor.region("Limits for a notice")).to_contain_text("Saved.")
    expect(visitor.region("Limits for a notice")).to_contain_text("Installed as 110.")
    wait_until(lambda: service.count("entries"))

    # What is half typed outlasts the notice that appears above it.
    fill(visitor, "Name", "Aino Vir")
    visitor.page.get_by_label("Never").first.check()
    service.send("wrist", text=interval_lines([0.6] * 900))
    wait_until(lambda: service.query("select 1 from notices where kind = 'heart_high'"))
    visitor.come_back()
    expect(visitor.region("Going on now")).to_contain_text("Heart rate above 90")
    expect(visitor.page.get_by_label("Name", exact=True)).to_have_value("Aino Vir")
    expect(visitor.page.get_by_label("Never").first).to_be_checked()
    visitor.check()

    press(visitor, "Mark as seen")
    expect(visitor.region("Going on now")).to_contain_text("Seen")
    expect(visitor.heading("Settings")).to_be_visible()


def test_notes_nights_and_away_are_entered_and_outlast_a_kill(service, visitor):
    page, night = (
        visitor.page,
        "/nights/"
        + service.query("select id from outbox where kind = 'night' order by end_unix_s desc")[0][
            0
        ],
    )
    page.goto(visitor.url + night)
    page.get_by_text("Add a note").click()
    fill(visitor, "Note", homes.MARKUP)
    fill(visitor, "Date", str(NOTED))
    press(visitor, "Save the note")
    assert not visitor.faults()
    visitor.link(homes.MARKUP).click()
    expect(visitor.main).to_contain_text("Before: 5 nights")
    expect(visitor.main).to_contain_text("After: 4 nights")
    visitor.check()

    page.goto(visitor.url + night)
    page.get_by_text("Not their night?").click()
    press(visitor, "Set aside as somebody else’s")
    withdrawn = "select kind from outbox where withdrawn order by 1"
    wait_until(lambda: service.query(withdrawn) == [("episode",), ("night",), ("notice",)])
    visitor.check()
    page.goto(visitor.url + "/weeks?month=2026-02")
    expect(visitor.link("11 February, set aside")).to_be_visible()
    visitor.check()

    service.process.kill()
    service.wait_for_exit()
    page.goto(visitor.url + night)
    press(visitor, "Restore it")
    visitor.link("Settings").first.click()
    back = page.evaluate("new Date(Date.now() + 5 * 864e5).toISOString().slice(0, 10)")
    fill(visitor, "Away until", back)
    press(visitor, "Mark as away")
    expect(visitor.main).to_contain_text("Marked as away until")
    assert not visitor.faults()
    service.start()
    # Only the notice that stood in the night's place is withdrawn now.
    wait_until(lambda: service.query(withdrawn) == [("notice",)])
    wait_until(lambda: not waiting_names(service.database))
    kept = service.query("select kind from entries where body is not null order by 1")
    assert kept == [("away",), ("note",)]


def test_the_page_can_be_put_on_a_home_screen(visit):
    visitor = visit("no_nights")
    browser = visitor.page.context.new_cdp_session(visitor.page)
    found = browser.send("Page.getAppManifest")
    manifest = found["manifest"]
    assert (found["errors"], manifest["startUrl"]) == ([], f"{visitor.url}/")
    assert manifest["display"] == "kStandalone"
    sizes = []
    for icon in manifest["icons"]:
        picture = visitor.page.request.get(icon["url"]).body()
        sizes.append(struct.unpack(">II", picture[16:24]))
    assert sizes == [(192, 192), (512, 512)]
