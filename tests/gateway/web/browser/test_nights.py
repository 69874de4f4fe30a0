"""What a reader is told of each kind of night."""

import re
import subprocess
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.gateway.web.homes import MARKUP, TIMEZONE, Sleep, record

pytestmark = pytest.mark.slow


def timeline(visitor):
    return visitor.page.get_by_role("img", name="Timeline")


def charts(region):
    return region.get_by_role("img", name=re.compile(r"\w"))


def told(words):
    return re.compile(re.escape(words))


def test_with_no_nights_every_page_says_what_to_expect(visit):
    visitor = visit("no_nights")
    expect(visitor.heading("No nights yet")).to_be_visible()
    visitor.check()
    visitor.link("Weeks and months").click()
    expect(visitor.link("Weeks and months")).to_have_attribute("aria-current", "page")
    expect(visitor.heading("No nights yet")).to_be_visible()
    expect(visitor.link("PDF")).to_have_count(0)
    assert not visitor.faults()


def test_a_bed_alone_gives_the_whole_night(visit):
    visitor = visit("bed_only")
    expect(visitor.main).to_contain_text("Wednesday 11 February 2026")
    expect(visitor.main.get_by_text("Slept about 6 h 58 min")).to_be_in_viewport()
    expect(visitor.figure("Resting heart rate")).to_contain_text("61 a minute")
    expect(visitor.figure("Left the bed")).to_contain_text("1 time")
    expect(timeline(visitor)).to_have_accessible_name(told("In bed: 8 h 03 min"))
    visitor.page.get_by_text("When and why there are gaps").click()
    expect(visitor.main).to_contain_text(re.compile(r"01:08 to 01:22\s*unclear"))
    expect(visitor.main).to_contain_text(re.compile(r"03:02 to 03:09\s*bed empty"))
    expect(visitor.main).not_to_contain_text("Wrist sensor")
    visitor.check()


def test_an_old_night_is_not_passed_off_as_last_night(visit, serve, tmp_path):
    database = tmp_path / "night.db"
    # At any hour, also when the clocks change, that night ends from 23 h ago to under 3 h ahead.
    morning = (datetime.now(ZoneInfo(TIMEZONE)) - timedelta(hours=5)).date()
    record(database, Sleep(morning - timedelta(days=5), beats=False))
    visitor = visit(serve("--db", database))
    expect(visitor.main).to_contain_text("No night has been recorded since")
    expect(visitor.heading("Last night")).to_have_count(0)
    record(database, Sleep(morning, beats=False))
    visitor.page.reload()
    expect(visitor.heading("Last night")).to_be_visible()
    expect(visitor.main).not_to_contain_text("No night has been recorded since")


def test_a_wrist_alone_says_nothing_of_the_bed(visit):
    visitor = visit("wrist_only")
    expect(visitor.figure("Resting heart rate")).to_contain_text("61 a minute")
    expect(visitor.figure("Left the bed")).to_contain_text("Not measured")
    expect(visitor.figure("Left the bed")).to_contain_text("no bed sensor")
    expect(timeline(visitor)).to_have_accessible_name(told("In bed: not measured"))
    visitor.check()


def test_a_night_mostly_unreadable_does_not_reassure(visit):
    visitor = visit("unreadable")
    expect(visitor.main.get_by_text("the heartbeat could not be read")).to_be_in_viewport()
    expect(visitor.main).not_to_contain_text("nothing stood out")
    expect(visitor.figure("Resting heart rate")).to_contain_text("Not measured")
    expect(visitor.figure("Breathing")).to_contain_text("11% of the time")
    expect(timeline(visitor).get_by_text("unclear").first).to_be_visible()
    visitor.check()


def test_af_is_told_first_and_leads_to_its_episode(visit):
    visitor = visit("af")
    expect(visitor.main.get_by_text("irregular heart rhythm for 47 min")).to_be_in_viewport()
    expect(visitor.main.get_by_text("worth showing to a doctor").first).to_be_in_viewport()
    expect(visitor.figure("Irregular rhythm")).to_contain_text("10%")
    expect(visitor.figure("Resting heart rate")).to_contain_text("As usual")
    visitor.check()
    visitor.link(re.compile("01:50.*47 min")).click()
    expect(visitor.main).to_contain_text("01:50 to 02:37")
    for stretch in ("During the episode", "A regular stretch"):
        expect(charts(visitor.region(stretch))).to_have_count(2)
        expect(visitor.region(stretch)).to_contain_text("Wrist sensor")
    visitor.check()


