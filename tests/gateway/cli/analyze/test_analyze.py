import csv
import json
import os
import pty
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from edfio import Edf, EdfSignal

from gateway.sources.readers.files import open_recording


def write_intervals(name, interval_ms=800, count=300):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("rr_ms\n" + f"{interval_ms}\n" * count)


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
    assert "bad.edf: It does not begin like an EDF or BDF file" in err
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
        ("--rate 5 --channel bcg=1", "at least 20 Hz"),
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


@pytest.mark.slow
def test_progress_shows_on_a_terminal_only(nightbeat):
    write_intervals("a.csv", count=1500)
    assert "%" not in nightbeat("analyze a.csv")[2]
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "gateway", "analyze", "a.csv"]
    subprocess.run(command, stderr=terminal, stdout=subprocess.DEVNULL, check=True)
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # how a closed terminal ends
        while more := os.read(screen, 10_000):
            shown += more
    os.close(screen)
    assert b"a: 50%" in shown


@pytest.mark.parametrize("line", ["--help", "--version", "analyze --help", "run --help"])
def test_help_loads_neither_numpy_nor_numba(line):
    command = [sys.executable, "-X", "importtime", "-m", "gateway", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "nightbeat" in done.stdout
    assert "numpy" not in done.stderr
    assert "numba" not in done.stderr


def test_a_folder_gives_its_recordings_and_an_empty_one_is_named(nightbeat):
    write_intervals("nights/b.csv")
    write_intervals("nights/a.csv")
    Path("none").mkdir()
    status, out, _ = nightbeat("analyze nights none --out o --json")
    assert status == 1
    assert [(result["input"], result["tables"]) for result in json.loads(out)] == [
        ("nights/a.csv", "o/a"),
        ("nights/b.csv", "o/b"),
        ("none", None),
    ]


def test_notes_are_printed_but_kept_out_of_json(nightbeat, monkeypatch):
    def with_note(*args, **options):
        return replace(open_recording(*args, **options), notes=["Column 1 is rr."])

    monkeypatch.setattr("gateway.cli.analyze.batch.open_recording", with_note)
    write_intervals("a.csv")
    assert nightbeat("analyze a.csv")[1].startswith("a.csv: Column 1 is rr.\n")
    _, out, err = nightbeat("analyze a.csv --json")
    assert json.loads(out)[0]["error"] is None
    assert "a.csv: Column 1 is rr." in err


def test_many_cores_give_what_one_gives(nightbeat, monkeypatch):
    for name, interval_ms in {"a.csv": 1500, "b.csv": 600, "c.csv": 800}.items():
        write_intervals(name, interval_ms)

    def run_on(cores):
        monkeypatch.setattr("gateway.cli.analyze.batch.usable_cores", lambda: cores)
        printed = nightbeat(f"analyze a.csv gone.csv b.csv c.csv --out {cores} --db {cores}.db")
        tables = {p.relative_to(str(cores)): p.read_text() for p in Path(str(cores)).glob("*/*")}
        with closing(sqlite3.connect(f"{cores}.db")) as db:
            rows = [db.execute(f"select * from {t}").fetchall() for t in ("nights", "beats")]
        assert len(rows[0]) == 3
        return printed[:2], tables, rows

    assert run_on(1) == run_on(3)


def test_a_file_whose_worker_dies_is_named_and_leaves_nothing(nightbeat, monkeypatch):
    def deadly(path, **options):
        recording = open_recording(path, **options)
        if path.name == "a.csv":
            recording.blocks = lambda: os._exit(9)
        return recording

    monkeypatch.setattr("gateway.cli.analyze.batch.open_recording", deadly)
    monkeypatch.setattr("gateway.cli.analyze.batch.usable_cores", lambda: 2)
    write_intervals("a.csv")
    write_intervals("b.csv")
    status, _, err = nightbeat("analyze a.csv b.csv --out o")
    assert status == 1
    assert "a.csv: The process that analysed it stopped" in err
    assert [path.name for path in Path("o").iterdir()] == ["b"]


def test_a_single_file_starts_no_process(nightbeat, monkeypatch):
    monkeypatch.delattr(os, "fork")
    write_intervals("a.csv")
    assert nightbeat("analyze a.csv")[0] == 0


@pytest.mark.slow
def test_a_plot_is_drawn_beside_the_tables_even_of_nothing(nightbeat):
    write_intervals("$^夜$.csv")
    Edf([EdfSignal(np.zeros(500), 100, label="BCG", physical_range=(-9, 9))]).write("flat.edf")
    assert "Add --out" in nightbeat("analyze flat.edf --plot")[2]
    assert nightbeat("analyze $^夜$.csv flat.edf --out o --plot")[0] == 0
    for name in ("$^夜$", "flat"):
        assert Path("o", name, "plot.png").read_bytes().startswith(b"\x89PNG")
