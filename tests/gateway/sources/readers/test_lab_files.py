import sys
from datetime import datetime

import numpy as np
import pytest
import wfdb
from edfio import Bdf, BdfSignal, Edf, EdfSignal

from gateway.common.errors import NightbeatError
from gateway.sources.readers.files import content_key, open_recording, recordings_in

WAVE = np.sin(np.arange(50 * 300) / 7)


def read(path, **channels):
    return open_recording(path, name="night", channels=channels, rate_hz=None)


def samples(recording):
    return np.concatenate([block.samples for block in recording.blocks()])


def lab_edf(tmp_path, *labels, rate_hz=50):
    labels = ("EEG C3-M2", "ECG", "SpO2", "Pulse", "Pulse rate", "RR", *labels)
    signals = [EdfSignal(WAVE[: 4 * rate_hz], rate_hz, label=label) for label in labels]
    Edf(signals).write(tmp_path / "lab.edf")
    return tmp_path / "lab.edf"


def wfdb_record(tmp_path):
    wfdb.wrsamp(
        "night",
        fs=50,
        units=["mV", "NU"],
        sig_name=["II", "PLETH"],
        p_signal=np.column_stack([-WAVE, WAVE]),
        fmt=["16", "16"],
        base_datetime=datetime.fromisoformat("2026-01-15T23:00"),
        write_dir=str(tmp_path),
    )
    return tmp_path / "night.hea"


@pytest.mark.parametrize(
    "label", ["Pleth", "Pulse wave", "Pulse Waveform", "PlethWV", "BVP", "Plet", "PPG left"]
)
def test_the_pulse_wave_is_found_among_a_labs_channels(tmp_path, label):
    recording = read(lab_edf(tmp_path, label))
    assert recording.rates_hz == {"ppg": 50}
    assert recording.notes[0] == f"Channel 7 {label!r} is ppg, at 50 Hz."
    assert recording.notes[1].startswith("Ignored: 1 'EEG C3-M2', 2 'ECG', 3 'SpO2'")


def test_without_a_pulse_wave_the_message_shows_what_to_add(tmp_path):
    with pytest.raises(NightbeatError, match=r"4 'Pulse'.*--channel ppg="):
        read(lab_edf(tmp_path))
    assert read(lab_edf(tmp_path), ppg="pulse").rates_hz == {"ppg": 50}
    with pytest.raises(NightbeatError, match="'Pleth' has 10 Hz, too low a rate"):
        read(lab_edf(tmp_path, "Pleth", rate_hz=10))


@pytest.mark.parametrize("count", [b"-1", b"0", b"2"])
def test_an_unfinished_file_is_read_to_its_last_whole_record(tmp_path, count):
    data = (path := lab_edf(tmp_path, "Pleth")).read_bytes()
    path.write_bytes(data[:236] + count.ljust(8) + data[244:-10])
    assert len(samples(read(path))) == 150
    assert "never finished" in read(path).warnings[0]


def test_bdf_keeps_its_24_bits_and_its_gaps(tmp_path):
    path = tmp_path / "night.bdf"
    Bdf([BdfSignal(WAVE, 50, label="Pleth")], annotations=[]).write(path)
    np.testing.assert_allclose(samples(read(path)), WAVE, atol=1e-6)
    path.write_bytes(
        path.read_bytes().replace(b"BDF+C", b"BDF+D").replace(b"+299\x14", b"+400\x14")
    )
    assert [block.t_s for block in read(path).blocks()] == [0, 120, 240, 400]


@pytest.mark.parametrize("name", ["night.hea", "night.dat", "night"])
def test_a_wfdb_record_is_read_by_any_of_its_names(tmp_path, name):
    header = wfdb_record(tmp_path)
    recording = read(tmp_path / name)
    assert recording.rates_hz == {"ppg": 50}
    assert recording.start == datetime.fromisoformat("2026-01-15T23:00")
    np.testing.assert_allclose(samples(recording), WAVE, atol=1e-4)
    assert content_key(tmp_path / name) == content_key(header)
    assert recordings_in(tmp_path) == [header]


def test_a_wfdb_record_that_cannot_be_read_says_why(tmp_path, monkeypatch):
    header, signals = wfdb_record(tmp_path), tmp_path / "night.dat"
    signals.write_bytes(signals.read_bytes()[:1000])
    with pytest.raises(NightbeatError, match="cut short"):
        read(header)
    signals.unlink()
    with pytest.raises(NightbeatError, match=r"names night\.dat"):
        read(header)
    monkeypatch.setitem(sys.modules, "wfdb", None)
    with pytest.raises(NightbeatError, match="pip install wfdb"):
        read(header)
