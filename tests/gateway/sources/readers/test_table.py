import numpy as np
import pytest

from gateway.common.errors import NightbeatError
from gateway.sources.readers.files import open_recording


def read(tmp_path, content, rate_hz=None, **channels):
    path = tmp_path / "night.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_recording(path, name="night", channels=channels, rate_hz=rate_hz)


def values(recording):
    return np.concatenate([block.samples for block in recording.blocks()])


@pytest.mark.parametrize(
    "content",
    [
        "rr_ms\n812.5\n1040\n",
        "\ufeffRR (ms)\r\n812,5\r\n\r\n1040",
        "rr_ms\r812.5\r  \r1040\r",
        "rr_ms\n812.5\n1040\n".encode("utf-16"),
        "rr_ms\n812.5\n1040\n".encode("utf-16-be"),
        "Nacht, März\n\nZähler;rr_ms\n1;812,5\n2\n3;\n4;1040\n".encode("cp1252"),
        '"note", "rr_ms"\n"a, b", "812.5"\n# paused, then resumed\nc, 1040\n',
    ],
)
def test_intervals_read_the_same_however_the_file_was_saved(tmp_path, content):
    recording = read(tmp_path, content)
    assert values(recording).tolist() == [812.5, 1040]
    assert (recording.rates_hz, recording.duration_s) == ({"rr": None}, 1.8525)


def test_blocks_start_where_the_intervals_before_them_end(tmp_path):
    blocks = list(read(tmp_path, "rr_ms\nNA\n" + "500\n" * 500).blocks())
    assert [block.t_s for block in blocks] == [0, 120, 240]
    assert np.isnan(blocks[0].samples[0])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (b"PK\x03\x04\x00\x00\x08\x00abcdefgh", "neither EDF nor text"),
        ("time,pulse\n1,2\n", "1 'time', 2 'pulse'"),
        ("time,pulse,RR\n1,2\n", "3 'RR'"),
        ("rr_ms\n800\noops\n", "Line 3 has 'oops'"),
        ("rr_ms\noops\n800\n", "Line 2 has 'oops'"),
        ("rr_ms\n800\n-800\n", "Line 3 has -800 ms"),
        ("rr_ms\n1e300\n", "Line 2 has 1e.300"),
        ("rr_ms\n0.81\n", "about 0.81 ms"),
        ('rr_ms\n"1,092"\n', "thousands"),
        ("rr_ms,rr_ms\n800,900\n", "both look like rr"),
        ("bcg\n1\n", "--rate"),
        pytest.param("rr_ms\n" + "8" * 200_000, "characters long", id="endless line"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause_before_any_block(tmp_path, content, cause):
    with pytest.raises(NightbeatError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize(("header", "column"), [("", "2"), ("t,Mat\n", "2"), ("t,Mat\n", "mat")])
def test_samples_are_chosen_by_name_or_number_and_an_empty_cell_is_a_gap(tmp_path, header, column):
    recording = read(tmp_path, header + "0,5\n1,\n2,7\n", rate_hz=50, bcg=column)
    assert recording.rates_hz == {"bcg": 50}
    np.testing.assert_array_equal(values(recording), [5, np.nan, 7])


@pytest.mark.parametrize("cell", ["NaN", "#N/A", "#DIV/0!", '""'])
def test_a_missing_interval_is_kept_as_lost_beats(tmp_path, cell):
    recording = read(tmp_path, f"rr_ms\n800\n{cell}\n900\n")
    np.testing.assert_array_equal(values(recording), [800, np.nan, 900])


def test_a_chosen_signal_is_not_dropped_in_favour_of_intervals(tmp_path):
    with pytest.raises(NightbeatError, match="--rate"):
        read(tmp_path, "rr_ms,mat\n800,1\n", bcg="mat")
