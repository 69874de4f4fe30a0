"""The download of everything."""

import csv
import io
import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from estimators.night.entered import Entry
from gateway.present.export import archive
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.home import Store
from storage.home.erase_survey import timed_tables
from tests.gateway.cli.erase.traces import day, enter, feed, note, query, raw_archive
from tests.gateway.web import homes
from tests.gateway.web.lives import at

TEXT = '=HYPERLINK("x");+1\nKäärme, "ok"'


@pytest.fixture(scope="module")
def _two_nights(tmp_path_factory):
    path = tmp_path_factory.mktemp("two") / "night.db"
    last = homes.Sleep(minutes=200, exits=(), af=((60, 90),), name="@name")
    homes.record(path, *homes.earlier(1, minutes=200, exits=()), last)
    return path


@pytest.fixture
def path(_two_nights, tmp_path):
    return shutil.copy(_two_nights, tmp_path / "night.db")


def client(path):
    return create_app(Settings(path)).test_client()


def download(path):
    with client(path).get("/download") as reply:
        assert reply.mimetype == "application/zip"
        return zipfile.ZipFile(io.BytesIO(reply.data))


def table(file, name):
    return list(csv.DictReader(io.StringIO(file.read(name).decode("utf-8-sig"))))


def test_it_holds_every_row_also_of_a_night_that_is_set_aside(path, monkeypatch):
    monkeypatch.setattr(archive, "_MOST_ROWS", 9000)
    enter(path, Entry("aside", "a", {}, (at(day(10), "22:00"), at(day(11), "12:00"))))
    file = download(path)
    nights = [(row["date"], row["set_aside"]) for row in table(file, "nights.csv")]
    assert nights == [("2026-02-10", "false"), ("2026-02-11", "true")]
    assert [night["set_aside"] for night in json.loads(file.read("nights.json"))] == [False, True]
    [episode], [notice, in_its_place] = table(file, "episodes.csv"), table(file, "notices.csv")
    assert (in_its_place["kind"], in_its_place["set_aside"]) == ("someone_else", "false")
    assert (episode["start"], episode["set_aside"]) == ("2026-02-10 23:40:00+02:00", "true")
    assert (notice["action"], notice["set_aside"]) == ("tell_doctor", "true")
    assert table(file, "periods.csv")[0]["kind"] == "set_aside"
    beats = table(file, "detail/beats.csv") + table(file, "detail/beats-2.csv")
    assert [(float(row["unix_s"]),) for row in beats] == query(path, "SELECT unix_s FROM beats")
    for name in set(archive.DETAIL_TABLES) - {"beats"}:
        assert [(len(table(file, f"detail/{name}.csv")),)] == query(
            path, f"SELECT count(*) FROM {name}"
        )


def test_no_table_of_a_recording_is_left_out():
    given = {*archive.DETAIL_TABLES, "nights", "af_episodes", "notices"}
    assert {*timed_tables(Store.empty()), "analysed_by"} == given


def test_entered_text_stays_text(path):
    enter(path, note(11, TEXT), Entry("setting", "name", {"value": "-Aino"}))
    file = download(path)
    assert table(file, "notes.csv")[0]["text"] == '\'=HYPERLINK("x");\'+1 Käärme, "ok"'
    assert table(file, "settings.csv") == [{"setting": "name", "value": "'-Aino"}]
    assert table(file, "nights.csv")[1]["name"] == "'@name"
    assert json.loads(file.read("entered.json"))[0]["body"]["text"] == TEXT


def test_a_raw_file_comes_whole_while_the_service_adds_to_it(path, tmp_path):
    feed(raw := raw_archive(tmp_path / "night-raw", at(day(11), "01:00")), 0, 120)
    raw.close()
    [kept] = (tmp_path / "night-raw").iterdir()
    whole = kept.read_bytes()
    kept.write_bytes(whole + b"half a record")
    (tmp_path / "night-raw" / "password").write_text("secret")
    file = download(path)
    assert [name for name in file.namelist() if "raw" in name] == [f"raw/{kept.name}"]
    assert file.read(f"raw/{kept.name}") == whole


def test_a_missing_or_first_release_database_is_only_read(tmp_path):
    path = tmp_path / "night.db"
    assert "No recording was stored" in download(path).read("README.txt").decode()
    assert list(tmp_path.iterdir()) == []
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            (Path(__file__).parents[2] / "storage/version_1/home.sql").read_text()
        )
    before = path.read_bytes()
    assert len(table(download(path), "nights.csv")) == 1
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_a_spoilt_summary_is_told_of(path):
    query(path, "UPDATE nights SET summary = '{' WHERE date = '2026-02-10'")
    assert "left out as unreadable: 1." in download(path).read("README.txt").decode()


def test_a_phone_that_stalls_anywhere_does_not_pin_the_log(path):
    with Store.open(path) as store, client(path).get("/download") as reply:
        store.db.execute("PRAGMA busy_timeout = 0")
        pieces = []
        for piece in reply.response:
            pieces.append(piece)
            store.db.execute("UPDATE recordings SET empty_reason = ?", [len(pieces)])
            assert store.db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone() == (0, 0, 0)
    assert zipfile.ZipFile(io.BytesIO(b"".join(pieces))).testzip() is None


def test_downloads_leave_threads_for_the_page(path):
    page = client(path)
    with page.get("/download"), page.head("/download"):
        assert page.get("/download").status_code == 429
    with page.get("/download") as one, page.get("/download") as other:
        assert one.status_code == other.status_code == 200


def test_a_file_that_is_no_database_gives_an_error_page(tmp_path):
    (path := tmp_path / "night.db").write_text("text")
    page = client(path)
    assert [page.get("/download").status_code for _ in range(3)] == [503] * 3
