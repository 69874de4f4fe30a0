"""What `analyze` gives of a night's stages."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from tests.estimators.sleep.staged_nights import ORDINARY, found_in


def test_analyze_writes_each_epochs_last_stage_once(nightbeat):
    t_s, ms, _ = np.transpose(found_in(ORDINARY, source="rr")["intervals"])
    # Without the waves of breathing and blood pressure, the first verdicts would all be wake.
    ms *= 1 + 0.03 * np.sin(2 * np.pi * 0.25 * t_s) + 0.02 * np.sin(2 * np.pi * 0.07 * t_s)
    np.savetxt("night.csv", ms, "%.0f", header="rr_ms", comments="")
    nightbeat("analyze night.csv --out out")
    with next(Path("out").rglob("sleep.csv")).open() as file:
        rows = list(csv.DictReader(file))
    (night,) = json.loads(next(Path("out").rglob("summary.json")).read_text())
    assert [int(row["t_s"]) for row in rows] == list(range(0, 30 * len(ORDINARY), 30))
    epochs = list(csv.DictReader(Path("out/night/epochs.csv").read_text().splitlines()))
    assert [row["stage"] for row in epochs[: len(rows)]] == [row["stage"] for row in rows]
    for stage in ("deep", "rem"):
        seconds = 30 * sum(row["stage"] == stage for row in rows)
        assert night["figures"][f"{stage}_s"]["value"] == seconds
        assert seconds == pytest.approx(30 * ORDINARY.count(stage), rel=0.15)
