"""What `analyze` gives of a night's stages."""

import csv
import json
from pathlib import Path

from tests.estimators.sleep.staged_nights import ORDINARY, found_in


def test_analyze_writes_each_epochs_last_stage_once(nightbeat):
    intervals = found_in(ORDINARY, source="rr")["intervals"]
    Path("night.csv").write_text("rr_ms\n" + "".join(f"{ms:.0f}\n" for _, ms, _ in intervals))
    nightbeat("analyze night.csv --out out")
    with next(Path("out").rglob("sleep.csv")).open() as file:
        rows = list(csv.DictReader(file))
    (night,) = json.loads(next(Path("out").rglob("summary.json")).read_text())
    assert [int(row["t_s"]) for row in rows] == list(range(0, 30 * len(ORDINARY), 30))
    for stage in ("deep", "rem"):
        seconds = 30 * sum(row["stage"] == stage for row in rows)
        assert night["figures"][f"{stage}_s"]["value"] == seconds > 0
