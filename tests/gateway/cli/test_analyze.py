import csv
import json
import os
import pty
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from edfio import Edf, EdfSignal

from gateway.cli import main


@pytest.fixture
def nightbeat(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["nightbeat", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        code, (out, err) = stopped.value.code, capsys.readouterr()
        return (1, out, err + code) if isinstance(code, str) else (code, out, err)

    return run


def write_intervals(name, interval_ms=800):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("rr_ms\n" + f"{interval_ms}\n" * 300)


def column(path, name):
    return [row[name] for row in csv.DictReader(Path(path).read_text().splitlines())]


def count_rows(table):
    with closing(sqlite3.connect("n.db")) as db:
        return db.execute(f"select count(*) from {table}").fetchone()[0]


def test_intervals_give_their_beats_rate_and_summary(nightbeat):
    write_intervals("a.csv")
    status, out, _ = nightbeat("analyze a.csv --out o --json")
    assert status == 0
    assert column("o/a/beats.csv", "interval_ms") == ["", *["800.0"] * 300]
    assert set(column("o/a/heart_rate.csv", "bpm")) - {""} == {"75.00"}
    [result] = json.loads(out)
    assert len(result["nights"]) == 1
    assert result["nights"] == json.loads(Path("o/a/summary.json").read_text())


def test_a_bad_file_is_named_and_the_others_are_done(nightbeat):
    write_intervals("good.csv")
    Path("bad.edf").write_text("not a recording")
    status, _, err = nightbeat("analyze bad.edf gone.csv good.csv --out o")
    assert status == 1
    assert "bad.edf: It does not begin like an EDF file" in err
    assert "gone.csv: It cannot be read" in err
    assert [path.name for path in Path("o").iterdir()] == ["good"]


def test_inputs_with_one_name_keep_their_own_tables(nightbeat):
    for name, interval_ms in {"x/a.csv": 800, "y/a.csv": 900, "a-2.csv": 1000}.items():
        write_intervals(name, interval_ms)
    assert "o/a-3" in nightbeat("analyze x/a.csv y/a.csv a-2.csv --out o")[2]
    found = [column(f"o/{name}/beats.csv", "interval_ms")[1] for name in ("a", "a-3", "a-2")]
    assert found == ["800.0", "900.0", "1000.0"]


def test_tables_stay_inside_the_output_folder_and_off_the_input(nightbeat):
    write_intervals("...csv")
    write_intervals("beats/beats.csv")
    assert nightbeat("analyze ...csv --out o")[0] == 0
    assert Path("o/recording/beats.csv").exists()
    assert "would overwrite it" in nightbeat("analyze beats/beats.csv --out .")[2]


def test_a_renamed_recording_replaces_its_rows(nightbeat):
    for name in ("a.csv", "b.csv"):
        write_intervals(name)
        assert nightbeat(f"analyze {name} --db n.db")[0] == 0
    assert (count_rows("nights"), count_rows("beats")) == (1, 301)


def test_start_is_read_in_the_given_zone(nightbeat):
    write_intervals("a.csv")
    line = "analyze a.csv --json --timezone Asia/Tokyo --start "
    local = nightbeat(line + "2026-01-15T22:30")[1]
    assert "2026-01-15" in local
    assert local == nightbeat(line + "2026-01-15T13:30Z")[1]


@pytest.mark.parametrize("label", ["BCG", "PPG"])
@pytest.mark.parametrize(
    ("seconds", "size", "reason"), [(60, 0, "flat"), (5, 1, "short"), (120, 1, "")]
)
def test_flat_short_or_noise_is_empty_not_bad(nightbeat, label, seconds, size, reason):
    noise = size * np.random.default_rng(1).normal(size=100 * seconds)
    Edf([EdfSignal(noise, 100, label=label, physical_range=(-9, 9))]).write("a.edf")
    status, out, _ = nightbeat("analyze a.edf --out o")
    assert status == 0
    assert "Nothing to report" in out
    assert reason in out
    assert column("o/a/beats.csv", "t_s") == []


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--timezone Mars/Base", "not a time zone"),
        ("--start yesterday", "no date and time"),
        ("--rate nan", "no sampling rate"),
        ("--rate 5 --channel bcg=1", "20 to 1000 Hz"),
        ("--channel ecg=1", "not a role"),
        ("--channel bcg", "names no column"),
        ("--out a.csv", "cannot be made"),
        ("--db a.csv", "a.csv"),
    ],
)
def test_a_bad_option_names_its_cause(nightbeat, option, cause):
    write_intervals("a.csv")
    status, _, err = nightbeat(f"analyze a.csv {option}")
    assert status == 1
    assert cause in err


def test_progress_shows_on_a_terminal_only(nightbeat):
    write_intervals("a.csv")
    assert "%" not in nightbeat("analyze a.csv")[2]
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "gateway", "analyze", "a.csv"]
    subprocess.run(command, stderr=terminal, stdout=subprocess.DEVNULL, check=True)
    os.close(terminal)
    assert b"a: 50%" in os.read(screen, 10_000)
    os.close(screen)


@pytest.mark.parametrize("line", ["--help", "--version", "analyze --help", "run --help"])
def test_help_loads_neither_numpy_nor_numba(line):
    command = [sys.executable, "-X", "importtime", "-m", "gateway", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "nightbeat" in done.stdout
    assert "numpy" not in done.stderr
    assert "numba" not in done.stderr
