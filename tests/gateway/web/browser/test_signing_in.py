import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.gateway.web import homes

pytestmark = pytest.mark.slow

PASSWORD = "päärynä & seven sheep"


def test_only_the_right_password_shows_the_night(visit, serve, tmp_path):
    homes.make("nap", tmp_path / "night.db")
    config = tmp_path / "bed.toml"
    config.write_text(
        'device_id = "bed-01"\ndatabase = "night.db"\n[web]\npassword_file = "password"\n'
    )
    command = [sys.executable, "-m", "gateway", "password", "--config", config]
    subprocess.run(command, input=f"{PASSWORD}\n".encode(), check=True)
    visitor = visit(serve("--config", config), "/weeks")
    page, field = visitor.page, visitor.page.get_by_label("Password", exact=True)

    field.fill("not the password")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("password")
    expect(field).to_be_empty()
    expect(page.locator("body")).not_to_contain_text("February")
    visitor.forgive("status of 401")
    visitor.check()

    field.fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(visitor.heading("Weeks and months")).to_be_visible()
    expect(visitor.main).to_contain_text("February")
    assert not visitor.faults()

    visitor.press_enter_on(page.get_by_role("button", name="Sign out"))
    expect(field).to_be_visible()
    page.go_back()
    expect(field).to_be_visible()
    expect(page.locator("body")).not_to_contain_text("February")
