"""Who may change something, and what a change can do to the recording."""

import os
import re
import shutil
from datetime import time

import pytest

from estimators.night.notice_thresholds import Thresholds
from gateway.web.password import write_password
from storage.guard import write_lock
from storage.home.inbox import inbox_of, waiting_names
from tests.gateway.web import homes
from tests.gateway.web.caregiver import Caregiver
from tests.gateway.web.lives import words

NOTE = {"date": "2026-02-10", "text": "new tablets"}
PASSWORD = "a long password"


@pytest.fixture
def caregiver(tmp_path):
    return Caregiver(tmp_path / "night.db", timezone=homes.TIMEZONE)


@pytest.fixture
def guarded(tmp_path):
    write_password(tmp_path / "password", PASSWORD)
    return lambda: Caregiver(tmp_path / "night.db", password_file=tmp_path / "password")


def sign_in(caregiver):
    assert caregiver.client.post("/login", data={"password": PASSWORD}).status_code == 303
    return caregiver


def changing_paths(caregiver):
    rules = caregiver.client.application.url_map.iter_rules()
    paths = [r.rule for r in rules if "POST" in r.methods and r.endpoint not in ("login", "logout")]
    assert len(paths) > 10
    return [re.sub(r"<.*?>", "1", re.sub(r"<any\((\w+).*?>", r"\1", path)) for path in paths]


@pytest.mark.parametrize("token", [None, "", "0" * 64, "ä"])
def test_no_route_changes_anything_without_the_token(caregiver, token):
    caregiver.token()
    for path in changing_paths(caregiver):
        sent = NOTE if token is None else NOTE | {"csrf_token": token}
        assert caregiver.client.post(path, data=sent).status_code == 403, path
    assert waiting_names(caregiver.database) == []


def test_a_token_works_only_in_its_own_browser_and_session(guarded):
    one, other = sign_in(guarded()), sign_in(guarded())
    token = one.token()
    other.client.set_cookie("nightbeat_form", one.client.get_cookie("nightbeat_form").value)
    assert other.client.post("/notes", data=NOTE | {"csrf_token": token}).status_code == 403
    assert one.client.post("/notes", data=NOTE | {"csrf_token": token}).status_code == 303


def test_with_a_password_a_change_needs_a_session(guarded):
    caregiver = sign_in(guarded())
    sent = NOTE | {"csrf_token": caregiver.token()}
    caregiver.client.post("/logout")
    answer = caregiver.client.post("/notes", data=sent, follow_redirects=True)
    assert "your change was not saved" in answer.text
    page = caregiver.client.get("/settings", auth=("any", PASSWORD)).text
    sent["csrf_token"] = re.search(r'name="csrf_token" value="(\w+)"', page)[1]
    assert caregiver.client.post("/notes", data=sent, auth=("any", PASSWORD)).status_code == 403
    assert caregiver.entered.notes() == []


def test_with_no_password_a_change_must_come_from_this_computer(tmp_path):
    caregiver = Caregiver(tmp_path / "night.db", allowed_hosts=("pi.example",))
    sent = NOTE | {"csrf_token": caregiver.token()}
    secret = caregiver.client.get_cookie("nightbeat_form").value
    caregiver.client.set_cookie("nightbeat_form", secret, domain="pi.example")
    for elsewhere in (
        {"base_url": "http://pi.example"},
        {"headers": {"X-Forwarded-For": "192.0.2.7"}},
        {"environ_base": {"REMOTE_ADDR": "192.0.2.7"}},
    ):
        answer = caregiver.client.post("/notes", data=sent, **elsewhere)
        assert (answer.status_code, "needs a password" in answer.text) == (403, True)
    assert caregiver.client.post("/notes", data=sent).status_code == 303


def test_a_change_neither_waits_for_the_database_nor_touches_it(caregiver):
    homes.record(caregiver.database, homes.Sleep(beats=False))
    before = caregiver.database.read_bytes()
    with write_lock(caregiver.database):
        caregiver.save("/notes", **NOTE)
        assert "new tablets" in caregiver.read("/")
    assert caregiver.database.read_bytes() == before


def test_a_change_that_cannot_be_saved_says_so_and_keeps_what_was_typed(caregiver, caplog):
    inbox_of(caregiver.database).write_text("a file in the folder's place")
    answer = caregiver.send("/notes", **NOTE)
    assert answer.status_code == 503
    assert "could not be saved" in answer.text
    assert 'value="new tablets"' in answer.text
    assert "night.db-inbox" in caplog.text
    assert "new tablets" not in caplog.text


def test_placing_that_cannot_be_started_says_that_nothing_was_saved(caregiver):
    inbox_of(caregiver.database).write_text("a file in the folder's place")
    answer = caregiver.send("/placing/start")
    assert (answer.status_code, "could not be saved" in answer.text) == (503, True)


