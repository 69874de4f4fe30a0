"""A changed `device_id`, and `nightbeat hand-on`."""

import select
import socket
import sqlite3
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from estimators.night.entered import Entry
from gateway.cli import hand_on_steps
from gateway.cli.doctor.broker import check_device_id
from gateway.recording import handing_on
from gateway.recording.erasure_files import service_kept_out
from gateway.recording.status import Status, read_status, write_status
from gateway.service.config import load_config
from gateway.web.sessions import Sessions
from storage.home import Store, device_ids, outbox
from tests.gateway.cli.enrolment.site import Killed, dump, record_as, rename
from tests.gateway.cli.erase.traces import day, enter, files_with, night_dates, note, query
from tests.gateway.outbound.upstream.broker import ROOT
from tests.gateway.service.installation import Installation, wait_until
from tests.gateway.web import lives

pytestmark = pytest.mark.slow

DATABASE = Path("home/night.db")
CARERS = """
[web]
password_file = "web-password"
[[recipients]]
name = "daughter"
url = "json://127.0.0.1"
"""


def newcomers_night(device_id):
    record_as(DATABASE, device_id, lives.ordinary(day(12), 1))


def at_clinic(receiver):
    return receiver.query("SELECT device_id, substr(date, 9) FROM nights ORDER BY date, 1")


@pytest.fixture
def config(site, two_nights):
    """Of bed-01, with all that a sleeper leaves on a gateway."""
    config = site.home(nights=two_nights, more=CARERS)
    enter(DATABASE, note(8, "Aino was dizzy"), Entry("setting", "name", {"value": "Aino"}))
    for name in ("night.db.bed", "night.db.damaged-1", "night-raw/raw-20260207T200000Z.edf"):
        (path := config.parent / name).parent.mkdir(exist_ok=True)
        path.write_text("Aino")
    write_status(DATABASE, Status(heart_bpm=61))
    return config


@pytest.fixture
def receiver(site, config):
    """Not yet delivered to."""
    site.set_up()
    site.start_broker()
    site.enrol("bed-01")
    site.ok(f"join bed-01.enrolment --config {config}")
    return site.start_receiver()


def assert_nothing_is_left():
    assert files_with(DATABASE.parent, b"Aino") == files_with(DATABASE.parent, b"2026-02-08") == []
    filled = {line.split('"')[1] for line in dump(DATABASE) if line.startswith("INSERT")}
    assert filled == {"device_ids", "_sqlite_migrations"}
    assert read_status(DATABASE) is None


def test_under_the_same_id_the_clinic_keeps_the_last_persons_records(site, config, receiver):
    sessions = Sessions(config.with_name("web-password.sessions"))
    session = sessions.begin()
    assert query(DATABASE, "SELECT 1 FROM notices WHERE end_unix_s IS NULL")
    said = site.ok(f"hand-on --config {config} --erase --yes")
    assert_nothing_is_left()
    assert not sessions.is_open(session)
    assert "[[recipients]] (daughter)" in said and "nightbeat password" in said
    assert receiver.query("SELECT 1 FROM notices WHERE end_unix_s IS NULL") == []
    theirs = receiver.query("SELECT * FROM revisions WHERE kind != 'life'")

    [assign] = [line for line in said.splitlines() if "homes assign bed-01" in line]
    site.ok(f"{assign.replace('nightbeat', '')} --config clinic.toml")
    [(from_s,)] = receiver.query("SELECT from_unix_s FROM assignments")
    assert abs(from_s - time.time()) < 600

    newcomers_night("bed-01")  # in the same week as the last person's, so that the digests differ
    site.ok(f"sync --config {config}")
    site.ok(f"sync --resend --config {config}")
    assert at_clinic(receiver) == [("bed-01", "08"), ("bed-01", "09"), ("bed-01", "12")]
    assert set(theirs) < set(receiver.query("SELECT * FROM revisions"))
    assert night_dates(DATABASE) == [12]


def test_a_changed_id_sends_nothing_and_handing_on_parts_the_two(site, config, receiver):
    site.enrol("h2", "--certificate")
    with Store.open(DATABASE) as store:
        assert device_ids.claim(store, "bed-01") and not device_ids.claim(store, "h2")
    rename(config, "h2")
    newcomers_night("h2")
    for options in ("", "--resend"):
        said = site.refused(f"sync --config {config} {options}")
        assert all(cure in said for cure in ('"bed-01" back', "--same-person", "hand-on"))
    assert check_device_id(load_config(config)).level == "problem"
    assert "NOT SENDING: 'device_id' is h2" in site.nightbeat(f"status --config {config}")[1]
    assert "hand-on" in site.refused(f"export --config {config} --format fhir")
    assert receiver.query("SELECT * FROM revisions") == []

    said = site.ok(f"hand-on --config {config} --archive old --enrolment h2.enrolment --yes")
    assert "2 nights" in said and "homes retire bed-01" in said
    assert at_clinic(receiver) == [("bed-01", "08"), ("bed-01", "09")]
    assert night_dates(DATABASE) == [12]
    assert files_with(Path("old"), b"Aino") == [
        "night.db",
        "night.db.damaged-1",
        "raw-20260207T200000Z.edf",
    ]
    site.ok(f"sync --resend --config {config}")
    assert at_clinic(receiver) == [("bed-01", "08"), ("bed-01", "09"), ("h2", "12")]
    assert receiver.query("SELECT device_id FROM af_episodes") == [("bed-01",)]


