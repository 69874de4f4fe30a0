"""Every tab follows the server by itself, and leaves the reader where they were."""

import re
import time
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from estimators.night.notices import Notice
from gateway.web.password import write_password
from storage.home import Store
from storage.home.notices import put_notices
from tests.gateway.web import clinics, homes

pytestmark = pytest.mark.slow

NOTICE = '<p class="old" data-notice="7" data-says="Up too long.">Up too long.</p>'
TROUBLE = '<p class="old" data-trouble data-says="Stopped {0} s ago.">Stopped {0} s ago.</p>'
NOTE_CHANGES = """selector => {
    window.changes = [];
    new MutationObserver(records => changes.push(...records.map(record =>
        [...record.addedNodes, ...record.removedNodes].map(node => node.textContent).join("").trim()
        || record.type))
    ).observe(document.querySelector(selector),
        {subtree: true, childList: true, attributes: true, characterData: true});
}"""
SET_HIDDEN = "value => Object.defineProperty(document, 'hidden', {value, configurable: true})"


class Answers:
    """Stands in for the server's answers to the page's script."""

    def __init__(self, visitor):
        self._visitor, self._count = visitor, 0
        self._html = visitor.page.request.get(visitor.page.url).text()
        self._answer = {"body": self._html}
        visitor.page.route(
            visitor.page.url, lambda route: route.fulfill(content_type="text/html", **self._answer)
        )

    def show(self, top=""):
        """The page with `top` at the start of its content. Returns once that has been taken."""
        self._count += 1
        mark = f'<main data-answer="{self._count}"\\1{top}'
        self._answer = {"body": re.sub("<main([^>]*>)", mark, self._html)}
        self._visitor.come_back()
        expect(self._visitor.main).to_have_attribute("data-answer", str(self._count))

    def fail(self, status, body):
        self._answer = {"status": status, "body": body}
        self._visitor.forgive(f"status of {status}")
        self._visitor.come_back()


@pytest.fixture
def database(tmp_path):
    homes.record(tmp_path / "night.db", homes.Sleep(beats=False))
    return tmp_path / "night.db"


def test_a_stored_notice_opens_and_ends_on_every_tab_by_itself(visit, serve, database):
    def store(notice):
        with Store.open(database) as opened, opened.writing():
            put_notices(opened, {(1, notice.kind, notice.subject, notice.start_s): notice})

    server = serve("--db", database)
    visitors = [visit(server, path) for path in ("/", "/now", "/weeks")]
    notice = Notice("heart_high", "", round(time.time()) - 600, None, "The heart is racing.")
    store(notice)
    for visitor in visitors:
        expect(visitor.page).to_have_title(re.compile(r"^\(\d\) .*The heart is racing"))
        expect(visitor.announcement).to_contain_text(re.compile("New notice: .*racing"))
    store(replace(notice, end_s=notice.start_s + 500))
    for visitor in visitors:
        visitor.come_back()
        expect(visitor.page).to_have_title(re.compile("Ended: .*racing"))
        expect(visitor.announcement).to_contain_text(re.compile("Ended: .*racing"))
        expect(visitor.main.locator("[data-notice]")).to_have_count(0)


def test_each_opening_and_ending_is_announced_once(visit):
    visitor = visit("af")
    answers = Answers(visitor)
    answers.show(TROUBLE.format(1))
    visitor.page.evaluate(NOTE_CHANGES, "[role=status]")
    answers.show(TROUBLE.format(2) + NOTICE)
    answers.show(TROUBLE.format(3) + NOTICE)
    answers.show(TROUBLE.format(4) + "<p data-notices-unknown></p>")
    assert len(visitor.page.evaluate("changes")) == 1
    expect(visitor.announcement).to_have_text("New notice: Up too long")
    answers.show(TROUBLE.format(5))
    answers.show(TROUBLE.format(6))
    assert len(visitor.page.evaluate("changes")) == 2
    expect(visitor.announcement).to_have_text("Ended: Up too long")
    expect(visitor.page).to_have_title(re.compile("Ended: Up too long"))

    visitor.page.evaluate("() => { const now = Date.now; Date.now = () => now() + 3600e3; }")
    answers.show()
    assert "Ended" not in visitor.page.title()


def test_a_hidden_tab_changes_its_title_and_speaks_when_it_is_shown(visit):
    visitor = visit("af")
    visitor.page.clock.install()
    visitor.page.reload()
    answers = Answers(visitor)
    answers.show(NOTICE)
    visitor.page.evaluate(SET_HIDDEN, True)
    visitor.page.unroute(visitor.page.url)
    visitor.page.clock.fast_forward(10_000)
    expect(visitor.page).to_have_title(re.compile("Ended: Up too long"))
    expect(visitor.announcement).not_to_contain_text("Ended")
    visitor.page.evaluate(SET_HIDDEN, False)
    visitor.come_back()
    expect(visitor.announcement).to_contain_text("Ended: Up too long")


