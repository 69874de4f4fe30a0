"""Now follows the service by itself, and never passes old values off as live ones."""

import re
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from gateway.recording import status
from gateway.recording.status import SensorStatus, Status, write_status
from tests.gateway.web import homes

pytestmark = pytest.mark.slow

IN_BED = Status(
    in_bed=True,
    in_bed_age_s=1,
    in_bed_for_s=7200,
    heart_bpm=62.2,
    heart_age_s=3,
    breaths_per_min=13.8,
    breaths_age_s=55,
    sensors=(
        SensorStatus(role="bed", link="tcp", state="reading", connected=True),
        SensorStatus(role="wrist", link="polar"),
    ),
)
NEVER_ANSWERS = "(_, {signal}) => new Promise((_, fail) => signal.addEventListener('abort', fail))"


@pytest.fixture
def database(tmp_path):
    return homes.make("no_nights", tmp_path / "night.db")


@pytest.fixture
def server(serve, database):
    return serve("--db", database)


@pytest.fixture
def report(database, monkeypatch):
    """Writes the service's status. Dated ahead, it stays fresh however slow the test is."""

    def report(state, age_s=-3600):
        clock = SimpleNamespace(
            time=lambda: time.time() - age_s, monotonic=lambda: time.monotonic() - age_s
        )
        monkeypatch.setattr(status, "time", clock)
        write_status(database, state)

    return report


def expect_no_values(visitor, heading):
    expect(visitor.heading(heading)).to_be_visible()
    expect(visitor.main).not_to_contain_text(re.compile("in bed|a minute|reading well", re.I))


def test_now_updates_by_itself_and_a_stopped_gateway_shows_no_values(visit, server, report):
    visitor = visit(server, "/now")
    expect_no_values(visitor, "Not recording")

    report(IN_BED)
    expect(visitor.heading("In bed")).to_be_visible()
    expect(visitor.figure("Heart rate")).to_contain_text("62 a minute")
    expect(visitor.figure("Breathing")).to_contain_text("14 a minute")
    expect(visitor.figure("Heart rate")).to_contain_text("3 seconds ago")
    expect(visitor.figure("Breathing")).to_contain_text("55 seconds ago")
    expect(visitor.region("Sensors")).to_contain_text(re.compile(r"Wrist sensor\s*not connected"))
    visitor.check()

    report(replace(IN_BED, in_bed=False, heart_bpm=None, breaths_per_min=None))
    expect(visitor.heading("Not in bed")).to_be_visible()
    expect(visitor.figure("Heart rate")).to_contain_text("No reading")
    expect(visitor.main).to_contain_text("empty for at least 2 h")
    visitor.check()

    report(replace(IN_BED, in_bed=None))
    expect(visitor.announcement).to_contain_text("Cannot tell if in bed")
    visitor.check()

    report(replace(IN_BED, running=False))
    expect_no_values(visitor, "Recording has stopped")
    expect(visitor.announcement).to_contain_text("Recording has stopped")
    visitor.check()

    report(IN_BED, age_s=3 * 3600)  # killed, so its last word was that all is well
    visitor.page.reload()
    expect_no_values(visitor, "Not responding")
    expect(visitor.main).to_contain_text("3 hours")


def test_a_lost_server_takes_the_values_away_until_it_is_back(visit, server, report):
    report(IN_BED)
    visitor = visit(server, "/now")
    expect(visitor.figure("Heart rate")).to_contain_text("62")
    server.kill()
    expect_no_values(visitor, "No connection")
    expect(visitor.page).to_have_title(re.compile("^No connection · "))
    expect(visitor.announcement).to_contain_text("no live values")
    visitor.check()
    report(replace(IN_BED, heart_bpm=71.0))
    server.start()
    expect(visitor.figure("Heart rate")).to_contain_text("71")
    expect(visitor.heading("No connection")).to_be_hidden()
    visitor.forgive("net::ERR_")


def test_the_three_states_of_the_bed_look_unlike_each_other(visit, server, report):
    visitor, looks = visit(server, "/now"), set()
    for in_bed, name in ((True, "In bed"), (False, "Not in bed"), (None, "Cannot tell if in bed")):
        report(replace(IN_BED, in_bed=in_bed))
        visitor.come_back()
        looks.add(visitor.figure(name).evaluate("card => getComputedStyle(card).background"))
    assert len(looks) == 3


def test_an_old_iphone_gets_updates_and_gives_up_on_a_silent_server(visit, server, report):
    report(IN_BED)
    visitor = visit(server, "/now")
    visitor.page.add_init_script(
        """delete AbortSignal.timeout; delete Element.prototype.replaceChildren;
        delete String.prototype.replaceAll; delete Array.prototype.at; delete structuredClone;"""
    )
    visitor.page.reload()
    assert visitor.page.evaluate("'timeout' in AbortSignal") is False
    report(replace(IN_BED, heart_bpm=71.0))
    expect(visitor.figure("Heart rate")).to_contain_text("71")
    visitor.page.evaluate(f"window.fetch = {NEVER_ANSWERS}; 0")
    expect_no_values(visitor, "No connection")


def test_a_phone_that_wakes_shows_no_pulse_until_it_has_a_new_one(visit, server, report):
    report(IN_BED)
    visitor = visit(server, "/now")
    shown_on_waking = visitor.page.evaluate(
        """() => {
            const now = Date.now;
            Date.now = () => now() + 3600e3;
            document.dispatchEvent(new Event("visibilitychange"));
            return document.body.innerText;
        }"""
    )
    assert "62" not in shown_on_waking
    expect(visitor.heading("Heart rate")).to_be_visible()
