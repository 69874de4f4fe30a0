import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from gateway.errors import NightbeatError
from gateway.readers.table import read_table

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
    "content", ["RR\n812\n1040\n", "IBI (s)\n0.812\n1.04\n", "rr\n0,812\n1,04"]
)
def test_intervals_come_in_seconds_or_ms(tmp_path, content):
    assert samples(read(tmp_path, content), "rr").tolist() == [812, 1040]


def test_a_hole_in_stamped_intervals_stays_a_hole(tmp_path):
    rows = "".join(f"{n * 0.8 + 60 * (n >= 50):.1f},800\n" for n in range(100))
    blocks = read(tmp_path, "time,ibi\n" + rows).blocks()
    assert [(round(block.t_s), len(block.samples)) for block in blocks] == [(0, 50), (100, 50)]


REFUSALS = {
    "too low to hold a heartbeat.*--rate": table(row="{ms}0,{v}\n"),
    "--rate 200": "time,ppg\n" + "".join(f"{n},{n % 7}\n" for n in range(99)),
    "--channel ppg=2": table("time,light\n"),
    "--channel rr=1": "RR\n14\n15\n",
    "goes back.*row 501": table() + "".join(f"{t - 100:.2f},1\n" for t in T_S),
    "no rows": "time,ppg\n",
    "days ahead": table() + "".join(f"{t + 1e6:.2f},1\n" for t in T_S),
    "over 60 days": table() + "".join(f"{n * 80_000},1\n" for n in range(1, 99)),
    "over 1000 columns": "ppg" + ",1" * 2000 + "\n",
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
def test_a_damaged_table_is_refused_at_once_or_read_to_its_end(tmp_path):
    rng, read_whole = np.random.default_rng(1), 0
    for _ in range(300):
        try:
            recording = read(tmp_path, damaged(rng), rate_hz=[None, 50][rng.integers(2)])
        except NightbeatError:
            continue
        assert not any(np.isinf(block.samples).any() for block in recording.blocks())
        read_whole += 1
    assert read_whole > 50
