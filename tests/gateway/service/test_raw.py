import shutil
import subprocess
import sys
from datetime import UTC, datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import edfio
import numpy as np
import pytest

from gateway.cli.analyze.analysis import analyze_recording
from gateway.service.config.settings import AnalysisSettings
from gateway.service.limits import Limits
from gateway.service.raw import RawArchive
from gateway.sources.readers.files import open_recording
from gateway.sources.simulator.night import SimulatedNight
from gateway.sources.simulator.scenario import Scenario

START = datetime(2026, 1, 14, 23, tzinfo=UTC)


@pytest.fixture(autouse=True)
def disk(monkeypatch):
    usage = SimpleNamespace(free=10**10)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    return usage


def archive(folder, rates=None, days=3):
    rates, room = rates or {"bcg": 50}, Limits().leave_free_bytes
    return RawArchive(folder, rates, START.timestamp(), days, True, "UTC", leave_free_bytes=room)


def wave(t_s):
    return 8e6 + 1000 * np.sin(2 * np.pi * t_s)


def feed(raw, from_s, to_s, signal=wave, true_hz=50, role="bcg"):
    for first in range(round(from_s * true_hz), round(to_s * true_hz), 25):
        raw.add(role, first / true_hz, signal(np.arange(first, first + 25) / true_hz))
        raw.flush()


def read(folder):
    (path,) = folder.iterdir()
    return open_recording(path, name="raw", channels={}, rate_hz=None)


def samples(recording, role="bcg"):
    blocks = [block for block in recording.blocks() if block.role == role]
    times = [b.t_s + np.arange(len(b.samples)) / recording.rates_hz[role] for b in blocks]
    return np.concatenate(times), np.concatenate([block.samples for block in blocks])


def test_analyze_finds_the_sleeper_in_the_archive(tmp_path):
    night = SimulatedNight(Scenario.quiet(duration_s=600))
    raw = archive(tmp_path, night.rates_hz | {"rr": None})
    for block in night.recording().blocks():
        raw.add(block.role, block.t_s, block.samples)
        raw.add("rr", block.t_s, np.array([900.0]))
    raw.close()
    kept = read(tmp_path)
    assert (kept.start, kept.simulated) == (START.replace(tzinfo=None), True)
    assert (kept.rates_hz, kept.duration_s) == (night.rates_hz, 600)
    (found,), _ = analyze_recording(
        kept, key="k", zone=ZoneInfo("UTC"), assumed_start=START, settings=AnalysisSettings()
    )
    true_bpm = 60 / np.diff(night.truth.beats_s).mean()
    assert found.summary.figures["heart_mean_bpm"].value == pytest.approx(true_bpm, abs=0.5)
    assert edfio.read_edf(next(tmp_path.iterdir())).num_data_records == 600


def test_a_slow_clock_and_a_gap_keep_their_times(tmp_path):
    raw = archive(tmp_path)
    feed(raw, 0, 200, true_hz=49.2)
    feed(raw, 5000, 5100, true_hz=49.2)
    raw.close()
    t_s, values = samples(read(tmp_path))
    assert len(t_s) / 50 == pytest.approx(300, abs=2)
    inner = (t_s < 199) | ((t_s > 5000) & (t_s < 5099))
    assert np.abs(values - wave(t_s))[inner].max() < 5


def test_a_step_in_load_is_kept_and_so_is_what_came_before(tmp_path):
    def loaded(t_s):
        return wave(t_s) + 1e5 * (t_s >= 700)

    raw = archive(tmp_path)
    feed(raw, 0, 900, loaded)
    raw.close()
    t_s, values = samples(read(tmp_path))
    assert len(t_s) == 900 * 50
    assert np.abs(values - loaded(t_s)).max() < 6


def test_a_sensor_that_comes_late_does_not_hold_up_the_other(tmp_path):
    raw = archive(tmp_path, {"bcg": 50, "wrist2.ppg": 50})
    feed(raw, 0, 400)
    assert read(tmp_path).duration_s >= 200
    feed(raw, 400, 500, role="wrist2.ppg")
    raw.close()
    t_s, values = samples(read(tmp_path), "wrist2.ppg")
    assert np.abs(values - wave(t_s))[t_s >= 400].max() < 1


def test_a_file_grows_by_minutes_and_is_readable_when_cut_in_a_write(tmp_path):
    raw, sizes = archive(tmp_path), set()
    for second in range(200):
        feed(raw, second, second + 1)
        sizes |= {path.stat().st_size for path in tmp_path.iterdir()}
    assert len(sizes) == 3
    with next(tmp_path.iterdir()).open("ab") as file:
        file.write(b"torn")
    assert (read(tmp_path).duration_s, read(tmp_path).warnings) == (180, [])


def test_a_full_disk_is_logged_once_and_leaves_a_gap(tmp_path, disk, caplog):
    raw = archive(tmp_path)
    for from_s, to_s, disk.free in ((0, 61, 10**10), (61, 241, 0), (241, 301, 10**10)):
        feed(raw, from_s, to_s)
    assert caplog.text.count("nearly full") == 1
    assert [(b.t_s, len(b.samples)) for b in read(tmp_path).blocks()] == [(0, 3000), (240, 3000)]


def test_only_our_own_old_files_go_whatever_the_clock_says(tmp_path):
    (tmp_path / "mine.edf").write_text("")
    raw = archive(tmp_path, days=2)
    for day in (0, 1, 2, 3, 3650):
        feed(raw, day * 86_400, day * 86_400 + 61)
    names = sorted(path.name[:12] for path in tmp_path.iterdir())
    assert names == ["mine.edf", "raw-20260116", "raw-20260117", "raw-20360112"]


WRITER = """
import itertools, pathlib, sys, numpy as np
from gateway.service.raw import RawArchive
folder = pathlib.Path(sys.argv[1])
archive = RawArchive(folder, {"bcg": 50}, 1768395600, 3, True, "UTC", leave_free_bytes=0)
for t_s in itertools.count(0, 60):
    archive.add("bcg", t_s, t_s + np.arange(3000) / 50)  # a ramp keeps leaving its range
    archive.flush()
    print(flush=True)
    if t_s > 40_000:
        sys.stdin.read()
"""


@pytest.mark.parametrize("minutes", [4, 26])
def test_a_file_is_whole_after_kill_9(tmp_path, minutes):
    command = [sys.executable, "-c", WRITER, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        for _ in range(minutes):
            writer.stdout.readline()
        writer.kill()
    (path,) = tmp_path.glob("*.edf")
    t_s, values = samples(open_recording(path, name="raw", channels={}, rate_hz=None))
    assert len(t_s) >= (minutes - 1) * 3000
    assert np.abs(values - t_s).max() < 1e-4 * t_s[-1]
