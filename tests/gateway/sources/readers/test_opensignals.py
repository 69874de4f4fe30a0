import gzip
from datetime import datetime

import numpy as np
import pytest

from gateway.common.errors import NightbeatError
from gateway.sources.readers.files import open_recording
from tests.gateway.sources.readers.made_files import device, opensignals, pulse, saved

WAVE = pulse(100)
COUNT, ZERO = np.arange(len(WAVE)), 0 * WAVE
PLAIN = opensignals([device(["BVP"])], COUNT, ZERO, WAVE)


def read(tmp_path, content, rate_hz=None, **channels):
    return open_recording(saved(tmp_path, content), name="", channels=channels, rate_hz=rate_hz)


def samples(recording, role="ppg"):
    return np.concatenate([block.samples for block in recording.blocks() if block.role == role])


def bitalino(count, values, sensor="BVPBIT"):
    return opensignals([device([sensor], bitalino=True)], count % 16, *[0 * values] * 4, values)


FILES = {
    "biosignalsplux": PLAIN,
    "bitalino": bitalino(COUNT, WAVE),
    "gzipped, from Windows": gzip.compress(PLAIN.replace("\n", "\r\n").encode()),
    "beside an ECG": opensignals([device(["ECG", "PPG"])], COUNT, ZERO, -WAVE, WAVE),
    "named by its label": opensignals([device(["RAW"], label=["BVP"])], COUNT, ZERO, WAVE),
    "a counter that wraps": opensignals([device(["BVP"])], (COUNT - 99) % 2**16, ZERO, WAVE),
    "times for counts": opensignals([device(["BVP"])], COUNT / 100, ZERO, WAVE),
    "a garbled count": PLAIN.replace("\n700\t", "\n7700\t").replace("\n900\t", "\n9\t"),
    "devices out of order": opensignals(
        [device(["BVP"], position=1), device(["ECG", "EDA"], position=0)],
        *(COUNT, ZERO, -WAVE, ZERO, COUNT + 77, ZERO, WAVE),
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_the_pulse_its_rate_and_its_start_need_no_options(tmp_path, kind):
    recording = read(tmp_path, FILES[kind])
    assert (recording.rates_hz, recording.duration_s, recording.warnings) == ({"ppg": 100}, 40, [])
    assert recording.start == datetime.fromisoformat("2026-01-05T09:03:01.250")
    np.testing.assert_array_equal(samples(recording), WAVE)


def test_an_oximeter_gives_two_bands_and_its_reading_is_no_pulse(tmp_path):
    content = opensignals(
        [device(["SpO2", "SpO2", "%SpO2"])], COUNT, ZERO, WAVE, 2 * WAVE, ZERO + 97
    )
    recording = read(tmp_path, content)
    assert list(recording.rates_hz) == ["red", "ir"]
    np.testing.assert_array_equal(samples(recording, "ir"), 2 * WAVE)
    with pytest.raises(NightbeatError, match="not a waveform"):
        read(tmp_path, content, ppg="%SpO2")


@pytest.mark.parametrize("word", ["4", "ch2", "Mattress", "RAW"])
def test_a_channel_is_chosen_by_column_number_name_label_or_sensor(tmp_path, word):
    header = device(["ECG", "RAW"], label=["chest", "mattress"])
    recording = read(tmp_path, opensignals([header], COUNT, ZERO, -WAVE, WAVE), bcg=word)
    np.testing.assert_array_equal(samples(recording, "bcg"), WAVE)


def test_an_accelerometers_counts_are_brought_to_g(tmp_path):
    header, level = device(["BVP", "XYZ", "XYZ", "XYZ"]), ZERO + 2**15
    content = opensignals([header], COUNT, ZERO, WAVE, level, level + 3000, level - 4000)
    assert list(read(tmp_path, content).rates_hz) == ["ppg"]  # it may be on the chest
    recording = read(tmp_path, content, acc_x="CH2", acc_y="CH3", acc_z="CH4")
    axes = [samples(recording, f"acc_{axis}").mean() for axis in "xyz"]
    assert axes == pytest.approx([0, 0.6, -0.8])


def test_lost_samples_leave_a_gap(tmp_path):
    kept = (COUNT < 1000) | (COUNT >= 1500)
    recording = read(tmp_path, opensignals([device(["BVP"])], COUNT[kept], ZERO[kept], WAVE[kept]))
    np.testing.assert_array_equal(samples(recording), np.where(kept, WAVE, np.nan))
    assert recording.warnings == ["Its sample counter shows that samples were lost: 500."]


def test_a_four_bit_counter_keeps_the_time_over_a_short_loss_and_admits_its_limit(tmp_path):
    kept = (COUNT < 1005) | (COUNT >= 1011)
    recording = read(tmp_path, bitalino(COUNT[kept], WAVE[kept]))
    np.testing.assert_array_equal(samples(recording)[kept], WAVE[kept])
    assert "lost: 6. It counts only to 16" in recording.warnings[0]


@pytest.mark.parametrize(
    ("old", "new"), [('rate": 100', 'rate": 0'), ('"column"', '"c"'), ("}}", ""), ('["BVP"]', "7")]
)
def test_under_a_damaged_header_it_is_read_as_any_table(tmp_path, old, new):
    recording = read(tmp_path, PLAIN.replace(old, new), rate_hz=100, ppg="3")
    np.testing.assert_array_equal(samples(recording), WAVE)


def test_with_a_column_taken_out_it_is_read_as_any_table(tmp_path):
    content = opensignals([device(["ECG", "BVP"])], COUNT, ZERO, WAVE)
    np.testing.assert_array_equal(samples(read(tmp_path, content, ppg="3")), WAVE)
    with pytest.raises(NightbeatError, match="--channel ppg=3"):
        read(tmp_path, content)


def test_thousands_separators_from_a_spreadsheet_are_not_taken_for_decimals(tmp_path):
    content = opensignals([device(["BVP"])], COUNT, ZERO, [f"{v + 400:_.0f}" for v in WAVE])
    with pytest.raises(NightbeatError, match="thousands separator"):
        read(tmp_path, content.replace("_", "."))


def test_an_ecg_alone_is_not_offered_as_a_pulse(tmp_path):
    with pytest.raises(NightbeatError, match="6 'A1 ECGBIT'") as refusal:
        read(tmp_path, bitalino(COUNT, WAVE, "ECGBIT"))
    assert "--" not in str(refusal.value)
