import time

import pytest
from playwright.sync_api import expect

from tests.gateway.web import fleets

pytestmark = pytest.mark.slow


def test_the_fleet_is_filtered_and_searched(tmp_path, serve, visit):
    fleets.make(tmp_path / "c.db", time.time())
    (tmp_path / "clinic.toml").write_text('database = "c.db"\n[mqtt]\nhost = "127.0.0.1"')
    visitor = visit(serve("--config", tmp_path / "clinic.toml"), "/fleet")
    expect(visitor.link(fleets.MARKUP)).to_be_visible()
    visitor.check()
    names = visitor.main.get_by_role("heading", level=2)
    visitor.press_enter_on(visitor.link("Version 1.0"))
    expect(names).to_have_text(["quiet", "behind"])
    visitor.page.get_by_role("searchbox").fill("in")
    visitor.page.keyboard.press("Enter")
    expect(names).to_have_text(["behind"])