def test_an_update_touches_only_what_changed_and_keeps_the_readers_place(visit):
    visitor = visit("af")
    answers = Answers(visitor)
    answers.show()
    visitor.page.evaluate("document.documentElement.style.overflowAnchor = 'none'")  # as Safari
    summary = visitor.page.locator("summary", has_text="More figures")
    summary.click()
    top = summary.bounding_box()["y"]
    visitor.page.evaluate(NOTE_CHANGES, "main")
    for content in (NOTICE, ""):
        answers.show(content)
        expect(summary).to_be_focused()
        expect(visitor.heading("Lowest heart rate")).to_be_visible()
        assert summary.bounding_box()["y"] == pytest.approx(top, abs=1.5)
    assert visitor.page.evaluate("changes") == ["attributes", "Up too long."] * 2


def test_a_night_stays_but_is_called_old_while_the_server_is_away(visit, serve, database):
    server = serve("--db", database)
    visitor = visit(server)
    banner = visitor.page.get_by_role("complementary")
    visitor.page.locator("footer").scroll_into_view_if_needed()
    server.kill()
    visitor.come_back()
    expect(banner).to_contain_text(re.compile(r"No connection.*out of date.*Last heard \w", re.S))
    expect(banner).to_be_in_viewport()
    expect(visitor.main).to_contain_text("February")
    server.start()
    expect(banner).to_be_hidden()
    expect(visitor.announcement).to_contain_text("up to date again")
    assert "No connection" not in visitor.page.title()
    visitor.forgive("net::ERR_")


@pytest.mark.parametrize("status", [502, 200])
def test_a_proxys_answer_is_not_shown_and_ends_no_notice(visit, status):
    visitor = visit("af")
    answers = Answers(visitor)
    answers.show(NOTICE)
    answers.fail(status, "<main>Bad gateway</main>")
    expect(visitor.heading("Not updating")).to_be_visible()
    expect(visitor.main).to_contain_text("Up too long")
    assert "Ended" not in visitor.page.title()


def test_an_open_night_and_an_error_page_outlast_a_damaged_database(visit, serve, database):
    server, whole = serve("--db", database), database.read_bytes()
    early = visit(server)
    database.write_text("a letter")
    late = visit(server)
    early.come_back()
    expect(early.heading("Not updating")).to_be_visible()
    expect(late.main).not_to_contain_text("February")
    database.write_bytes(whole)
    expect(late.main).to_contain_text("February")
    expect(late.link("Weeks and months")).to_be_visible()
    expect(early.heading("Not updating")).to_be_hidden()
    for visitor in (early, late):
        visitor.forgive("status of 503")


def test_a_night_that_is_gone_says_so_and_leads_on(visit, serve, database, tmp_path):
    server = serve("--db", database)
    visitor = visit(server, "/weeks")
    visitor.link(re.compile("^11 February")).click()
    visitor.page.wait_for_url("**/nights/*")
    homes.make("no_nights", tmp_path / "other.db").replace(database)
    visitor.come_back()
    expect(visitor.heading("No longer there")).to_be_visible()
    visitor.check()
    visitor.link("Go to the first page").click()
    expect(visitor.main).to_contain_text("No nights yet")
    visitor.forgive("status of 404")


def test_signing_out_elsewhere_leads_to_the_sign_in_page(visit, serve, database, tmp_path):
    write_password(tmp_path / "password", "seven sheep jumping")
    config = tmp_path / "bed.toml"
    config.write_text(
        'device_id = "bed-01"\ndatabase = "night.db"\n[web]\npassword_file = "password"\n'
    )
    visitor = visit(serve("--config", config), "/now")
    field = visitor.page.get_by_label("Password", exact=True)
    field.fill("seven sheep jumping")
    visitor.page.keyboard.press("Enter")
    expect(visitor.heading("Now")).to_be_visible()
    visitor.page.context.clear_cookies()
    expect(field).to_be_visible()
    expect(visitor.page).to_have_url(re.compile("next=(/|%2F)now"))


@pytest.fixture
def clinic(serve, tmp_path):
    """The server, and a function that makes homes known to it."""

    def hear_from(*names):
        clinics.put(tmp_path / "clinic.db", {name: [clinics.life()] for name in names})

    hear_from("birch", "cedar")
    config = tmp_path / "clinic.toml"
    config.write_text('database = "clinic.db"\n[mqtt]\nhost = "127.0.0.1"\n')
    return serve("--config", config), hear_from


def test_the_clinics_list_grows_around_typed_text_and_a_focused_link(visit, clinic):
    server, hear_from = clinic
    visitor = visit(server)
    search = visitor.page.get_by_role("searchbox")
    search.fill("ced")
    hear_from("alder")
    visitor.come_back()
    expect(visitor.link("alder")).to_be_visible()
    expect(search).to_be_focused()
    expect(search).to_have_value("ced")

    visitor.link("cedar").focus()
    hear_from("aspen")
    visitor.come_back()
    expect(visitor.link("aspen")).to_be_visible()
    expect(visitor.link("cedar")).to_be_focused()


def test_an_address_that_now_leads_elsewhere_is_followed_in_place(visit, clinic):
    server, _ = clinic
    visitor = visit(server)
    visitor.page.evaluate("window.stayed = true; history.replaceState(null, '', '/?page=2')")
    visitor.come_back()
    expect(visitor.page).to_have_url(f"{server.url}/")
    assert visitor.page.evaluate("window.stayed")
