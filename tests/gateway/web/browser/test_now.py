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
    heart_bpm=62.2,
    breaths_per_min=13.8,
    sensors=(
        SensorStatus(role="bed", link="tcp", state="reading", connected=True),
        SensorStatus(role="wrist", link="polar"),
    ),
)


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


def check_held_still(visitor):
    """On a copy, as axe trips over elements that an update replaces under it."""
    visitor.page.wait_for_load_state()
    copy = visitor.page.evaluate_handle("() => live.cloneNode(true)")
    copy.evaluate("copy => live.replaceWith(copy)")
    visitor.check()
    copy.evaluate("copy => copy.replaceWith(live)")


def test_now_updates_by_itself_and_a_stopped_gateway_shows_no_values(visit, server, report):
    visitor = visit(server, "/now")
    expect_no_values(visitor, "Not recording")

    report(IN_BED)
    expect(visitor.heading("In bed")).to_be_visible()
    expect(visitor.figure("Heart rate")).to_contain_text("62 a minute")
    expect(visitor.figure("Breathing")).to_contain_text("14 a minute")
    expect(visitor.region("Sensors")).to_contain_text(re.compile(r"Wrist sensor\s*not connected"))
    check_held_still(visitor)

    report(replace(IN_BED, in_bed=False, heart_bpm=None, breaths_per_min=None))
    expect(visitor.heading("Not in bed")).to_be_visible()
    expect(visitor.figure("Heart rate")).to_contain_text("No reading")

    report(replace(IN_BED, running=False))
    expect_no_values(visitor, "Recording has stopped")
    expect(visitor.page.get_by_role("status")).to_have_text("Recording has stopped")
    check_held_still(visitor)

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
    report(replace(IN_BED, heart_bpm=71.0))
    server.start()
    expect(visitor.figure("Heart rate")).to_contain_text("71")
    visitor.forgive("net::ERR_")
