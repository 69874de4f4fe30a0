import gzip
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest

from gateway.common.errors import NightbeatError
from gateway.sources.readers.files import content_key, open_recording, recordings_in

CLOCKS = "Phone timestamp;sensor timestamp [ns]"


def read(path, **channels):
    return open_recording(path, name="night", channels=channels, rate_hz=None)


def samples(recording, role):
    return np.concatenate([block.samples for block in recording.blocks() if block.role == role])


def times_s(recording, role):
    blocks = [block for block in recording.blocks() if block.role == role]
    rate_hz = recording.rates_hz[role]
    return np.concatenate([b.t_s + np.arange(len(b.samples)) / rate_hz for b in blocks])


def write(path, lines):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def empatica(folder, seconds=10):
    start = "1768518000.00"
    write(folder / "ACC.csv", [f"{start}, {start}, {start}", "32, 32, 32", *["64,-32,0"] * 640])
    write(folder / "EDA.csv", [start, "4.0", *["0.3"] * 40])
    write(folder / "IBI.csv", [f"{start}, IBI", "3.1,0.9"])
    return write(folder / "BVP.csv", [start, "64.00", *(f"{n}.5" for n in range(64 * seconds))])


def polar(folder, numbers=range(550), stamp="20260115_230000", first_s=7e8):
    def clocks(t_s):
        return f"2026-01-15T23:00:00.000;{round((first_s + t_s) * 1e9)}"

    acc = (f"{clocks(n / 50 + 2)};1000;-500;0" for n in range(300))
    write(folder / f"Polar_Sense_{stamp}_ACC.txt", [f"{CLOCKS};X [mg];Y [mg];Z [mg]", *acc])
    header = f"{CLOCKS};channel 0;channel 1;channel 2;ambient"
    ppg = (f"{clocks(n / 55)};{n};2;3;-4;" for n in numbers)
    return write(folder / f"Polar_Sense_{stamp}_PPG.txt", [header, *ppg])


def emotibit(folder, lost=()):
    lines = ["9000,0,1,RB,1,100,2026-01-15_23-00-00-000000"]
    for packet in range(400):
        numbers = range(packet * 5 // 2, (packet + 1) * 5 // 2)
        stamp_ms = 10_000 + 40 * numbers[-1]
        for tag in ("PI", "PR", "PG", "AX", "AY", "AZ", "GX") if packet not in lost else ():
            values = ",".join(map(str, numbers))
            lines.append(f"{stamp_ms},{len(lines)},{len(numbers)},{tag},1,100,{values}")
    return write(folder / "card.csv", lines)


def test_an_empatica_folder_gives_the_pulse_and_movement_in_g_for_as_long(tmp_path):
    empatica(tmp_path)
    recording = read(tmp_path)
    assert recording.rates_hz == {"ppg": 64, "acc_x": 32, "acc_y": 32, "acc_z": 32}
    assert (recording.start, recording.duration_s) == (datetime(2026, 1, 15, 23, tzinfo=UTC), 10)
    assert samples(recording, "ppg").tolist() == [n + 0.5 for n in range(640)]
    assert samples(recording, "acc_y").tolist() == [-0.5] * 320
    assert "movement in ACC.csv" in recording.notes[0]


def test_polar_files_are_aligned_by_the_sensors_clock(tmp_path):
    polar(tmp_path)
    recording = read(tmp_path)
    assert recording.rates_hz["ppg3"] == pytest.approx(55)
    assert recording.start == datetime.fromisoformat("2026-01-15T23:00")
    assert times_s(recording, "acc_x")[0] == pytest.approx(2)
    assert (samples(recording, "acc_y")[0], samples(recording, "ambient")[0]) == (-0.5, -4)
    assert samples(read(tmp_path, ppg="channel 2"), "ppg")[0] == 3


def test_a_gap_stays_and_a_stray_stamp_makes_none(tmp_path):
    kept = [*range(200), *range(1000, 1200)]
    recording = read(polar(tmp_path, [*kept[:50], -(10**10), *kept[50:]]))
    np.testing.assert_allclose(times_s(recording, "ppg"), np.array(kept) / 55, atol=1e-3)


def test_a_clock_that_goes_back_is_refused(tmp_path):
    with pytest.raises(NightbeatError, match="After 10 s its clock goes back"):
        read(polar(tmp_path, [*range(550), *range(100)]))


def test_emotibit_packets_are_stamped_at_their_last_sample_and_lost_ones_leave_a_gap(tmp_path):
    recording = read(emotibit(tmp_path, lost=(100, 250, 251)))
    assert list(recording.rates_hz) == ["ppg", "ir", "red", "acc_x", "acc_y", "acc_z"]
    assert recording.start == datetime.fromisoformat("2026-01-15T23:00:01")
    assert len(samples(recording, "red")) == 993
    np.testing.assert_allclose(times_s(recording, "red"), samples(recording, "red") / 25, atol=1e-3)


@pytest.mark.parametrize("device", [empatica, polar, emotibit])
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("utf-16-be", "\n\n")]
)
def test_a_file_renamed_saved_again_and_cut_reads_the_same(tmp_path, device, encoding, end):
    path = device(tmp_path)
    text, expected = path.read_text(), samples(read(path), "ppg")
    saved = (text + text.splitlines()[-1][:-3]).replace("\n", end).encode(encoding)
    (tmp_path / "other.log").write_bytes(saved)
    np.testing.assert_array_equal(samples(read(tmp_path / "other.log"), "ppg"), expected)


