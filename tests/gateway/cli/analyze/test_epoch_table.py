"""The tables that `analyze --out` and `export` share."""

import csv
import json
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.gateway.present.export.test_epochs import assert_sums_agree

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
