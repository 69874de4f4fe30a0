"""Each form of reference gives the same figures, whatever its clock."""

import json
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from estimators.comparison.series import nearest
from gateway.sources.ecg import find_r_peaks
from gateway.sources.readers.recording import Block
from tests.gateway.cli.compare.references import (
    BED_HZ,
    ECG_HZ,
    FELT_LATE_S,
    START,
    ecg,
    fibrillating,
    night,
    night_of,
    on_another_clock,
    paced,
    write_bed,
    write_edf,
    write_intervals,
    write_lines,
    write_strap,
    write_times,
)

BEATS_S = night().truth.beats_s


@pytest.fixture(autouse=True)
def bed(nightbeat):
    write_bed("bed.edf", night())


def assert_agrees(result, outcome="match"):
    assert result["outcome"] == outcome
    assert result["coverage_percent"] > 95
    assert result["beats"]["f1_percent"] > 97
    assert result["intervals"]["mae_ms"] < 5
    assert result["rates"]["mae_bpm"] < 0.3


FORMS = {
    "bare times": lambda t: write_times("beats.txt", t),
    "times in a table": lambda t: write_lines("beats.csv", "beat_time_s", *t.round(3)),
    "times with labels": lambda t: write_lines("beats.txt", *(f"{x:.3f}\tN" for x in t)),
    "times in JSON": lambda t: write_lines("beats.json", json.dumps({"beats": t.tolist()})),
    "a list in JSON": lambda t: write_lines("beats.json", json.dumps(t.tolist())),
    "bare intervals": lambda t: write_lines("rr.txt", *np.diff(t).round(3)),
    "intervals": lambda t: write_intervals("rr.csv", t),
    "stamped intervals": lambda t: write_strap("rr.csv", t),
    "an ECG": lambda t: write_edf("ecg.edf", ECG=ecg(t)),
    "an ECG upside down": lambda t: write_edf("ecg.edf", EKG=-ecg(t)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_reference_agrees(compare, form):
    result = compare(f"bed.edf {FORMS[form](BEATS_S)}")
    assert_agrees(result)
    assert result["reference"]["beats"] == pytest.approx(len(BEATS_S), abs=1)
    assert result["drift_ppm"] == pytest.approx(0, abs=20)


def test_the_simulators_truth_is_a_reference(nightbeat, compare):
    assert nightbeat("simulate night.edf --hours 0.2 --no-empty-edges --no-bed-exit")[0] == 0
    result = compare("night.edf night.truth.json --sensor wrist")
    assert (result["outcome"], result["recording"]["sensors"]) == ("match", ["wrist"])
    assert result["recording"]["simulated"]


@pytest.mark.parametrize("write", [write_times, write_intervals, write_strap])
@pytest.mark.parametrize(("offset_s", "ppm"), [(7, 300), (-90, -500), (3600, 200)])
def test_the_offset_and_the_drift_are_found(compare, write, offset_s, ppm):
    result = compare(f"bed.edf {write('strap.csv', on_another_clock(BEATS_S, offset_s, ppm))}")
    assert_agrees(result, "partial" if offset_s > 60 else "match")
    # Intervals begin at their first beat, which may be a second into the reference.
    reach_s = FELT_LATE_S if write is write_times else 1.5
    assert result["offset_s"] == pytest.approx(offset_s, abs=reach_s)
    assert result["drift_ppm"] == pytest.approx(ppm, abs=20)


def test_the_gaps_of_a_stamped_strap_are_left_out(compare):
    result = compare(f"bed.edf {write_strap('rr.csv', BEATS_S, lost_s=(200, 320))}")
    assert_agrees(result)
    assert result["judged_s"] == pytest.approx(480, abs=6)
    assert any("gaps of 2 min" in note for note in result["notes"])


def test_beats_that_a_strap_lost_without_a_mark_are_followed(compare):
    result = compare(f"bed.edf {write_intervals('rr.csv', BEATS_S, lost_s=(200, 260))}")
    assert_agrees(result)
    assert result["offset_steps_s"] == [pytest.approx(-60, abs=1.5)]


def test_a_phone_in_the_wrong_zone_is_told(compare):
    rows = (f"{START + timedelta(seconds=i / BED_HZ)},{x:.5f}" for i, x in enumerate(bed_signal()))
    write_lines("bed.csv", "time,bcg", *rows)
    result = compare(f"bed.csv {write_strap('rr.csv', BEATS_S, start=START + timedelta(hours=1))}")
    assert_agrees(result)
    assert result["clock_difference_s"] == pytest.approx(3600, abs=1.5)
    assert any("wrong time zone" in note for note in result["notes"])


def bed_signal():
    return night().signals()["bcg"]


@pytest.mark.parametrize(
    ("label", "option"), [("ECG", ""), ("Lead", "--ecg Lead"), ("V", "--ecg 2")]
)
def test_an_ecg_in_the_recording_itself(compare, label, option):
    write_bed("both.edf", night(), **{label: ecg(BEATS_S)})
    result = compare(f"both.edf {option}")
    assert_agrees(result)
    assert (result["reference"]["kind"], result["drift_ppm"]) == ("ecg", 0)
    assert -FELT_LATE_S < result["offset_s"] < 0


def test_an_ecg_beside_a_bed_in_a_table_without_labels(compare):
    columns = zip(bed_signal().round(5), ecg(BEATS_S, rate_hz=BED_HZ).round(3), strict=True)
    write_lines("both.csv", *(f"{a},{b}" for a, b in columns))
    assert_agrees(compare(f"both.csv --channel bcg=1 --ecg 2 --rate {BED_HZ}"))


def test_an_ecg_on_another_clock(compare):
    write_edf("ecg.edf", ECG=ecg(on_another_clock(BEATS_S, 40, 400), 640))
    result = compare("bed.edf ecg.edf")
    assert_agrees(result)
    assert result["offset_s"] == pytest.approx(40, abs=FELT_LATE_S)
    assert result["drift_ppm"] == pytest.approx(400, abs=20)


@pytest.mark.parametrize("noise", [0, 1])
def test_a_loose_lead_is_a_gap_and_not_the_beds_fault(compare, noise):
    signal = ecg(BEATS_S)
    signal[200 * ECG_HZ : 300 * ECG_HZ] = np.random.default_rng(1).normal(0, noise, 100 * ECG_HZ)
    result = compare(f"bed.edf {write_edf('ecg.edf', ECG=signal)}")
    assert_agrees(result)
    assert result["judged_s"] == pytest.approx(500, abs=15)


@pytest.mark.parametrize("bpm", [32, 170])
def test_a_slow_or_fast_ecg_gives_its_r_peaks_and_no_other_waves(bpm):
    beats_s = night(resting_bpm=bpm).truth.beats_s
    found_s = find_r_peaks([Block("ecg", 0, ecg(beats_s))], ECG_HZ).t_s
    assert len(found_s) == pytest.approx(len(beats_s), abs=2)
    assert np.abs(beats_s[nearest(found_s, beats_s)] - found_s).max() < 0.002


def test_af_lines_up(compare):
    beats_s = fibrillating(1)
    write_bed("af.edf", night_of(beats_s))
    result = compare(f"af.edf {write_times('beats.txt', on_another_clock(beats_s, 30, 300))}")
    assert result["outcome"] == "match"
    assert result["offset_s"] == pytest.approx(30, abs=FELT_LATE_S)


def test_a_paced_heart_needs_no_offset_in_one_file(compare):
    assert_agrees(compare(write_bed("both.edf", night_of(paced(1)), ECG=ecg(paced(1)))))


def test_the_advice_for_unlabelled_intervals_works(compare, refusal):
    rows = (f"{ms:.0f},{i % 7}" for i, ms in enumerate(1000 * np.diff(BEATS_S)))
    write_lines("rr.csv", "gap,mode", *rows)
    advice = refusal("bed.edf rr.csv")
    assert "1 'gap', 2 'mode'" in advice and "--reference-channel rr=COLUMN" in advice
    assert_agrees(compare("bed.edf rr.csv --reference-channel rr=1"))


def test_the_advice_for_an_unlabelled_ecg_works(compare, refusal):
    write_lines("ecg.txt", *ecg(BEATS_S).round(3))
    assert "--ecg COLUMN" in refusal("bed.edf ecg.txt")
    assert "--reference-rate" in refusal("bed.edf ecg.txt --ecg 1")
    assert_agrees(compare(f"bed.edf ecg.txt --ecg 1 --reference-rate {ECG_HZ}"))


def test_without_the_extra_an_ecg_is_refused_and_a_strap_is_not(compare, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "sleepecg", None)
    message = refusal(f"bed.edf {write_edf('ecg.edf', ECG=ecg(BEATS_S))}")
    assert f"{sys.executable} -m pip install sleepecg" in message
    assert_agrees(compare(f"bed.edf {write_strap('rr.csv', BEATS_S)}"))


@pytest.mark.slow
def test_nothing_loads_the_extra_until_an_ecg_is_read():
    modules = "gateway.cli, gateway.service.lifecycle, gateway.cli.compare.comparing"
    code = f"import sys, {modules}; sys.exit('sleepecg' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[4])
