"""Intervals beside their stamps: each beat must come out at its true time."""

import tracemalloc
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from gateway.common.errors import NightbeatError
from gateway.sources.readers.files import open_recording

START = datetime(2026, 1, 15, 23, 55, tzinfo=UTC)
START_S = START.timestamp()


def heart(count=900, usual_ms=900, spread_ms=20, seed=1):
    """The intervals, and the times of the beats that close them."""
    rng = np.random.default_rng(seed)
    swing = np.sin(1.4 * np.arange(count)) + 0.7 * rng.normal(size=count)
    intervals_ms = np.round(usual_ms + spread_ms * swing)
    return intervals_ms, np.cumsum(intervals_ms) / 1000


def read(tmp_path, lines, **channels):
    path = tmp_path / "beats.csv"
    path.write_text("".join(f"{line}\n" for line in lines))
    return open_recording(path, name="beats", channels=channels, rate_hz=None)


def stamped(ends_s, intervals_ms, stamp="{unix:.3f}", header="timestamp,rr"):
    return [header] + [
        stamp.format(t=t, unix=START_S + t, at=START + timedelta(seconds=t)) + f",{ms:.0f}"
        for t, ms in zip(ends_s, intervals_ms, strict=True)
    ]


def beats(recording):
    """Like `heart`, with the times counted from START where the file is dated."""
    blocks = list(recording.blocks())
    intervals_ms = np.concatenate([block.samples for block in blocks])
    ends_s = np.concatenate([b.t_s + np.nancumsum(b.samples) / 1000 for b in blocks])
    if recording.start:
        ends_s += recording.start.replace(tzinfo=UTC).timestamp() - START_S
    return intervals_ms[intervals_ms > 0], ends_s[intervals_ms > 0]


def gaps(recording):
    """The places of the intervals that follow a gap."""
    intervals_ms, ends_s = beats(recording)
    return (np.flatnonzero(np.diff(ends_s) - intervals_ms[1:] / 1000 > 0.25) + 1).tolist()


def late(ends_s, most_s):
    delays_s = np.random.default_rng(2).uniform(0, most_s, len(ends_s))
    return np.maximum.accumulate(ends_s + delays_s)


STAMPS = {  # with how far a beat may be from its true time
    "exact": (lambda t_s, ms: t_s, 0.002),
    "at the start": (lambda t_s, ms: t_s - ms / 1000, 0.002),
    "whole seconds": (lambda t_s, ms: np.floor(t_s), 1),
    "whole seconds, at the start": (lambda t_s, ms: np.floor(t_s - ms / 1000), 2.5),
    "a packet each second": (lambda t_s, ms: np.ceil(t_s) + 0.123, 1.2),
    "late": (lambda t_s, ms: late(t_s, 1.5), 1),
    "a packet each 10 s": (lambda t_s, ms: np.ceil(t_s / 10) * 10 + 0.5, 10),
}


@pytest.mark.parametrize("stamps", STAMPS)
@pytest.mark.parametrize(("usual_ms", "spread_ms"), [(900, 20), (1003, 3), (857, 0), (700, 120)])
def test_stamps_show_the_gaps_and_no_others(tmp_path, stamps, usual_ms, spread_ms):
    intervals_ms, ends_s = heart(usual_ms=usual_ms, spread_ms=spread_ms)
    intervals_ms = np.maximum(intervals_ms, 300)
    intervals_ms[150] = 4200  # a pause of the heart
    ends_s = np.cumsum(intervals_ms) / 1000
    # Each stretch ends with a packet.
    *cuts, end = np.flatnonzero(np.diff(np.ceil(ends_s / 10)))[[25, 45, -1]] + 1
    intervals_ms, ends_s = intervals_ms[:end], ends_s[:end]
    ends_s[cuts[0] :] += 40
    ends_s[cuts[1] :] += 42 * 3600
    stamp, tolerance_s = STAMPS[stamps]
    recording = read(tmp_path, stamped(stamp(ends_s, intervals_ms), intervals_ms))
    assert beats(recording)[0].tolist() == intervals_ms.tolist()
    assert gaps(recording) == cuts
    np.testing.assert_allclose(beats(recording)[1], ends_s, atol=tolerance_s)
    assert recording.warnings == ["Its times show 2 gaps without beats, of 42 h in all."]


