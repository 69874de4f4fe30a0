"""What does not agree must never come out as good figures."""

import numpy as np
import pytest

from tests.gateway.cli.compare.references import (
    BED_HZ,
    ECG_HZ,
    ecg,
    fibrillating,
    night,
    night_of,
    on_another_clock,
    paced,
    write_bed,
    write_edf,
    write_intervals,
    write_times,
)

BEATS_S = night().truth.beats_s
NOISE = np.random.default_rng(1).normal(size=600 * ECG_HZ)


@pytest.fixture(autouse=True)
def bed(nightbeat):
    write_bed("bed.edf", night())
    write_times("beats.txt", BEATS_S)


def assert_no_figures(result, outcome):
    assert result["outcome"] == outcome
    assert [result[key] for key in ("coverage_percent", "beats", "intervals", "rates")] == [
        None
    ] * 4


@pytest.mark.parametrize("seed", [2, 3])
@pytest.mark.parametrize("option", ["", "--offset 0"])
def test_another_heart_at_the_same_rate_does_not_match(compare, seed, option):
    write_times("other.txt", night(seed).truth.beats_s)
    assert_no_figures(compare(f"bed.edf other.txt {option}"), "no_match")


def test_nor_does_another_persons_ecg_in_the_same_file(compare):
    write_bed("both.edf", night(), ECG=ecg(night(2).truth.beats_s))
    assert_no_figures(compare("both.edf"), "no_match")


def test_nor_does_another_night_of_af(compare):
    write_bed("af.edf", night_of(fibrillating(1)))
    assert_no_figures(compare(f"af.edf {write_times('other.txt', fibrillating(2))}"), "no_match")


@pytest.mark.parametrize("seed", [1, 2], ids=["the same", "another"])
def test_a_paced_heart_proves_nothing(compare, seed):
    write_bed("paced.edf", night_of(paced(1)))
    write_intervals("rr.csv", paced(seed))
    assert_no_figures(compare("paced.edf rr.csv"), "ambiguous")
    result = compare("paced.edf rr.csv --offset 0")
    assert result["outcome"] == "assumed"
    assert "cannot confirm" in result["message"]


@pytest.mark.parametrize("noise", [0, 1], ids=["dead", "empty"])
def test_a_sensor_without_a_heartbeat_covers_nothing(compare, noise):
    write_edf("none.edf", BCG=500 + noise * NOISE[: 600 * BED_HZ])
    result = compare("none.edf beats.txt")
    assert (result["outcome"], result["coverage_percent"]) == ("no_beats", 0)
    assert result["beats"]["f1_percent"] == 0
    assert result["intervals"]["mae_ms"] is result["rates"]["mae_bpm"] is None


def test_a_sensor_that_dies_loses_coverage(compare):
    signal = night().signals()["bcg"]
    signal[200 * BED_HZ :] = signal[200 * BED_HZ]
    result = compare(f"{write_edf('dies.edf', BCG=signal)} beats.txt")
    assert result["coverage_percent"] == pytest.approx(33, abs=3)
    assert result["rates"]["coverage_percent"] == pytest.approx(33, abs=3)
    assert result["beats"]["f1_percent"] == pytest.approx(50, abs=3)


def test_a_recording_that_ends_early_is_partial(compare):
    write_edf("short.edf", BCG=night().signals()["bcg"][: 200 * BED_HZ])
    result = compare("short.edf beats.txt")
    assert result["outcome"] == "partial"
    assert "covers only 33" in result["message"]


@pytest.mark.parametrize("ends", [False, True], ids=["short", "mostly a gap"])
def test_a_reference_that_covers_little_is_partial(compare, ends):
    write_times("little.txt", BEATS_S[(BEATS_S < 90) | (ends & (BEATS_S > 570))])
    result = compare("bed.edf little.txt")
    assert result["outcome"] == "partial"
    assert result["judged_of_recording_percent"] == pytest.approx(15 + 5 * ends, abs=1)
    assert "say nothing of the rest" in result["message"]


def test_somebody_else_for_half_the_time_spoils_the_figures(compare):
    other_s = night(2, resting_bpm=66).truth.beats_s
    write_times("half.txt", np.r_[BEATS_S[BEATS_S < 300], other_s[other_s > 300.5]])
    result = compare("bed.edf half.txt")
    assert result["outcome"] == "partial"
    assert "somebody else" in result["message"]
    assert result["beats"]["f1_percent"] < 70
    assert result["rates"]["mae_bpm"] > 3


def test_a_wrong_sampling_rate_is_not_hidden_as_drift(compare):
    result = compare(f"bed.edf {write_times('fast.txt', on_another_clock(BEATS_S, 0, 10_000))}")
    assert result["intervals"]["bias_ms"] == pytest.approx(-10.3, abs=1)
    assert any("1.0% out" in note for note in result["notes"])


@pytest.mark.parametrize(
    "signal",
    [0 * NOISE, NOISE, np.cumsum(NOISE), np.sin(np.arange(len(NOISE)) * 2 * np.pi * 50 / ECG_HZ)],
    ids=["flat", "noise", "wander", "mains"],
)
def test_an_ecg_without_beats_is_refused(refusal, signal):
    assert "flat, noisy" in refusal(f"bed.edf {write_edf('ecg.edf', ECG=signal)}")


@pytest.mark.parametrize("line", ["bed.edf --ecg 1 --channel bcg=1", "beats.txt beats.txt"])
def test_nothing_is_compared_with_itself(refusal, line):
    assert "itself" in refusal(line)


def test_a_bed_is_no_reference(refusal):
    assert "is no reference" in refusal(f"bed.edf {write_bed('other.edf', night(2))}")
