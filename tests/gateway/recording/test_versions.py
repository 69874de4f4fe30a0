"""A result names the release that analysed it, whichever one reads it."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path

import edfio
import pytest

from gateway.cli.export import export
from gateway.cli.nights import nights
from gateway.cli.notices import notices
from gateway.web.app import create_app
from gateway.web.settings import Settings
from tests.gateway.web import clinics, lives
from tests.gateway.web.lives import at

pytestmark = pytest.mark.slow
DAY = date(2026, 2, 11)
NOW = version("nightbeat")
VERSIONS = ["0.1.7", f"0.1.7,{NOW}", NOW]


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """Three nights, with an upgrade in the second."""
    path, life = tmp_path_factory.mktemp("home") / "home.db", lives.ordinary(DAY + timedelta(1), 3)
    life.af = [
        (at(DAY + timedelta(n), "04:00"), at(DAY + timedelta(n), "04:30")) for n in (-1, 0, 1)
    ]
    with pytest.MonkeyPatch.context() as patch:
        for module in ("recorder", "night_builder"):
            patch.setattr(f"gateway.recording.{module}.running_version", lambda: "0.1.7")
        lives.live(path, replace(life, end_s=at(DAY, "02:00")))
    return lives.live(path, replace(life, start_s=at(DAY, "02:05")))


def test_every_export_names_it(upgraded, capsysbinary):
    def exported(format_name, **options):
        export(format_name, upgraded, **options)
        return capsysbinary.readouterr().out

    assert [night["nightbeat_version"] for night in json.loads(exported("json"))] == VERSIONS
    header, first, *_ = exported("csv").decode().splitlines()
    assert header.endswith(",nightbeat_version") and first.endswith(",0.1.7")
    rows = json.loads(exported("json", table="epochs"))
    assert list(dict.fromkeys(row["nightbeat_version"] for row in rows)) == VERSIONS
    edf = edfio.read_edf(exported("edf", night=str(DAY)))
    assert edf.recording.additional == (f"nightbeat_version=0.1.7,{NOW}",)
    bundle = json.loads(exported("fhir", night=str(DAY)))
    methods = {entry["resource"]["method"]["text"] for entry in bundle["entry"][1:]}
    assert methods == {f"Nightbeat 0.1.7 and {NOW}"}


def test_the_lists_and_the_reports_name_it(upgraded, capsys):
    home = create_app(Settings(upgraded)).test_client()
    notices(upgraded, as_json=True)
    listed = json.loads(capsys.readouterr().out)
    export("json", upgraded, table="notices")
    exported = json.loads(capsys.readouterr().out)
    served = home.get("/api/v1/notices?from=2026-02-01&to=2026-02-28").json["notices"]
    for rows in (listed, exported, served, home.get("/api/v1/episodes").json["episodes"]):
        assert [row["nightbeat_version"] for row in rows] == VERSIONS
    both = f"Analysed by Nightbeat 0.1.7 and {NOW}."
    for command in (notices, nights):
        command(upgraded)
        assert both in capsys.readouterr().out
    assert both in home.get("/report?format=html&from=2026-02-01&to=2026-02-28").text
    first = home.get("/api/v1/nights").json["nights"][0]["id"]
    assert "Analysed by Nightbeat 0.1.7." in home.get(f"/report?format=html&night={first}").text


def test_the_api_and_the_clinics_table_name_it(upgraded, tmp_path):
    clinics.deliver(upgraded, tmp_path / "clinic.db")
    home = create_app(Settings(upgraded)).test_client()
    listed = home.get("/api/v1/nights").json
    assert listed["nightbeat_version"] == VERSIONS[1]
    whole = [home.get(f"/api/v1/nights/{night['id']}").json for night in listed["nights"]]
    assert [night["summary"]["nightbeat_version"] for night in whole] == VERSIONS
    with closing(sqlite3.connect(tmp_path / "clinic.db")) as clinic:
        rows = clinic.execute("SELECT nightbeat_version FROM nights ORDER BY date").fetchall()
    assert [name for (name,) in rows] == VERSIONS


@pytest.mark.parametrize(
    ("script", "expected"),
    [("", f"0.1.0,{NOW}"), ("UPDATE recordings SET thinned_until_unix_s = 1768500000;", "0.1.0")],
)
def test_an_upgrade_adds_its_name_to_what_it_works_out_again(tmp_path, capsys, script, expected):
    stored = (Path(__file__).parents[2] / "storage" / "version_1" / "home.sql").read_text()
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(stored + script)
    nights(tmp_path / "old.db", as_json=True)
    assert [n["nightbeat_version"] for n in json.loads(capsys.readouterr().out)] == [expected]
