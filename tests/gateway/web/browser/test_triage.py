import time

import pytest
from playwright.sync_api import expect

from tests.gateway.web.triage.nurse import DAY, HOUR, NOON_S, Nurse, episode, notice, pause

pytestmark = pytest.mark.slow


def test_a_nurse_works_through_the_list(visit, serve, tmp_path):
    nurse = Nurse(tmp_path / "clinic.db")
    nurse.now_s = time.time()
    now_s = round(nurse.now_s) - NOON_S
    with nurse.store:
        nurse.receive("bed-01", episode(now_s - 6 * HOUR, 5 * HOUR, 148))
        nurse.receive("bed-02", notice("out_of_bed", now_s - 3 * HOUR))
        nurse.assign("bed-01", "MRN-" + "1042" * 12, now_s - DAY)
        config = tmp_path / "clinic.toml"
        config.write_text('database = "clinic.db"\n[mqtt]\nhost = "127.0.0.1"\n')
        visitor = visit(serve("--config", config), "/?search=bed")
        page = visitor.page
        visitor.check()
        page.get_by_role("button", name="For the doctor 1").click()
        visitor.link("Review").click()

        note = page.get_by_label("Note")
        note.fill("ECG booked")
        nurse.receive("bed-01", pause(now_s - 60, 4.2))
        visitor.come_back()
        expect(visitor.link("Heart pause")).to_be_visible()
        expect(note).to_have_value("ECG booked")
        expect(note).to_be_focused()
        visitor.check()
        note.press("Enter")
        expect(page).to_have_url(f"{visitor.url}/?search=bed&show=tell_doctor")
        expect(visitor.main).to_contain_text("1 of 2 needs attention")
