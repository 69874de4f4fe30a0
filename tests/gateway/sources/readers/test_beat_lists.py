"""Which lists are taken for intervals or beat times, and the devices' files of intervals."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from gateway.common.errors import NightbeatError
from gateway.sources.readers.files import open_recording, recordings_in
from tests.gateway.sources.readers.test_intervals import START, START_S, beats, heart, read

INTERVALS_MS, ENDS_S = heart(400)
NOISE = np.random.default_rng(4).normal(size=1500)
COUNT = np.arange(1500)


def lines(row, header=""):
    return [header] + [
        row.format(n=n, ms=ms, s=ms / 1000, t=t, unix=START_S + t, at=START + timedelta(seconds=t))
        for n, (ms, t) in enumerate(zip(INTERVALS_MS, ENDS_S, strict=True))
    ]


@pytest.mark.parametrize(
    ("row", "header"),
    [
        ("{ms:.0f}", ""),
        ("{s}", ""),
        ("{ms:.0f}000", ""),
        ("{ms:.0f}000", "IBI"),
        ("{ms:.0f}000", "rr [us]"),
        ("{n},{ms}", ""),
        ("{s} N", ""),
        ("{t:.3f} {s}", ""),
        ("{t:.3f}\tN\t{s}\tN", ""),
        ("{unix:.0f},{ms}", "timestamp,value"),
        ("{unix:.3f}e6,{ms}e3", "timestamp,duration"),
        ("{at:%FT%T.%f};STEPS;0\n{at:%FT%T.%f};HEART_RATE_VARIABILITY;{ms}", ""),
    ],
)
def test_intervals_need_no_option(tmp_path, row, header):
    assert beats(read(tmp_path, lines(row, header)))[0].tolist() == INTERVALS_MS.tolist()


@pytest.mark.parametrize("column", ["5", "beat_gap"])
def test_a_long_tables_intervals_can_be_named(tmp_path, column):
    table = lines("{unix};STEPS;0\n{unix};BEAT_GAP;{ms}")
    assert beats(read(tmp_path, table, rr=column))[0].tolist() == INTERVALS_MS.tolist()


@pytest.mark.parametrize(
    ("row", "header"),
    [
        ("{t:.3f}", ""),
        ("{t:.3f}", "time"),
        ("{t:.3f}", "RR"),
        ("{t:.3f}e3", ""),
        ("{t:.3f}e6", "time_us"),
        ("{t:.3f}    N", "00000000"),
        ("{n},{t:.3f}", ",t"),
        ("{t:.3f},{ms:.0f}7", "r_peak_s,amplitude"),
        ("{unix:.3f}e3", ""),
        ("{at:%FT%T.%f}Z", "timestamp"),
        ("{at:%T.%f}", ""),
    ],
)
def test_beat_times_give_the_intervals_between_them(tmp_path, row, header):
    recording = read(tmp_path, lines(row, header))
    np.testing.assert_allclose(beats(recording)[0], INTERVALS_MS[1:], atol=0.01)
    if "%T.%f}" not in row[:12] or "%F" in row:  # times of day alone count from the first beat
        np.testing.assert_allclose(beats(recording)[1], ENDS_S[1:], atol=0.002)


def test_an_annotation_list_keeps_its_beats_and_pauses_but_not_its_remarks_or_holes(tmp_path):
    times_s = np.arange(1, 200) * 0.8 + 3 * (np.arange(199) >= 50) + 100 * (np.arange(199) >= 90)
    rows = ["      Time   Sample #  Type  Sub Chan  Num\tAux"]
    for number, t_s in enumerate(times_s):
        marks = [(t_s, "NNV/"[number % 4], "")] + [(t_s + 0.3, "+~|"[number % 3], "\t(N")] * (
            number % 10 == 0
        )
        rows += [
            f"{at // 60:5.0f}:{at % 60:06.3f} {at * 360:8.0f} {kind:>5}    0    0    0{aux}"
            for at, kind, aux in marks
        ]
    intervals_ms, ends_s = beats(read(tmp_path, rows))
    assert sorted(intervals_ms) == [800] * 196 + [3800]
    np.testing.assert_allclose(ends_s, np.delete(times_s, [0, 90]))


NO_BEATS = {
    "a pulse": 700 + 150 * np.sin(COUNT / 16) + 50 * np.sin(COUNT / 8),
    "a noisy pulse": 700 + 100 * np.sin(COUNT / 4) + 40 * NOISE,
    "an uneven pulse under hum": 700
    + 2 * np.convolve(NOISE, np.hanning(30), "same")
    + 25 * np.sin(COUNT * 2 * np.pi / 4),
    "a pulse in volts": 1.2 + 0.3 * np.sin(COUNT / 8) + 0.02 * NOISE,
    "a bed that rings": 700 + 9 * NOISE + 90 * np.sin(COUNT * 1.3) * np.exp(-(COUNT % 45) / 8),
    "an idle sensor": 512 + 3 * NOISE,
    "air pressure": 1013 + np.cumsum(NOISE) / 50,
    "a constant": 800 + 0 * COUNT,
    "a counter": COUNT,
    "a counter that wraps": 500 + COUNT % 256,
    "an even clock": 0.8 * COUNT,
    "an even clock that jitters": START_S + COUNT + 0.02 * NOISE,
    "an even clock that skips": 500 * np.cumsum(1 + (NOISE > 1)),
    "rates": 70 + 3 * NOISE,
    "beats as sample numbers": np.round(360 * ENDS_S),
}


@pytest.mark.parametrize("kind", NO_BEATS)
def test_other_bare_lists_are_not_taken_for_beats(tmp_path, kind):
    with pytest.raises(NightbeatError):
        read(tmp_path, np.round(NO_BEATS[kind], 3))


@pytest.mark.parametrize("row", ["{n}0,{ms}", "{unix:.3f},{ms:.0f}7", "{n}.02e-2,{ms}"])
def test_values_that_do_not_fill_the_time_beside_them_are_no_intervals(tmp_path, row):
    with pytest.raises(NightbeatError):
        read(tmp_path, lines(row, "time,value"))


def test_beat_times_in_whole_seconds_give_no_intervals_even_if_named(tmp_path):
    with pytest.raises(NightbeatError, match="too coarse"):
        read(tmp_path, lines("{unix:.0f}", "time"), rr="1")


def hrm(interval, row):
    settings = ["Version=106", "Date=20260115", "StartTime=9:28:17.5", f"Interval={interval}"]
    laps = ["[IntTimes]", "00:11:01.6\t89\t31\t83\t211", "", "[HRZones]", "180", "162", ""]
    return ["[Params]", *settings, "", "[Note]", "Interval=5", *laps, *lines(row, "[HRData]")]


@pytest.mark.parametrize("row", ["{ms:.0f}", "{ms:.0f}\t215\t80"])
def test_polar_hrm_is_dated_and_read_from_its_first_column(tmp_path, row):
    recording = read(tmp_path, hrm(238, row))
    assert recording.start == datetime.fromisoformat("2026-01-15T09:28:17.5")
    assert (beats(recording)[0].tolist(), recording.warnings) == (INTERVALS_MS.tolist(), [])


def test_polar_hrm_with_a_rate_every_few_seconds_is_refused(tmp_path):
    with pytest.raises(NightbeatError, match="table holds rates"):
        read(tmp_path, hrm(5, "72"))


@pytest.mark.parametrize("start", [f"{START_S:.6f}", f"{START:%F %T}"])
def test_empaticas_intervals_are_read_where_its_folder_has_no_pulse(tmp_path, start):
    kept = (ENDS_S > 100) & (np.arange(400) % 7 < 3)
    rows = np.array(lines("{t:.6f},{s:.6f}")[1:])[kept]
    (tmp_path / "IBI.csv").write_text(f"{start}, IBI\n" + "\n".join(rows) + "\n")
    (tmp_path / "EDA.csv").write_text(f"{start}\n4.0\n0.3\n")
    (tmp_path / "tags.csv").write_text("")

    def opened(path):
        return open_recording(path, name="e4", channels={}, rate_hz=None)

    assert (recordings_in(tmp_path), opened(tmp_path).start) == ([tmp_path], START)
    np.testing.assert_allclose(beats(opened(tmp_path)), (INTERVALS_MS[kept], ENDS_S[kept]))
    (tmp_path / "BVP.csv").write_text(f"{start}\n64.0\n" + "1.5\n" * 640)
    assert (recordings_in(tmp_path), list(opened(tmp_path).rates_hz)) == ([tmp_path], ["ppg"])
    assert list(opened(tmp_path / "IBI.csv").rates_hz) == ["rr"]


def test_empaticas_times_are_seconds_however_few_its_beats(tmp_path):
    rows = [f"{START_S:.6f}, IBI", "400.5,0.9", "401.4,0.9", "5000.1,0.8"]
    np.testing.assert_allclose(beats(read(tmp_path, rows))[1], [400.5, 401.4, 5000.1])
    with pytest.raises(NightbeatError, match="hardly any beat"):
        read(tmp_path, rows[:1])