def test_a_night_when_the_clocks_go_back_has_its_true_length(visit):
    visitor = visit("clock_change")
    expect(visitor.main).to_contain_text("Sat 22:40 to Sun 06:50")
    expect(visitor.main).to_contain_text("The clocks went back")
    expect(timeline(visitor)).to_have_accessible_name(told("In bed: 9 h 10 min"))
    hours = re.findall(
        r"(\d\d):00", " ".join(timeline(visitor).locator("text").all_text_contents())
    )
    assert hours.count("03") == 2 * hours.count("02") > 0
    visitor.check()


def test_the_calendar_leads_to_each_night_and_lists_naps_apart(visit):
    visitor = visit("weeks")
    visitor.link("Weeks and months").click()
    days = visitor.page.get_by_role("table", name="February 2026").get_by_role("link")
    expect(days).to_have_count(11)
    expect(days.filter(has_text="worth a look").filter(has_text="5 February")).to_have_count(1)
    expect(visitor.region("Naps").get_by_role("link")).to_have_text([re.compile("10 Feb.*13:30")])
    expect(charts(visitor.region("Trends"))).to_have_count(6)
    visitor.check()
    visitor.link("Previous month").click()
    days = visitor.page.get_by_role("table", name="January 2026").get_by_role("link")
    expect(days).to_have_count(22)  # from the 8th, with two nights missing
    days.last.click()
    expect(visitor.main).to_contain_text("Saturday 31 January 2026")
    expect(visitor.heading("Night")).to_be_visible()


def test_markup_in_a_name_is_shown_as_text(visit):
    visitor = visit("markup")
    expect(visitor.main.get_by_text(MARKUP)).to_be_visible()
    expect(visitor.page.locator("img[onerror]")).to_have_count(0)
    assert not visitor.layout_faults()
    open_saved_report(visitor)
    expect(visitor.page.get_by_text(MARKUP).first).to_be_visible()
    expect(visitor.page.locator("img[onerror]")).to_have_count(0)


def download(visitor, kind):
    with visitor.page.expect_download() as started:
        visitor.link(kind).click()
    assert started.value.suggested_filename.endswith(f"2026-02-11.{kind.lower()}")
    return started.value.path()


def open_saved_report(visitor):
    """Away from the server, so whatever the file does not hold would be a request elsewhere."""
    saved = download(visitor, "HTML").read_text()
    visitor.page.goto("about:blank")
    visitor.page.on("request", lambda request: visitor.elsewhere.append(request.url))
    visitor.page.set_content(saved)


@pytest.mark.parametrize(
    ("page", "words"), [("Last night", "47 min"), ("Weeks and months", "February 2026")]
)
def test_the_reports_download_and_stand_alone(visit, page, words):
    visitor = visit("af")
    visitor.link(page).click()
    visitor.page.wait_for_load_state()
    command = ["pdftotext", download(visitor, "PDF"), "-"]
    text = " ".join(
        subprocess.run(command, capture_output=True, check=True).stdout.decode().split()
    )
    assert words in text
    assert "not a medical device" in text.lower()
    open_saved_report(visitor)
    expect(visitor.page.locator("body")).to_contain_text(words)
    expect(visitor.page.get_by_role("img").first).to_be_visible()
    visitor.check()


def test_a_staged_night_fits_a_phone_and_leads_to_the_regularity_of_bedtime(visit):
    visitor = visit("staged")
    stages = visitor.region("Sleep stages")
    expect(stages).to_contain_text("checked on young healthy adults only")
    expect(charts(stages)).to_have_accessible_name(told("Not known for 14 of the minutes"))
    expect(visitor.figure("Deep sleep")).to_contain_text("As usual")
    expect(visitor.figure("Disturbed breathing")).to_contain_text("Seldom (under 5 an hour)")
    visitor.check()
    visitor.page.set_viewport_size({"width": 320, "height": 568})
    assert not visitor.layout_faults()
    visitor.link("Weeks and months").click()
    expect(visitor.figure("Bedtime regularity")).to_contain_text("Seen on 8 of 8 nights")
    assert not visitor.faults()
