import gzip
import lzma
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from gateway.common.errors import NightbeatError
from gateway.sources.readers.table import read_table

T_S = np.arange(500) / 50
WAVE = np.round(500 + 100 * np.sin(7 * T_S), 2)
START = datetime.fromisoformat("2026-01-15T23:59:55")
UNIX_S = START.replace(tzinfo=UTC).timestamp()


def read(tmp_path, content, rate_hz=None, **channels):
    path = tmp_path / "night"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, name="night", channels=channels, rate_hz=rate_hz)


def samples(recording, role="ppg"):
    return np.concatenate([block.samples for block in recording.blocks() if block.role == role])


def table(header="time,ppg\n", row="{t:.2f},{v}\n"):
    return header + "".join(
        row.format(t=t, v=v, ms=round(t * 1000), at=START + timedelta(seconds=t), unix=UNIX_S + t)
        for t, v in zip(T_S, WAVE, strict=True)
    )


LAYOUTS = {
    "plain": table(),
    "gzip": gzip.compress(table().encode()),
    "utf-16 and tabs": table().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": table().replace(",", ";").replace(".", ","),
    "blanks": table("Time (s)  PPG (mV)\n", "  {t:.2f}   {v}\n"),
    "blanks and decimal commas": table().replace(",", " ").replace(".", ","),
    "quotes": table('"time","ppg"\n', '"{t:.2f}","{v}"\n').replace(".", ","),
    "titles": table("Night of 15 January; left\nSensor,PPG\nGain,4\n\nTIME,PPG\n"),
    "commented header": table("# made today\n# time,ppg\n"),
    "units row": table("time,ppg\nms,mV\n", "{ms},{v}\n"),
    "legacy micro sign": table("Zeit [µs];PPG\n", "{ms}000;{v}\n").encode("cp1252"),
    "names in the rows": table("Starting\n", "time={ms}, PPG: {v}\n"),
    "another sensor's table beside": table("t_acc,ax,t_ppg,ppg_value\n", "{ms}0,1,{ms},{v}\n"),
    "stamps before the rows": table("23:59:54.000 -> ppg,ecg\n", "{at:%H:%M:%S.%f} -> {v},1\n"),
    "stamps before names": table("Starting\n", "[{at:%H:%M:%S.%f}] PPG Value: {v} mV, Avg BPM=7\n"),
    "a name on each line": table("", ">time:{ms}\n>ppg:{v}\n"),
    "a logger's lines": table("", "{at:%F %T,%f} - INFO - ppg={v}\n"),
    "colours": table("", "\x1b[0;32mI ({ms}) pulse: ppg={v}\x1b[0m\n"),
    "json lines": table("", '{{"t": {t:.2f}, "who": "a", "ppg": {v}}}\n'),
    "printed tuples": table(row="({t:.2f}, {v})\n"),
    "a remark that names a value": table("time,ppg,note\n", "{t:.2f},{v},gain=4\n"),
    "long": table("time,sensor,value\n", "{t:.2f},temp,36\n{t:.2f},ppg,{v}\n"),
    "long, in mixed case": table("t,sensor,v\n", "{t},ppg,{v}\n").replace("0,ppg", "0,PPG"),
    "long, with no header": table("", "PPG,{unix:.2f},{v}\nGYRO,{unix:.2f},1,2,3\n"),
    "long, one sensor after another": table("t,variable,value\n", "{t:.2f},temp,36\n")
    + table("", "{t:.2f},ppg,{v}\n"),
    "a state that comes and goes": table("time,type,ppg\n", "{t:.2f},{ms}x,{v}\n")
    .replace("00x", "still")
    .replace("0x", "moving"),
    "rows kept in one cell": table('"time,ppg"\n', '"{t:.2f},{v}"\n'),
    "rows kept in one cell of two": table("time,ppg;\n", "{t:.2f},{v};\n"),
    "units in the cells": table(row="{t:.2f} s,{v} mV\n"),
    "numbers in the titles": table("id,age\n12,40\n2026-01-15\ntime,ppg\n"),
    "a header lined up with tabs": table("time\t\tppg\tecg\n", "{t:.2f}\t{v}\t1\n"),
    "labels of two words": table("Elapsed time  ECG  PPG\n", "{t:.2f}  1  {v}\n"),
    "row numbers under no label": table('"time" "ppg"\n', "")
    + "".join(f'"{n + 1}" {T_S[n]} {v}\n' for n, v in enumerate(WAVE)),
    "a comma in the stamp": table(row="{at:%F %T,%f},{v}\n"),
    "a device's long labels": table("S_Timestamp_CAL,S_PPG_A13_CAL\n", "{ms},{v}\n"),
    "a time by another name": table("X_Value,PPG (nA)\n"),
    "minutes": "time (min),ppg\n"
    + "".join(f"{t / 60:.9f},{v}\n" for t, v in zip(T_S, WAVE, strict=True)),
    "two weeks of ms": table("millis(),ppg\n", "12000{ms:05},{v}\n"),
    "a rate in the title": table("# Low-pass 8 Hz\n# Sample Rate = 50.0 Hz\nppg\n", "{v}\n"),
    "a period in the title": table("Interval=\t0.02 s\nppg\n", "{v}\n"),
    "one row": table("fs=50\nppg\n", "{v},"),
    "packets in a cell": "time,ppg\n"
    + "".join(f'{T_S[n]},"{WAVE[n : n + 5].tolist()}"\n' for n in range(0, 500, 5)),
    "a row of totals": table() + "Total,250000\n",
    "full-width digits": table().replace("500.0", "\uff15\uff10\uff10\uff0e\uff10"),
    "empty rows": table(row="{t:.2f},{v},\n\n,,\n"),
    "text column": table("who,time,ppg\n", "left arm,{t:.2f},{v}\n"),
    "messages": table().replace("\n5.00,", "\nbattery low\ntime,ppg\n5.00,"),
    "cut last line": table() + "10.00,5",
    "zeros after a power cut": table() + "\0" * 5000,
    "a coarser clock too": table("clock,t,ppg\n", "{at:%H:%M:%S},{ms},{v}\n"),
    "time of day": table(row="{at:%H:%M:%S.%f},{v}\n"),
    "a stamp from 1970": table(row="{unix:.2f},{v}\n").replace(f"{UNIX_S + 4:.2f}", "0"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.slow
def test_samples_read_the_same_in_every_layout(tmp_path, layout):
    recording = read(tmp_path, LAYOUTS[layout])
    assert recording.rates_hz == {"ppg": 50}
    np.testing.assert_allclose(samples(recording), WAVE)


@pytest.mark.parametrize(
    ("stamp", "zone"),
    [
        ("{unix:.2f}", UTC),
        ("{unix:.3f}e3", UTC),
        ("{unix:.3f}e9", UTC),
        ("{at:%Y-%m-%dT%H:%M:%S.%f}Z", UTC),
        ("{at:%Y-%m-%d %H:%M:%S.%f}+00:00", UTC),
        ("{at:%Y-%m-%d %H:%M:%S}", None),
        ("{at:%d.%m.%Y %H:%M:%S,%f}", None),
        ("{at:%m/%d/%Y %I:%M:%S.%f %p}", None),
        ("{at:%d-%b-%y %H:%M:%S.%f}", None),
        ("{at:%Y%m%d%H%M%S}", None),
        ("{at:%Y%m%dT%H%M%S.%f}Z", UTC),
        ("{at:%Y-%m-%d_%H-%M-%S-%f}", None),
        ("{at:%d.%m.%Y %H.%M.%S,%f}", None),
        ("{at:%Y-%m-%d %H:%M:%S.%f} CET", None),
        ("{at:%a %b %d %Y %H:%M:%S} GMT+0000 (Coordinated Universal Time)", UTC),
        ("[{at:%H:%M:%S.%f %d/%m/%Y}]", None),
        ("{at:%Y-%m-%dT00:00:00.000;%H:%M:%S.%f}", None),
        ("{at:%Y/%m/%d;%H:%M:%S.%f}", None),
    ],
)
def test_dates_give_the_start_and_run_past_midnight(tmp_path, stamp, zone):
    header = "date;time;ppg\n" if ";" in stamp else "time;ppg\n"
    recording = read(tmp_path, table(header, stamp + ";{v}\n"))
    assert recording.start == START.replace(tzinfo=zone)
    np.testing.assert_allclose(samples(recording), WAVE)


def test_a_date_that_reads_both_ways_is_not_guessed(tmp_path):
    recording = read(tmp_path, table(row="01/02/2026 {at:%H:%M:%S.%f},{v}\n"))
    assert recording.start is None
    assert "--start" in recording.warnings[0]


def test_a_workbook_is_read_from_its_longest_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this night"])
    sheet = book.create_sheet("Data")
    sheet.append(["Time", "PPG"])
    for t_s, value in zip(T_S, WAVE, strict=True):
        sheet.append([START + timedelta(seconds=t_s), value])
    book.save(tmp_path / "book.xlsx")
    recording = read(tmp_path, (tmp_path / "book.xlsx").read_bytes())
    assert recording.start == START
    assert recording.notes == [
        "sheet: 'Data'",
        "time: column 1 'Time', dates",
        "ppg: column 2 'PPG', 50 Hz",
    ]
    np.testing.assert_allclose(samples(recording), WAVE)


@pytest.mark.parametrize("cell", ["0.6,0,0.8", "600,0,800", "9830.4,0,13107.2"])
def test_acceleration_comes_in_g(tmp_path, cell):
    recording = read(tmp_path, table("time,ppg,ax,ay,az\n", "{t:.2f},{v}," + cell + "\n"))
    np.testing.assert_allclose(samples(recording, "acc_z"), 0.8)


@pytest.mark.parametrize(
    "content",
    [
        "RR\n812\n1040\n",
        "IBI (s)\n0.812\n1.04\n",
        "rr\n0,812\n1,04",
        "rr_ms\n812\nrr_ms\n1040\n",
        'hr,rr\n70,[]\n70,"[812, 1040]"\n',
        "hr,rr\n70,812 1040\n",
        "hr,rr\n70\n70,812,1040\n",
        "ecg,rr\n" + "5,0\n" * 20 + "5,812\n5,NaN\n5,1040\n",
    ],
)
def test_intervals_come_in_seconds_or_ms_and_one_or_several_to_a_row(tmp_path, content):
    assert samples(read(tmp_path, content), "rr").tolist() == [812, 1040]


def test_a_hole_in_stamped_intervals_stays_a_hole(tmp_path):
    rows = "".join(f"{n * 0.8 + 60 * (n >= 50):.1f},800\n" for n in range(100))
    blocks = read(tmp_path, "time,ibi\n" + rows).blocks()
    assert [(round(block.t_s), len(block.samples)) for block in blocks] == [(0, 50), (100, 50)]


def test_intervals_that_do_not_fill_their_time_are_said_not_to(tmp_path):
    recording = read(tmp_path, "time (s),ibi\n" + "".join(f"{n},600\n" for n in range(201)))
    assert "gaps without beats, of 79 s" in recording.warnings[0]


def test_a_pulse_is_preferred_to_the_intervals_that_a_device_found_in_it(tmp_path):
    assert read(tmp_path, table("time,ppg,rr_ms\n", "{t},{v},800\n")).rates_hz == {"ppg": 50}


@pytest.mark.parametrize("row", ["Red: 1\nIR: {v}\n", "red;1\nir;{v}\n"])
@pytest.mark.slow
def test_named_lines_without_times_share_rows_throughout_a_long_file(tmp_path, row):
    recording = read(tmp_path, table("", row) * 60, rate_hz=50)
    np.testing.assert_array_equal(samples(recording, "ir"), np.tile(WAVE, 60))


def test_a_first_line_that_begins_midway_makes_no_gap(tmp_path):
    assert read(tmp_path, table("20,500\n", "9{ms:05},{v}\n"), ppg="2").duration_s < 10.1


def test_sensors_that_take_turns_are_not_mixed(tmp_path):
    content = table("time,device,ppg\n", "{t},1,{v}\n{t},2,7\n")
    with pytest.raises(NightbeatError, match="4 'device 1 ppg', 5 'device 2 ppg'"):
        read(tmp_path, content)
    with pytest.raises(NightbeatError, match="no samples in column 3"):
        read(tmp_path, content, ppg="3")
    np.testing.assert_allclose(samples(read(tmp_path, content, ppg="4")), WAVE)


def test_of_sensors_that_follow_one_another_one_is_read_and_the_rest_are_named(tmp_path):
    movement = "".join(f"{n / 50},acc_x,0.1\n" for n in range(6000))
    content = "time,sensor,value\n" + movement
    content += table("", "{t},temp,36\n") + table("", "{t},ppg,{v}\n") + table("", "{t},bcg,-{v}\n")
    recording = read(tmp_path, content)
    np.testing.assert_allclose(samples(recording), WAVE)
    assert "Left out: 'acc_x', 'bcg'. Sort" in recording.warnings[0]
    np.testing.assert_allclose(samples(read(tmp_path, content, bcg="bcg"), "bcg"), -WAVE)


def test_stamps_rounded_to_minutes_give_the_start_but_no_rate(tmp_path):
    content = table(row="{at:%m/%d/%Y %H:%M},{v}\n") + "01/16/2026 00:00,5\n" * 2750
    content += "01/16/2026 00:01,5\n" * 100
    with pytest.raises(NightbeatError, match=r"every 60 s.*--rate"):
        read(tmp_path, content)
    recording = read(tmp_path, content, rate_hz=50)
    assert (recording.start, recording.duration_s) == (START.replace(second=0), 67)


@pytest.mark.parametrize(
    ("content", "rate_hz", "warning"),
    [
        (table(), 50, ""),
        (table(row="{ms},{v}\n"), 100, "would give 50 Hz"),
        (table("fs: 50\nppg\n", "{v}\n"), 100, "title gives 50 Hz"),
        ("ppg\n" + "".join(f"{n}\n" for n in range(999)), 100, "only rise"),
    ],
)
def test_a_given_rate_outweighs_a_guess_and_a_title_but_not_seconds(
    tmp_path, content, rate_hz, warning
):
    recording = read(tmp_path, content, rate_hz=100)
    assert recording.rates_hz == {"ppg": rate_hz}
    assert warning in "".join(recording.warnings)


REFUSALS = {
    "times in column 1 'time' fall": table(row="-{ms},{v}\n"),
    "looks like one number": table().replace(".", ","),
    "no table of numbers": table("", "S{v}\n"),
    "rate is not known": table("Heart rate: 72\nBaud rate: 115200\n,ppg\n", "{ms},{v}\n"),
    "title gives 10 Hz.*too low": table("Sampling rate: 10 Hz\nppg\n", "{v}\n"),
    "table.*holds rates": table("time,PPG_Rate,PPG (bpm)\n", "{t},70,70\n"),
    "repeated on many rows": "t,rr\n" + "".join(f"{t},{800 + int(t)}\n" for t in T_S),
    "about 800 s, and a heart's": "RR (s)\n800\n800\n",
    "Unpack it": lzma.compress(table().encode()),
    "too low to hold a heartbeat": table(row="{ms}0,{v}\n"),
    "--rate HZ": "time,ppg\n" + "".join(f"{n},{n % 7}\n" for n in range(99)),
    "--channel ppg=2": table("time,light\n"),
    "rates": "RR\n14\n15\n",
    "goes back.*row 501": table() + "".join(f"{t - 100:.2f},1\n" for t in T_S),
    "no rows": "time,ppg\n",
    "days ahead": table() + "".join(f"{t + 1e6:.2f},1\n" for t in T_S),
    "over 60 days": table() + "".join(f"{n * 80_000},1\n" for n in range(1, 99)),
    "over 1000 columns": ("ppg" + ",1" * 2000 + "\n") * 2,
    "characters long": gzip.compress(b"8" * 5_000_000),
    "thousands": "time;ppg\n" + "".join(f"{t:.2f};{round(2 * v):,}\n" for t, v in np.c_[T_S, WAVE]),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_doubt_or_excess_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(NightbeatError, match=cause):
        read(tmp_path, REFUSALS[cause])


def damaged(rng):
    content = list(LAYOUTS.values())[rng.integers(len(LAYOUTS))]
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    data = data[: rng.choice([30, 100, 1000, 100_000])]
    junk = [b'"', b"\n", b",", b";", b"-", b"e99", b"inf", b"9" * 12, b"\0", b"\xff", b":", b" "]
    for _ in range(rng.integers(1, 12)):
        at = rng.integers(len(data) + 1)
        data[at : at + rng.choice([0, 1, 9])] = junk[rng.integers(len(junk))]
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_a_damaged_table_is_refused_at_once_or_read_to_its_end(tmp_path):
    rng, read_whole = np.random.default_rng(1), 0
    for _ in range(500):
        try:
            recording = read(tmp_path, damaged(rng), rate_hz=[None, 50][rng.integers(2)])
        except NightbeatError:
            continue
        assert not any(np.isinf(block.samples).any() for block in recording.blocks())
        read_whole += 1
    assert read_whole > 50
