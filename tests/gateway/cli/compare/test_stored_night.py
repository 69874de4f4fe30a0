"""The installer's task: a night that the gateway stored, against a strap."""

from dataclasses import replace
from pathlib import Path

import pytest

from gateway.recording.raw_folder import raw_folder
from gateway.service.raw import RawArchive
from tests.gateway.cli.compare.references import (
    BED_HZ,
    night,
    on_another_clock,
    write_intervals,
    write_strap,
)
from tests.gateway.service.runs import EVENING_S, Cut, Signals, open_quickly, record

NIGHT = night(duration_s=1200, ppg_hz=BED_HZ)
STORED = "--night 2026-01-14 --db night.db"


@pytest.fixture(autouse=True)
def strap(nightbeat):
    write_strap("strap.csv", on_another_clock(NIGHT.truth.beats_s, 45, 150))


def store(*roles, **options):
    record(Path("night.db"), Signals.of(NIGHT, *roles), **options)


def keep_raw(*roles):
    rates_hz, folder = dict.fromkeys(roles, BED_HZ), raw_folder(Path("night.db"))
    raw = RawArchive(folder, rates_hz, EVENING_S, 3, True, "UTC", leave_free_bytes=0)
    for block in NIGHT.recording().blocks():
        raw.add(block.role, block.t_s, block.samples)
    raw.close()


def assert_is_the_bed(result):
    assert (result["outcome"], result["recording"]["sensors"]) == ("match", ["bed"])
    assert result["coverage_percent"] > 95
    assert 0.5 < result["intervals"]["mae_ms"] < 5  # the strap against itself would give less
    assert result["rates"]["mae_bpm"] < 0.3


def test_a_night_is_compared_while_the_gateway_writes(compare):
    store("bcg")
    with open_quickly(Path("night.db")) as writer:
        writer.db.execute("BEGIN IMMEDIATE")
        result = compare(f"strap.csv {STORED}")
        writer.db.execute("ROLLBACK")
    assert_is_the_bed(result)
    assert result["clock_difference_s"] == pytest.approx(45, abs=1.5)
    assert result["drift_ppm"] == pytest.approx(150, abs=20)


def test_the_time_in_which_the_gateway_was_down_counts_against_it(compare):
    store("bcg", cuts=[Cut(400, 300, killed=True)])
    result = compare(f"strap.csv {STORED}")
    assert result["outcome"] == "match"
    assert 65 < result["coverage_percent"] < 75
    assert result["intervals"]["mae_ms"] < 5


def test_a_night_that_a_dead_sensor_cut_short_does_not_pass_for_a_whole_one(compare):
    signals = Signals.of(NIGHT, "bcg")
    record(Path("night.db"), replace(signals, duration_s=600))
    result = compare(f"strap.csv {STORED}")
    assert result["outcome"] == "partial"
    assert "Nightbeat missed that time" in result["message"]


def test_another_nights_strap_does_not_match(compare):
    store("bcg")
    write_intervals("other.csv", night(2, duration_s=1200).truth.beats_s)
    assert compare(f"other.csv {STORED}")["outcome"] == "no_match"


@pytest.mark.parametrize("reference", ["", "strap.csv"])
def test_a_connected_strap_is_not_compared_with_itself(compare, refusal, reference):
    store("bcg", "rr")
    assert "keep_raw_days" in refusal(f"{reference} {STORED}")
    keep_raw("bcg")
    assert_is_the_bed(compare(f"{reference} {STORED}"))


def test_a_wrist_does_not_stand_in_for_the_bed(compare, refusal):
    store("bcg", "ppg")
    together = compare(f"strap.csv {STORED}")
    assert together["recording"]["sensors"] == ["bed", "wrist"]
    assert "--sensor bed" in together["message"]
    assert "keep_raw_days" in refusal(f"strap.csv {STORED} --sensor bed")
    keep_raw("bcg", "ppg")
    assert_is_the_bed(compare(f"strap.csv {STORED} --sensor bed"))


def test_a_wrist_that_was_not_worn_is_no_obstacle(compare):
    signals = Signals.of(NIGHT, "bcg", "ppg")
    signals.samples["ppg"].fill(5)
    record(Path("night.db"), signals)
    assert_is_the_bed(compare(f"strap.csv {STORED} --sensor bed"))


def test_what_a_night_lacks_is_told(refusal):
    store("bcg")
    assert "Name the reference's file" in refusal(STORED)
    assert "holds no ECG" in refusal(f"{STORED} --ecg 1")
    assert "no wrist sensor" in refusal(f"strap.csv {STORED} --sensor wrist")
    assert "nightbeat nights" in refusal("strap.csv --night 2026-02-01 --db night.db")
    assert "YYYY-MM-DD" in refusal("strap.csv --night yesterday --db night.db")


def test_a_file_that_is_no_database_is_refused(refusal):
    assert "strap.csv" in refusal("strap.csv --night 2026-01-14 --db strap.csv")