@pytest.mark.parametrize(
    ("header", "stamp", "dated"),
    [
        ("time,rr", "{t:.3f}", False),
        ("time,rr", "{t:.3f}e3", False),
        ("", "{t:.3f}", False),
        ("", "{unix:.3f}e6", True),
        ("time,rr", "{at:%H:%M:%S.%f}", False),
        ("time,rr", "{at:%F %T.%f}", True),
        ("date,time,rr", "{at:%d.%m.%Y,%T.%f}", True),
        ("unixTimestampInMs,isoDate,bbi", "{unix:.3f}e3,{at:%FT%T}Z", True),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_single_lost_beats_are_gaps_in_any_spelling_and_order(
    tmp_path, header, stamp, dated, order
):
    intervals_ms, ends_s = heart()
    kept = np.random.default_rng(3).random(900) < 0.6
    kept[0] = True
    _, *rows = stamped(ends_s[kept], intervals_ms[kept], stamp)
    recording = read(tmp_path, [header, *rows[::order]])
    assert bool(recording.start) == dated
    np.testing.assert_allclose(beats(recording), (intervals_ms[kept], ends_s[kept]), atol=0.002)


def test_dates_outweigh_a_column_that_only_sums_the_intervals(tmp_path):
    intervals_ms, ends_s = heart()
    rows = stamped(np.floor(ends_s + 600 * (ends_s > 400)), intervals_ms)[1:]
    rows = [f"{row},{t_s:.3f}" for row, t_s in zip(rows, ends_s, strict=True)]
    recording = read(tmp_path, ["date,rr,time (s)", *rows])
    assert recording.duration_s == pytest.approx(ends_s[-1] + 600, abs=1)


def test_a_single_lost_beat_shows_in_whole_seconds(tmp_path):
    intervals_ms, ends_s = (np.delete(each, 400) for each in heart())
    recording = read(tmp_path, stamped(np.floor(ends_s), intervals_ms))
    assert gaps(recording) == [pytest.approx(400, abs=3)]


def test_a_drifting_clock_is_followed(tmp_path):
    intervals_ms, ends_s = heart(5000)
    recording = read(tmp_path, stamped(ends_s * 1.001, intervals_ms))
    np.testing.assert_allclose(beats(recording)[1], ends_s * 1.001, atol=1.3)
    assert (
        "more than its stamps" in read(tmp_path, stamped(ends_s / 1.024, intervals_ms)).warnings[0]
    )


@pytest.mark.parametrize("at", [0, 400, 899])
@pytest.mark.parametrize("stray", ["0", "", "2400000000"])
def test_a_stray_stamp_moves_nothing(tmp_path, at, stray):
    intervals_ms, ends_s = heart()
    lines = stamped(ends_s, intervals_ms)
    lines[at + 1] = f"{stray},{intervals_ms[at]}"
    np.testing.assert_allclose(beats(read(tmp_path, lines))[1], ends_s, atol=1)


def test_after_a_clock_steps_back_the_beats_go_on_and_later_gaps_stay(tmp_path):
    intervals_ms, ends_s = heart()
    ends_s[700:] += 50
    recording = read(tmp_path, stamped(ends_s - 120 * (np.arange(900) >= 300), intervals_ms))
    np.testing.assert_allclose(beats(recording), (intervals_ms, ends_s), atol=0.1)
    assert "goes back 1 time" in recording.warnings[0]


def test_sessions_out_of_turn_or_saved_twice_are_put_in_order(tmp_path):
    intervals_ms, ends_s = heart()
    header, *rows = stamped(ends_s, intervals_ms)
    for saved in (rows[500:] + rows[:500], rows[:600] + rows[300:], rows + rows):
        recording = read(tmp_path, [header, *saved])
        np.testing.assert_allclose(beats(recording), (intervals_ms, ends_s), atol=0.002)
    assert "900 repeated rows" in recording.warnings[0]
    with pytest.raises(NightbeatError, match="Sort the rows"):
        read(tmp_path, [header, *np.random.default_rng(1).permutation(rows)])


@pytest.mark.parametrize(("stamp", "spread_ms"), [(np.floor, 20), (np.abs, 20), (np.abs, 0)])
def test_repeated_rows_are_dropped_and_counted(tmp_path, stamp, spread_ms):
    intervals_ms, ends_s = heart(210, spread_ms=spread_ms)
    header, *rows = stamped(stamp(ends_s), intervals_ms)
    recording = read(tmp_path, [header, *np.repeat(rows, [1, 2, 1] * 70)])
    assert beats(recording)[0].tolist() == intervals_ms.tolist()
    assert recording.warnings == ["Dropped: 70 repeated rows. The first is on line 4."]


@pytest.mark.parametrize("with_stamps", [False, True])
def test_absurd_values_and_words_are_dropped_and_counted(tmp_path, with_stamps):
    intervals_ms, ends_s = heart()
    lines = stamped(ends_s, intervals_ms)
    for at, cells in (
        (700, ["65535"]),
        (500, ["ERROR"]),
        (200, ["19e8", "0", "30", "70000", "-5"]),
    ):
        lines[at:at] = [f"{lines[at].split(',')[0]},{cell}" for cell in cells]
    recording = read(tmp_path, lines if with_stamps else [line.split(",")[1] for line in lines])
    np.testing.assert_allclose(beats(recording), (intervals_ms, ends_s), atol=0.002)
    assert sum(np.isnan(block.samples).sum() for block in recording.blocks()) == 7
    (warning,) = recording.warnings
    assert "Dropped: 1 cell with text, 6 impossible values. The first is on line 201." in warning
    assert ("time lost there is not known" in warning) != with_stamps


@pytest.mark.parametrize("lost", ["0", "65535", ""])
@pytest.mark.parametrize(
    "silent", [slice(2100), slice(300, 2500), slice(300, None), slice(2500, None)]
)
def test_time_in_which_a_log_ran_without_beats_is_one_gap(tmp_path, lost, silent):
    intervals_ms, ends_s = heart(3000)
    header, *rows = stamped(ends_s, intervals_ms)
    rows[silent] = [f"{row.split(',')[0]},{lost}" for row in rows[silent]]
    recording = read(tmp_path, [header, *rows])
    np.testing.assert_allclose(beats(recording)[1], np.delete(ends_s, silent), atol=0.002)
    assert recording.duration_s == pytest.approx(ends_s[-1], abs=1)
    assert "1 gap without beats" in recording.warnings[0]


@pytest.mark.parametrize(
    ("usual_ms", "spread_ms", "stamp", "gap_s"),
    [(900, 20, "{at:%T}", 15 * 3600), (1000, 0, "{t:.0f}", 600), (1150, 20, "{t:.0f}", 600)],
    ids=["the next day's time of day", "paced at 60", "a slow heart in whole seconds"],
)
def test_undated_times_keep_a_long_gap(tmp_path, usual_ms, spread_ms, stamp, gap_s):
    intervals_ms, ends_s = heart(usual_ms=usual_ms, spread_ms=spread_ms)
    ends_s[500:] += gap_s
    recording = read(tmp_path, stamped(ends_s, intervals_ms, stamp))
    assert gaps(recording) == [500]
    assert recording.duration_s == pytest.approx(ends_s[-1], abs=2)


@pytest.mark.parametrize("stamp", ["{unix:.0f}", "{t:.3f}"])
@pytest.mark.parametrize("count", [8, 100])
def test_rows_that_were_sent_again_are_dropped_but_equal_intervals_stay(tmp_path, stamp, count):
    intervals_ms, ends_s = heart(usual_ms=500, spread_ms=1)
    header, *rows = stamped(ends_s, intervals_ms, stamp)
    recording = read(tmp_path, [header, *rows[:300], *rows[300 - count :]])
    assert beats(recording)[0].tolist() == intervals_ms.tolist()
    assert recording.warnings == [f"Dropped: {count} repeated rows. The first is on line 302."]


def test_a_long_interval_for_which_the_stamps_leave_no_time_is_no_pause(tmp_path):
    intervals_ms, ends_s = heart()
    intervals_ms[400] = 4095
    recording = read(tmp_path, stamped(ends_s, intervals_ms))
    np.testing.assert_allclose(beats(recording)[1], np.delete(ends_s, 400), atol=0.002)
    assert "1 impossible value." in recording.warnings[-1]


def test_without_stamps_a_pause_stays_and_a_hole_is_told(tmp_path):
    recording = read(tmp_path, ["rr_ms", *[800] * 20, 9000, *[800] * 20, 300_000, 800])
    assert recording.duration_s == pytest.approx(41 * 0.8 + 309)
    assert recording.warnings == [
        "It has 1 interval of over 30 s, read as time without beats: 5 min in all."
    ]


@pytest.mark.parametrize("rubbish", ["0", "65535", "oops", "12"])
def test_too_much_rubbish_is_refused(tmp_path, rubbish):
    with pytest.raises(NightbeatError, match=r"Line 4 has .* 100 of 300"):
        read(tmp_path, ["rr_ms", *[800, 810, rubbish] * 100])


def test_stamps_that_a_spreadsheet_has_rounded_are_said_not_to_be_used(tmp_path):
    intervals_ms, ends_s = heart()
    recording = read(tmp_path, stamped(ends_s, intervals_ms, "{unix:.5E}"))
    assert "a gap would not be seen" in recording.warnings[0]


@pytest.mark.slow
def test_memory_does_not_grow_with_a_file_even_if_it_is_newest_first(tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.sources.readers.intervals.rows._BYTES_IN_MEMORY", 1000)
    peaks = []
    for count in (25_000, 50_000):
        path = tmp_path / "long.csv"
        path.write_text("t,rr\n" + "".join(f"{START_S - 0.8 * n},800\n" for n in range(count)))
        tracemalloc.start()
        recording = open_recording(path, name="long", channels={}, rate_hz=None)
        assert sum(len(block.samples) for block in recording.blocks()) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 3e5
