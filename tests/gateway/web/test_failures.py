"""Where error pages lead, and which faults of the database let the page start."""

import os
import sqlite3
from contextlib import closing

import pytest

from gateway.web.app import create_app
from gateway.web.settings import Settings
from tests.gateway.web import homes
from tests.gateway.web.test_serve import COMMAND, configure, run, serving


def test_error_pages_offer_now_at_home_only(tmp_path):
    database = tmp_path / "letter.txt"
    database.write_text("Dear doctor")
    home = create_app(Settings(database)).test_client()
    clinic = create_app(Settings(database, clinic=database)).test_client()
    for path, status in (("/", 503), ("/nowhere", 404)):
        at_home, at_clinic = home.get(path), clinic.get(path)
        assert at_home.status_code == at_clinic.status_code == status
        assert 'href="/now"' in at_home.text and "/now" not in at_clinic.text


@pytest.mark.slow
def test_the_page_starts_on_damage_that_sqlite_does_not_notice(tmp_path):
    with closing(sqlite3.connect(homes.make("nap", tmp_path / "night.db"))) as db, db:
        db.execute("UPDATE nights SET timezone = CAST(x'ff' AS TEXT)")
    with serving(configure(tmp_path, "")) as client:
        assert 'href="/now"' in client.ask("/").text
        assert "so no notice can be shown" in client.ask("/now").text


@pytest.mark.slow
@pytest.mark.parametrize("closed", ["data", "data/night.db"])
def test_now_works_while_the_database_may_not_be_read(tmp_path, closed):
    config = configure(tmp_path, "")
    config.write_text(config.read_text().replace("night.db", "data/night.db"))
    (tmp_path / "data").mkdir()
    homes.make("nap", tmp_path / "data/night.db")
    # Permissions bind root only once it has lost these capabilities.
    confine = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    (tmp_path / closed).chmod(0)
    try:
        with serving(config, program=COMMAND if os.geteuid() else confine + COMMAND) as client:
            assert client.ask("/").status == 503 and client.ask("/now").status == 200
    finally:
        (tmp_path / closed).chmod(0o700)


def test_a_folder_is_refused_as_the_database(tmp_path):
    result = run("serve", "--db", tmp_path, "--port", "0")
    assert result.returncode == 1 and "Name the database's file" in result.stderr
