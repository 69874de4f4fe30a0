"""What the audit trail holds, and what is shown when it cannot be written."""

import secrets
import time
from contextlib import contextmanager

import psycopg
import pytest

from gateway.web.clinic import audit
from gateway.web.clinic.trail import SAME_VIEW_S, Trail
from storage.clinic import audit as stored_trail
from storage.clinic import open_clinic
from storage.clinic.audit import Event
from tests.gateway.clinic.test_version_1 import restore
from tests.gateway.web.accounts.staff import PASSWORD, PATIENT, SINGLE, on_both, sign_in
from tests.servers import GIVE_UP_S

pytestmark = pytest.mark.slow

HOME = "/homes/bed-01"
NO_TRAIL = "No audit trail is kept"


@pytest.fixture(autouse=True)
def _patient_pages(monkeypatch):
    """However slow the machine, a page waits for its row, unless the test says otherwise."""
    wait_for_rows(monkeypatch, GIVE_UP_S)


def wait_for_rows(monkeypatch, wait_s):
    monkeypatch.setattr(audit, "ACCOUNT_WAIT_S", wait_s)
    monkeypatch.setattr(audit, "OTHERS_WAIT_S", wait_s)


@contextmanager
def locked(database):
    with open_clinic(database) as store, store.transaction():
        if isinstance(database, str):
            store.query("LOCK TABLE audit")
        yield


def read_only(clinic):
    """The database, for a page that may not write to it."""
    if isinstance(clinic.database, str):
        role = f"reader_{secrets.token_hex(4)}"
        with psycopg.connect(clinic.database, autocommit=True) as connection:
            connection.execute(f"CREATE ROLE {role} LOGIN")
            connection.execute(f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}")
        return clinic.database.replace("nightbeat@", f"{role}@")
    lock = clinic.folder / "clinic.db.lock"  # permissions do not bind root
    lock.unlink()
    lock.mkdir()
    return clinic.database


@on_both
def test_the_trail_of_a_visit_outlasts_an_erasure_and_holds_no_finding(clinic, sent):
    clinic.add("ann")
    browser = sign_in(clinic.page(), "ann")
    report = f"{HOME}/report?from=2026-02-01&to=2026-02-28"
    pages = "/", "/?search=mrn%00", f"{HOME}/", f"{HOME}/weeks", f"{HOME}/episodes/{sent[1].id}"
    for _ in range(2):
        for path in (*pages, report):
            answer = browser.get(path, headers={"Sec-Fetch-Dest": "empty"})
            assert answer.status_code == 200 and NO_TRAIL not in answer.text
    for path in ("/homes/none/", "/nowhere", "/healthz", "/static/page.css", "/?page=0"):
        browser.get(path, buffered=True)
    assert browser.get(f"{HOME}/report?night=none").status_code == 404
    browser.post("/logout")
    browser.get(f"{HOME}/notices")
    assert "Erased" in clinic.command(f"homes erase --patient {PATIENT} --yes")

    download = "downloaded", "report as HTML from 2026-02-01 to 2026-02-28", PATIENT
    assert clinic.trail("--user Ann", fields=("action", "what", "patient")) == [
        ("signed in", "", None),
        ("viewed", "list", None),
        ("searched", "list: mrn?", None),
        ("viewed", "night", PATIENT),
        ("viewed", "weeks and months", PATIENT),
        ("viewed", "notices and episodes", PATIENT),
        download,
        download,
        ("viewed", "report", PATIENT),
        ("signed out", "", None),
    ]
    of_patient = clinic.trail(f"--patient {PATIENT}")
    assert (len(of_patient), of_patient[0][1], of_patient[-1][1]) == (8, "assigned", "erased")
    assert clinic.trail("--device bed-01") == of_patient
    assert clinic.trail("--user nobody") == clinic.trail("--patient '\udcff'") == []
    assert (
        f"night  {PATIENT}  bed-01  127.0.0.1".split()
        == (clinic.command("audit --user ann").splitlines()[4].split()[-4:])
    )


