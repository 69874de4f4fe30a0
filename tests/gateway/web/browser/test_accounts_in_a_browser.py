import pytest
from playwright.sync_api import expect

from tests.gateway.web import clinics, homes
from tests.gateway.web.accounts.staff import PASSWORD, Clinic

pytestmark = pytest.mark.slow


def test_signing_in_and_out_and_being_removed_with_the_page_open(visit, serve, tmp_path, capsys):
    clinic = Clinic(tmp_path / "clinic.db", tmp_path, capsys)
    sent = clinics.records_of(homes.make("nap", tmp_path / "home.db"))
    clinics.put(clinic.database, {"bed-01": sent})
    clinic.set_single_password()
    clinic.add("night nurse")
    visitor = visit(serve("--config", clinic.config), "/homes/bed-01/weeks")
    page, name = visitor.page, visitor.page.get_by_label("Name", exact=True)

    def sign_in(password):
        name.fill("Night Nurse")
        page.get_by_label("Password", exact=True).fill(password)
        page.keyboard.press("Enter")

    sign_in("not the password")
    expect(page.get_by_role("alert")).to_contain_text("name or password")
    expect(name).to_have_value("Night Nurse")
    visitor.forgive("status of 401")
    visitor.check()

    sign_in(PASSWORD)
    expect(visitor.main).to_contain_text("February")
    expect(page.get_by_role("banner")).to_contain_text("Signed in as night nurse")
    assert not visitor.layout_faults()
    visitor.press_enter_on(page.get_by_role("button", name="Sign out"))
    sign_in(PASSWORD)
    expect(visitor.main).to_contain_text("bed-01")

    clinic.command("users remove 'night nurse'")
    page.wait_for_load_state()
    visitor.come_back()
    expect(name).to_be_visible()
    expect(page.locator("body")).not_to_contain_text("bed-01")
