import csv
import json
from pathlib import Path

import numpy as np
import pytest

START_S = 1_768_516_200  # 2026-01-15 22:30 UTC


def write(*stretches):
    """Each stretch is its hours from the start, its beats and their usual interval."""
    lines = ["timestamp,rr_ms\n"]
    for hours, count, usual_ms in stretches:
        intervals_ms = usual_ms + np.round(20 * np.sin(1.4 * np.arange(count)))
        ends_s = START_S + 3600 * hours + np.cumsum(intervals_ms) / 1000
        lines += [f"{t_s:.3f},{ms:.0f}\n" for t_s, ms in zip(ends_s, intervals_ms, strict=True)]
    Path("rr.csv").write_text("".join(lines))


def analyze(nightbeat):
    nightbeat("analyze rr.csv --out out --db n.db --timezone UTC")
    return json.loads(Path("out/rr/summary.json").read_text())


def column(table, name):
    return [row[name] for row in csv.DictReader(Path("out/rr", table).read_text().splitlines())]


@pytest.mark.parametrize("hours", [13, 42])
def test_stretches_days_apart_are_dated_and_no_night_is_made_up_between(nightbeat, hours):
    write((0, 400, 1000), (hours, 400, 750))
    first, second = analyze(nightbeat)
    assert [night["start_s"] for night in (first, second)] == [0, 3600 * hours]
    assert float(column("beats.csv", "t_s")[401]) == 3600 * hours
    assert len(column("heart_rate.csv", "t_s")) < 800
    assert (second["figures"]["heart_mean_bpm"]["value"], first["notices"]) == (80, [])


@pytest.mark.slow
def test_a_gap_within_a_night_is_told_as_not_measured(nightbeat):
    write((0, 400, 1000), (7, 400, 1000))
    (night,) = analyze(nightbeat)
    assert "not_measured" in [notice["kind"] for notice in night["notices"]]


def test_a_dropped_beat_is_no_pause_and_its_neighbours_are_not_compared(nightbeat):
    lines, t_s = [f"{START_S}.000000, IBI\n"], 0.0
    for number in range(1200):
        interval_s = 0.75 if number // 40 % 2 else 1.0  # the rate changes only within the gaps
        t_s += interval_s
        if number % 40 > 1:
            lines.append(f"{t_s:.6f},{interval_s:.6f}\n")
    Path("rr.csv").write_text("".join(lines))
    (night,) = analyze(nightbeat)
    assert [night["figures"][key]["value"] for key in ("rmssd_ms", "pauses")] == [0, 0]
    assert night["figures"]["doubtful_pauses"]["value"] == 0
    assert float(column("beats.csv", "t_s")[-1]) == t_s
    assert not column("af_episodes.csv", "start_s")
