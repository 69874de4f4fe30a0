"""The live values stay within reach while the nights cannot be read."""

import pytest
from playwright.sync_api import expect

from gateway.recording.status import Status, write_status
from tests.gateway.web import homes

pytestmark = pytest.mark.slow


def overwrite_tables(path):
    whole = homes.make("nap", path).read_bytes()
    path.write_bytes(whole[:4096].ljust(len(whole), b"\xff"))


def write_a_letter(path):
    path.write_text("Dear doctor")


@pytest.mark.parametrize("damage", [overwrite_tables, write_a_letter])
def test_the_error_page_leads_on_to_now(visit, serve, tmp_path, damage):
    database = tmp_path / "night.db"
    damage(database)
    visitor = visit(serve("--db", database))
    visitor.forgive("status of 503")
    expect(visitor.heading("The nights cannot be shown just now")).to_be_visible()
    visitor.check()

    # Unlike a live status, this one reads the same however slowly the test runs.
    write_status(database, Status(running=False))
    visitor.press_enter_on(visitor.link("Go to Now"))
    expect(visitor.heading("Recording has stopped")).to_be_visible()
