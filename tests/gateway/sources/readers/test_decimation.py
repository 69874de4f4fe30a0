import tracemalloc

import numpy as np
import pytest
import wfdb

from estimators import Beat, Monitor
from gateway.common.errors import NightbeatError
from gateway.sources.readers.decimation import decimated
from gateway.sources.readers.files import open_recording
from gateway.sources.readers.recording import Block, Recording
from tests.gateway.sources.readers.made_files import device, edf, opensignals, saved, table


def slowed(rate_hz, *runs, size=10**9):
    """The times and values that come of runs of (start, values), given `size` at a time."""
    blocks = [
        Block("ppg", start_s + at / rate_hz, values[at : at + size])
        for start_s, values in runs
        for at in range(0, len(values), size)
    ]
    return timed(decimated(Recording("", {"ppg": rate_hz}, lambda: iter(blocks))))


def timed(recording, role="ppg"):
    blocks = [block for block in recording.blocks() if block.role == role]
    t_s = [b.t_s + np.arange(len(b.samples)) / recording.rates_hz[role] for b in blocks]
    return np.concatenate(t_s), np.concatenate([block.samples for block in blocks])


def wave(t_s):
    return 1000 + 100 * np.sin(2 * np.pi * 9 * t_s)


def read(path, rate_hz=None):
    return open_recording(path, name="night", channels={}, rate_hz=rate_hz)


@pytest.mark.parametrize("rate_hz", [1024, 2000, 2048, 10_000, 44_100])
def test_what_would_fold_into_the_pulse_is_removed_and_nothing_moves_in_time(rate_hz):
    new_hz, t_s = rate_hz / np.ceil(rate_hz / 1000), np.arange(3 * rate_hz) / rate_hz
    hum = 100 * np.sin(2 * np.pi * (new_hz - 1.3) * t_s)  # thinning alone would make it 1.3 Hz
    new_s, values = slowed(rate_hz, (0, wave(t_s) + hum))
    np.testing.assert_allclose(new_s, np.arange(len(new_s)) / new_hz, atol=1e-9)
    assert len(new_s) == pytest.approx(3 * new_hz)
    assert len(slowed(rate_hz, (0, wave(t_s[:-1])))[0]) == len(new_s) - 1  # it ends no later
    np.testing.assert_allclose(values[9:-9], wave(new_s)[9:-9], atol=0.05)


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_the_size_of_the_blocks_changes_nothing(size):
    values = np.random.default_rng(0).normal(size=3000)
    values[500:700] = np.nan
    runs = (0, values), (10, values[:5]), (20, values)
    np.testing.assert_allclose(slowed(2048, *runs, size=size), slowed(2048, *runs), atol=1e-12)


def test_gaps_keep_their_place_and_their_length():
    values = 1000 + np.random.default_rng(0).normal(size=4000)
    values[1000:2000] = values[3001] = np.nan
    t_s, found = slowed(2000, (0, values), (60, values[:1000]))
    np.testing.assert_allclose(t_s, np.r_[0:2000, 60_000:60_500] / 1000)
    assert np.flatnonzero(np.isnan(found)).tolist() == list(range(500, 1000))
    assert np.nanmax(np.abs(found - 1000)) < 4


@pytest.mark.parametrize("per_s", [0, 3.3, 41])
def test_a_flat_or_straight_line_still_gives_no_beats(per_s):
    line = np.round(512 + per_s * np.arange(60 * 2000) / 2000)
    values = slowed(2000, (0, line))[1]
    np.testing.assert_array_equal(values, line[::2])
    monitor = Monitor({"ppg": 1000})
    assert not [e for e in monitor.push("ppg", values) + monitor.finish() if isinstance(e, Beat)]


T_S = np.arange(6 * 2048) / 2048
FILES = {
    "seconds": (table("time,ppg", T_S.round(6), wave(T_S)), None),
    "ms": (table("time_ms,ppg", T_S * 1000, wave(T_S)), None),
    "whole ms since 1970": (table("time,ppg", 1768516200e3 + T_S // 0.001, wave(T_S)), None),
    "a unit that the rate settles": (table("time,ppg", T_S * 1e6, wave(T_S)), 2048),
    "a given rate": (table("ppg", wave(T_S)), 2048),
    "a title": (table("Sample rate: 2.048 kHz\nppg", wave(T_S)), None),
    "edf": (edf(("PPG", 2048, wave(T_S))), None),
    "opensignals": (
        opensignals([device(["BVP"], rate_hz=2048)], T_S * 2048, 0 * T_S, wave(T_S)),
        None,
    ),
}


@pytest.mark.parametrize("layout", FILES)
def test_every_layout_is_decimated_and_says_so(tmp_path, layout):
    content, rate_hz = FILES[layout]
    recording = read(saved(tmp_path, content), rate_hz)
    assert recording.rates_hz == {"ppg": pytest.approx(2048 / 3, rel=1e-4)}
    assert "decimated from 2048" in recording.notes[-1]
    assert not recording.warnings
    t_s, values = timed(recording)
    np.testing.assert_allclose(values[9:-9], wave(t_s)[9:-9], atol=3 if "1970" in layout else 0.05)


def test_only_the_fast_channels_of_a_record_are_decimated(tmp_path):
    content = edf(("PPG", 64, wave(T_S[::32])), ("ACC X", 2048, wave(T_S)))
    assert read(saved(tmp_path, content)).rates_hz == {"ppg": 64, "acc_x": 2048 / 3}
    signal = wave(T_S)[:, None]
    wfdb.wrsamp("w", 2048, ["mV"], ["PLETH"], p_signal=signal, fmt=["16"], write_dir=str(tmp_path))
    assert read(tmp_path / "w.hea").rates_hz == {"ppg": 2048 / 3}


def test_a_given_rate_still_outweighs_stamps_that_run_too_fast(tmp_path):
    recording = read(saved(tmp_path, FILES["ms"][0]), rate_hz=100)
    assert recording.rates_hz == {"ppg": 100}
    assert "would give 2048 Hz" in recording.warnings[0]


@pytest.mark.parametrize(("step", "rate_hz"), [(0.02, 50), (20, 50), (2, 500), (20_000, 50)])
def test_a_unit_that_gives_a_usual_rate_is_preferred_to_a_finer_one(tmp_path, step, rate_hz):
    content = table("time,ppg", step * np.arange(999), wave(T_S[:999]))
    assert read(saved(tmp_path, content)).rates_hz == {"ppg": rate_hz}


def test_an_absurd_rate_is_refused():
    with pytest.raises(NightbeatError, match="at most 200000 Hz"):
        slowed(1e9, (0, np.zeros(5)))


@pytest.mark.slow
def test_a_long_recording_at_a_sound_cards_rate_is_not_held_in_memory(tmp_path):
    values = np.tile(wave(np.arange(44_100) / 44_100), 300)
    path = saved(tmp_path, edf(("PPG", 44_100, values)))
    tracemalloc.start()
    count = sum(len(block.samples) for block in read(path).blocks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 300 * 980
    assert peak < values.nbytes / 2