def test_whatever_else_lies_in_the_inbox_stops_nothing(caregiver):
    homes.record(caregiver.database, homes.Sleep(beats=False))
    caregiver.save("/notes", **NOTE)
    inbox = inbox_of(caregiver.database)
    spoilt = [
        "",
        "[" * 100_000,
        '{"kind": 1}',
        '[{"kind": "aside", "id": "a", "body": {}, "span": [NaN, 1]}]',
        '[{"kind": "note", "id": "\\ud800", "body": {}, "span": null}]',
        '[{"kind": "note", "id": "b", "body": {"date": 3}, "span": null}]',
        '[{"kind": "setting", "id": "heart_high_bpm", "body": {"value": "x"}, "span": null}]',
        '[{"kind": "setting", "id": "night_end", "body": {"value": [1]}, "span": null}]',
    ]
    for number, text in enumerate(spoilt, 1):
        (inbox / f"{number}-00000000.json").write_text(text)
    os.mkfifo(inbox / "90-00000000.json")
    (inbox / "91-00000000.json").mkdir()
    caregiver.take_in()
    shutil.rmtree(inbox)
    assert [note.text for note in caregiver.entered.notes()] == ["new tablets"]
    assert caregiver.entered.thresholds(Thresholds()) == Thresholds()
    assert "new tablets" in caregiver.read("/")


def test_the_later_change_wins_though_the_clock_went_back(caregiver, monkeypatch):
    caregiver.save("/settings/limits", heart_high_bpm="120")
    caregiver.take_in()
    monkeypatch.setattr("storage.home.inbox.time.time_ns", lambda: 0)
    caregiver.save("/settings/limits", heart_high_bpm="130")
    caregiver.take_in()
    assert caregiver.entered.thresholds(Thresholds()).heart_high_bpm == 130


def test_only_what_was_changed_on_the_page_overrides_the_configuration(tmp_path):
    configured = Thresholds(heart_low_bpm=35, heart_high_bpm=100)
    caregiver = Caregiver(tmp_path / "night.db", thresholds=configured)
    caregiver.save("/settings/limits", heart_low_bpm="35", heart_high_bpm="95,5")
    caregiver.save("/settings/hours", up_by="time", up_by_time="09:30", to_bed_by="off")
    later = Thresholds(heart_low_bpm=38)
    assert caregiver.entered.thresholds(later) == Thresholds(
        heart_low_bpm=38, heart_high_bpm=95.5, up_by=time(9, 30), to_bed_by="off"
    )
    assert "Installed as 100." in caregiver.read("/settings")
    clashing = Thresholds(heart_low_bpm=98, heart_high_bpm=140)
    assert caregiver.entered.thresholds(clashing).heart_high_bpm == 140
    caregiver.save("/settings/reset")
    assert caregiver.entered.thresholds(later) == later


@pytest.mark.parametrize(
    ("path", "fields", "says"),
    [
        ("/settings/limits", {"heart_high_bpm": "nan"}, "Give a number from 50 to 250."),
        ("/settings/limits", {"rate_minutes": "600"}, "Give a number from 1 to 240."),
        ("/settings/limits", {"heart_low_bpm": "90", "heart_high_bpm": "80"}, "which is 80."),
        ("/settings/hours", {"night_end": "22:00"}, "cannot end when it starts"),
        ("/settings/hours", {"up_by": "time", "up_by_time": "25:00"}, "Give a time from 00:00"),
        (
            "/settings/hours",
            {
                "up_by": "time",
                "up_by_time": "09:00",
                "to_bed_by": "time",
                "to_bed_by_time": "09:00",
            },
            "also the time to be in bed by",
        ),
        ("/settings/sleeper", {"name": "Aino", "born": "2999-01-01"}, "Give a date from 1900"),
        ("/settings/sleeper", {"name": "Aino", "born": "3/4/1941"}, "This is not a date."),
        ("/settings/away", {"back": "2098-01-01"}, "Give a date from"),
        ("/settings/away", {"back": ""}, "This is empty."),
        ("/settings/aside", {"first": "2026-02-03", "last": "2026-02-01"}, "from 2026-02-03"),
        ("/notes", {"date": "0001-01-01", "text": "kept"}, "Give a date from 2000-01-01"),
        ("/notes", {"date": "2026-02-03", "text": "x" * 501}, "Use at most 500."),
        ("/notes", {"date": "2026-02-03", "text": " \n"}, "This is empty."),
    ],
)
def test_a_mistake_is_named_and_nothing_typed_is_lost(caregiver, path, fields, says):
    answer = caregiver.send(path, **fields)
    assert (answer.status_code, says in words(answer.text)) == (400, True)
    assert all(f'value="{value}"' in answer.text for value in fields.values())
    assert waiting_names(caregiver.database) == []


def test_a_form_cannot_lead_to_another_site(caregiver):
    fields = NOTE | {"shows": NOTE["date"], "return_to": "//elsewhere.example"}
    assert caregiver.save("/notes", **fields) == "/notes#notes"