@pytest.mark.parametrize("device", [empatica, polar, emotibit])
def test_gzipped_files_read_the_same(tmp_path, device):
    path = device(tmp_path)
    expected = [(block.role, block.samples.tolist()) for block in read(path).blocks()]
    for each in list(tmp_path.iterdir()):
        each.with_name(each.name + ".gz").write_bytes(gzip.compress(each.read_bytes()))
        each.unlink()
    blocks = read(*recordings_in(tmp_path)).blocks()
    assert [(block.role, block.samples.tolist()) for block in blocks] == expected


@pytest.mark.parametrize("cell", ["(2.5)", "2.5-", "\uff0d2.5"])
def test_a_negative_number_may_be_spelled_as_a_spreadsheet_does(tmp_path, cell):
    path = empatica(tmp_path)
    path.write_text(path.read_text().replace("\n2.5\n", f"\n{cell}\n"))
    assert samples(read(path), "ppg")[:4].tolist() == [0.5, 1.5, -2.5, 3.5]


@pytest.mark.parametrize("device", [empatica, polar])
def test_a_folder_and_its_pulse_file_are_one_recording(tmp_path, device):
    path = device(tmp_path)
    assert recordings_in(tmp_path) == [tmp_path]
    assert content_key(tmp_path) == content_key(path)
    assert read(path).rates_hz == read(tmp_path).rates_hz
    with pytest.raises(NightbeatError, match="Name its folder"):
        read(next(tmp_path.glob("*ACC*")))


def test_any_other_folder_gives_the_recordings_in_it(tmp_path):
    nights = [polar(tmp_path), polar(tmp_path, stamp="20260116_230000", first_s=7e8 + 86_400)]
    empatica(tmp_path / "band")
    table = write(tmp_path / "rr.csv", ["rr_ms", "900"])
    for name in ("README.txt", "._rr.csv", "photo.jpg"):
        write(tmp_path / name, ["text"])
    assert recordings_in(tmp_path) == [*nights, tmp_path / "band", table]
    assert "20260116_230000_ACC" in read(nights[1]).notes[0]
    (tmp_path / "empty").mkdir()
    with pytest.raises(NightbeatError, match="It is a folder"):
        read(*recordings_in(tmp_path / "empty"))


@pytest.mark.slow
def test_memory_holds_a_piece_rather_than_the_recording(tmp_path):
    recording = read(empatica(tmp_path, seconds=1000))
    tracemalloc.start()
    count = sum(len(block.samples) for block in recording.blocks() if block.role == "ppg")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 64_000
    assert peak < 40 * count  # its rows take over 100 bytes each


def test_a_start_survives_a_lost_stamp_and_an_unreadable_one_is_said(tmp_path):
    text = (path := polar(tmp_path)).read_text()
    path.write_text(text.replace(";700000000000000000;", ";;"))
    assert read(path).start == datetime.fromisoformat("2026-01-15T23:00")
    path.write_text(text.replace("2026-01-15T", "01/02/2026 "))
    assert read(path).start is None
    assert "--start" in read(path).warnings[0]
