"""The tables that `analyze --out` and `export` share."""

import csv
import json
import os
from importlib.metadata import version
from pathlib import Path

import pytest

from estimators.night.notice_thresholds import Thresholds
from gateway.recording.entry_intake import catch_up
from storage.home import Store
from tests.gateway.present.export.test_epochs import assert_sums_agree
from tests.gateway.web.caregiver import Caregiver

pytestmark = pytest.mark.slow


def test_a_recordings_tables_are_those_of_export_and_agree_with_its_summary(nightbeat):
    nightbeat("simulate a.edf --hours 0.7 --bed-hz 100")
    out = nightbeat("analyze a.edf --out alone")[1]
    assert out.rstrip().endswith(f"Analysed by Nightbeat {version('nightbeat')}.")
    (result,) = json.loads(nightbeat("analyze a.edf --out stored --db n.db --json")[1])
    for table in ("epochs", "notices"):
        assert nightbeat(f"export --db n.db --table {table} --out {table}.csv")[0] == 0
        copies = (f"alone/a/{table}.csv", f"stored/a/{table}.csv", f"{table}.csv")
        (content,) = {Path(name).read_text("utf-8-sig") for name in copies}
        versions = {row["nightbeat_version"] for row in csv.DictReader(content.splitlines())}
        assert versions == {result["nightbeat_version"]} == {version("nightbeat")}
    rows = json.loads(nightbeat("export --db n.db --table epochs --format json")[1])
    (night,) = json.loads(nightbeat("export --db n.db --format json")[1])
    assert assert_sums_agree(rows, night)["af_burden_percent"] > 0
    squares = sum((row["rmssd_ms"] or 0) ** 2 * row["rmssd_beats"] for row in rows if row["date"])
    beats = sum(row["rmssd_beats"] for row in rows if row["date"])
    expected = night["figures"]["rmssd_ms"]["value"]
    assert (squares / beats) ** 0.5 == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("start", "expected"),
    [("--start 2026-01-15T23:55", ["evening", "morning"]), ("", [])],
    ids=["dated", "undated"],
)
def test_the_notes_are_those_of_the_recordings_dates(nightbeat, start, expected):
    Path("rr.csv").write_text("rr_ms\n" + "880\n920\n" * 400)
    os.utime("rr.csv", (1768521300, 1768521300))  # the stand-in for a start falls on those dates
    Store.open(Path("n.db")).close()
    caregiver = Caregiver(Path("n.db").absolute())
    for day, text in enumerate(("before", "evening", "morning", "after"), 14):
        caregiver.save("/notes", date=f"2026-01-{day}", text=text)
    with Store.open(Path("n.db")) as store:
        catch_up(store, Thresholds())
    assert nightbeat(f"analyze rr.csv --db n.db --out out --timezone UTC {start}")[0] == 0
    rows = csv.DictReader(Path("out/rr/notes.csv").read_text().splitlines())
    assert [row["text"] for row in rows] == expected