def test_dates_are_this_computers_and_both_count(empty_clinic, monkeypatch):
    midnight_s = 1_770_674_400  # 10 February 2026 in Helsinki
    with open_clinic(empty_clinic.database) as store:
        for offset_s in (-1, 0, 86_399, 86_400):
            stored_trail.write(store, midnight_s + offset_s, Event("ann", "viewed", str(offset_s)))
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "Europe/Helsinki")
            time.tzset()
            found = empty_clinic.trail("--from 2026-02-10 --to 2026-02-10", fields=["what"])
            assert "2026-02-10 00:00:00 EET" in empty_clinic.command("audit")
    finally:
        time.tzset()
    assert found == [("0",), ("86399",)]


def test_a_page_left_open_is_recorded_again_and_so_is_each_other_reader(empty_clinic):
    open_clinic(empty_clinic.database).close()
    now_s = 0.0
    trail = Trail(empty_clinic.database, lambda: now_s)
    views = (
        (0, "ann"),
        (1, "bo"),
        (SAME_VIEW_S - 1, "ann"),
        (SAME_VIEW_S, "bo"),
        (SAME_VIEW_S, "ann"),
    )
    for at_s, who in views:
        now_s = at_s
        assert trail.add_unless_recent(Event(who, "viewed")).result()
    assert empty_clinic.trail(fields=["who"]) == [("ann",), ("bo",), ("ann",)]


@on_both
def test_a_page_that_cannot_write_shows_an_account_nothing_and_tells_the_others(clinic, caplog):
    clinic.set_single_password()
    clinic.add("ann")
    page = clinic.page(clinic=read_only(clinic))
    ann, other = sign_in(page, "ann"), sign_in(page, password=SINGLE)
    for path in ("/", f"{HOME}/", f"{HOME}/nights/none", f"{HOME}/report"):
        refused = ann.get(path)
        assert refused.status_code == 503 and "audit trail" in refused.text
        assert PATIENT not in refused.text and "bed-01" not in refused.text
        assert refused.headers["Cache-Control"] == "no-store"
        assert "Content-Disposition" not in refused.headers
    assert page.test_client().get(f"{HOME}/", auth=("ann", PASSWORD)).status_code == 503
    shown = other.get(f"{HOME}/").text
    assert PATIENT in shown and NO_TRAIL in shown
    assert other.get(f"{HOME}/report").status_code == 200
    assert caplog.text.count(NO_TRAIL) == 1


@on_both
def test_a_first_release_database_is_shown_with_no_trail_until_it_is_upgraded(empty_clinic, caplog):
    restore(empty_clinic.database)
    browser = empty_clinic.page().test_client()
    shown = browser.get(f"{HOME}/")
    assert shown.status_code == 200 and NO_TRAIL in shown.text and "older Nightbeat" in caplog.text
    assert "No trail is kept" in empty_clinic.command("audit")
    open_clinic(empty_clinic.database).close()
    assert NO_TRAIL not in browser.get(f"{HOME}/").text
    assert empty_clinic.trail() == [("(no account)", "viewed", "night")]


@on_both
def test_a_held_lock_hangs_no_page_and_loses_no_row(clinic, monkeypatch):
    clinic.set_single_password()
    clinic.add("ann")
    page = clinic.page()
    ann, other = sign_in(page, "ann"), sign_in(page, password=SINGLE)
    ann.get(f"{HOME}/")
    with locked(clinic.database), monkeypatch.context() as patch:
        wait_for_rows(patch, 0)
        assert ann.get(f"{HOME}/").status_code == 200  # it is in the trail already
        assert ann.get(f"{HOME}/weeks").status_code == 503
        shown = other.get(f"{HOME}/weeks")
        assert shown.status_code == 200 and NO_TRAIL not in shown.text
    assert ann.get(f"{HOME}/weeks").status_code == 200
    ann.post("/logout")
    weeks = [who for who, _, what in clinic.trail() if what == "weeks and months"]
    assert weeks == ["ann", "(single password)"]
