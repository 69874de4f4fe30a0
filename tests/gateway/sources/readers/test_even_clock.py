import numpy as np
import pytest

from gateway.sources.readers.table import read_table

RATE_HZ = 99.3
TRUE_S = np.arange(30_000) / RATE_HZ
JITTER = np.random.default_rng(0).uniform(-1, 1, len(TRUE_S))
PACKET = np.arange(len(TRUE_S)) // 20 * 20
FIRST_OF_PACKET = np.arange(len(TRUE_S)) == PACKET
STAMPS_S = {
    "exact": TRUE_S,
    "jitter": TRUE_S + 0.004 * JITTER,
    "jitter of several samples": TRUE_S + 0.02 * JITTER,
    "a coarse clock": np.floor(TRUE_S * 64) / 64,
    "whole seconds": np.floor(TRUE_S),
    "packets": TRUE_S[PACKET] + 0.02 * JITTER[PACKET],
    "bursts": TRUE_S[PACKET] + 0.02 * JITTER[PACKET] + (TRUE_S - TRUE_S[PACKET]) / 100,
    "a stamp per packet": np.where(FIRST_OF_PACKET, TRUE_S, np.nan),
    "stalls": np.where(TRUE_S % 10 > 9.5, np.ceil(TRUE_S), TRUE_S),
    "strays": np.where(np.isin(np.arange(len(TRUE_S)), [0, 7000, 29_999]), -1.7e9, TRUE_S),
}


def read(tmp_path, header, *columns):
    path = tmp_path / "night.csv"
    np.savetxt(path, np.c_[columns], "%.4f", ",", header=header, comments="")
    path.write_text(path.read_text().replace("nan", ""))
    return read_table(path, name="night", channels={}, rate_hz=None)


def errors_s(recording, role="ppg"):
    """Each sample holds its own true time."""
    blocks = [block for block in recording.blocks() if block.role == role]
    values = np.concatenate([block.samples for block in blocks])
    return values - np.arange(len(values)) / recording.rates_hz[role]


@pytest.mark.parametrize("kind", STAMPS_S)
@pytest.mark.parametrize("gap_s", [0, 3])
@pytest.mark.slow
def test_stamps_become_an_even_clock_and_only_a_real_gap_stays(tmp_path, kind, gap_s):
    kept = (TRUE_S[PACKET] < 119) | (TRUE_S[PACKET] >= 119 + gap_s)
    recording = read(tmp_path, "time,ppg", 1.7e9 + STAMPS_S[kind][kept], TRUE_S[kept])
    assert recording.rates_hz["ppg"] == pytest.approx(RATE_HZ, rel=3e-4)
    errors = errors_s(recording)
    assert np.isnan(errors).sum() / RATE_HZ == pytest.approx(gap_s, abs=0.25)
    assert np.nanquantile(np.abs(errors - np.nanmedian(errors)), 0.99) < 0.03


def test_lost_samples_do_not_lower_the_rate_and_short_holes_are_bridged(tmp_path):
    kept = JITTER < 0.9
    late_s = 0.006 * (np.arange(len(TRUE_S)) % 17 == 5)
    recording = read(tmp_path, "time,ppg", (TRUE_S + late_s)[kept], TRUE_S[kept])
    assert recording.rates_hz["ppg"] == pytest.approx(RATE_HZ, rel=2e-3)
    assert np.abs(errors_s(recording)).max() < 0.011


def test_each_channel_has_its_own_rate(tmp_path):
    slow = np.where(FIRST_OF_PACKET, TRUE_S, np.nan)
    recording = read(tmp_path, "time,ppg,ambient", TRUE_S, TRUE_S, slow)
    assert recording.rates_hz == pytest.approx({"ppg": RATE_HZ, "ambient": RATE_HZ / 20})
    assert np.abs(errors_s(recording, "ambient")).max() < 0.001


def test_a_counter_that_wraps_runs_on(tmp_path):
    recording = read(tmp_path, "micros,ppg", (4.2e9 + TRUE_S * 1e6) % 2**32, TRUE_S)
    assert np.abs(errors_s(recording)).max() < 0.001