def test_what_was_recorded_under_a_mistyped_id_waits_for_a_word(site, config, receiver):
    site.ok(f"sync --config {config}")
    newcomers_night("bed-o1")
    assert "recorded as bed-o1" in site.refused(f"sync --resend --config {config}")
    assert len(at_clinic(receiver)) == 2
    site.ok(f"sync --same-person --config {config}")
    assert at_clinic(receiver)[2:] == [("bed-01", "12")]
    assert check_device_id(load_config(config)) is None


def test_the_service_records_on_under_a_changed_id_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    record_as(database := tmp_path / "night.db", "last", lives.ordinary(day(9), 1))
    upstream = '[upstream.mqtt]\nhost = "127.0.0.1"\nport = {}\ntls = false\n'
    with ExitStack() as stack:
        broker = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        more = upstream.format(broker.getsockname()[1])
        service = Installation(tmp_path, stack, ["wrist"], more, rr=True)
        service.wait_for_log("holds the nights of last")
        service.wait_for_log("Upstream: Nothing is sent")
        service.send("wrist", text=b"1000\n" * 5)
        wait_until(lambda: query(database, "SELECT 1 FROM recordings WHERE name = 'bed-01'"))
        assert "hand-on" in service.stop()
        assert select.select([broker], [], [], 0)[0] == []
    assert query(database, "SELECT * FROM device_ids") == [("last",)]


def test_a_database_of_the_first_release_goes_by_its_recordings(site):
    config = site.home(more='[upstream.mqtt]\nhost = "127.0.0.1"\nport = 1\n')
    with closing(sqlite3.connect(DATABASE)) as connection:
        connection.executescript((ROOT / "tests/storage/version_1/home.sql").read_text())
        connection.executescript(
            """UPDATE recordings SET key = 'live:last', name = 'last', live = 1;
            UPDATE outbox SET recording_key = 'live:last'"""
        )
    before = dump(DATABASE)
    assert "holds the nights of last" in site.refused(f"sync --config {config}")
    assert dump(DATABASE) == before
    # The first release let the id change, and then recorded under the new one.
    query(
        DATABASE,
        "INSERT INTO recordings VALUES (9, 'live:bed-01', '', 2e9, 'UTC', 1, 0, 1, NULL, NULL)",
    )
    with Store.open(DATABASE) as store:
        assert device_ids.claim(store, "bed-01")
        outbox.offer_everything_again(store)
        assert outbox.waiting(store) == []
    assert "recorded as last" in check_device_id(load_config(config)).text


def test_a_gateway_that_has_recorded_nobody_takes_any_id(tmp_path):
    with Store.open(tmp_path / "night.db") as store:
        assert device_ids.claim(store, "bed-01") and device_ids.claim(store, "h1")
        assert device_ids.known_ids(store) == ["h1"]


def test_it_changes_nothing_unless_all_is_clear(site, config, free_port):
    command = f"hand-on --config {config}"
    assert "either --archive DIR" in site.refused(f"{command} --yes")
    assert "add --yes" in site.refused(f"{command} --erase")
    assert "is not empty" in site.refused(f"{command} --archive home --yes")
    assert "own data" in site.refused(f"{command} --archive home/night-raw/old --yes")
    with service_kept_out(DATABASE):
        assert "service is recording" in site.refused(f"{command} --erase --yes")
    config.write_text(
        f'{config.read_text()}[upstream.mqtt]\nhost = "127.0.0.1"\nport = {free_port()}'
    )
    command += " --archive old --device-id h2 --timeout 0.1 --yes"
    assert "--leave-undelivered" in site.refused(command)
    assert night_dates(DATABASE) == [8, 9] and load_config(config).device_id == "bed-01"
    assert len(files_with(config.parent, b"Aino")) >= 4 and not Path("old").exists()
    said = site.ok(f"{command} --leave-undelivered")
    assert "only in the archive" in said and "homes enrol h2" in said
    assert "retire" not in said  # the clinic's bed-01 may be another home
    assert_nothing_is_left()


@pytest.mark.parametrize("step", ["_copy", "edit_config", "remove_the_rest", "forget", "rewrite"])
def test_a_second_run_finishes_after_a_kill(site, config, monkeypatch, step):
    def killed(*_):
        raise Killed

    command = f"hand-on --config {config} --archive old --device-id h2 --yes"
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(hand_on_steps if step == "edit_config" else handing_on, step, killed)
        site.ok(command)
    with Store.open(DATABASE) as store:  # were the service to start now
        name = load_config(config).device_id
        assert name == "bed-01" or not (device_ids.claim(store, name) and outbox.waiting(store))
    if step == "rewrite":
        newcomers_night("h2")
    site.ok(command)
    if step == "rewrite":
        assert night_dates(DATABASE) == [12] and files_with(config.parent, b"Aino") == []
    else:
        assert_nothing_is_left()
    assert load_config(config).device_id == "h2"
    assert night_dates("old/night.db") == [8, 9]
    assert {"night.db", "raw-20260207T200000Z.edf"} < set(files_with(Path("old"), b"Aino"))
    assert "is not empty" in site.refused(command)
