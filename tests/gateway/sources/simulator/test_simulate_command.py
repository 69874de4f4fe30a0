import errno
import json

import edfio
import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from gateway.cli.simulate import simulate
from gateway.common.errors import NightbeatError
from gateway.sources.simulator import Scenario, SimulatedNight, files


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(arguments):
    app = typer.Typer()
    app.command()(simulate)
    result = CliRunner().invoke(app, f"--hours 0.04 {arguments}", catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_the_files_hold_the_night_and_say_it_is_simulated(tmp_path):
    assert "simulated" in run("n.edf --seed 3 --start 2027-03-09T22:15")
    night = SimulatedNight(Scenario(seed=3, duration_s=144))
    edf = edfio.read_edf(tmp_path / "n.edf")
    assert edf.labels == ("BCG", "PPG", "ACC X", "ACC Y", "ACC Z")
    assert edf.recording.equipment_code == "nightbeat-simulator"
    assert (str(edf.startdate), str(edf.starttime)) == ("2027-03-09", "22:15:00")
    assert edf.is_continuous
    assert edf.get_signal("ACC X").physical_dimension == "g"
    for signal, samples in zip(edf.signals, night.signals().values(), strict=True):
        step = (signal.physical_max - signal.physical_min) / 65534
        np.testing.assert_allclose(signal.data, samples, rtol=0, atol=0.51 * step)
    truth = json.loads((tmp_path / "n.truth.json").read_text())
    assert truth.pop("scenario")["seed"] == 3
    assert truth == night.truth.to_json()
    assert truth["simulated"] is True


def test_the_breath_height_reaches_the_scenario(tmp_path):
    run("n.edf --breath-height 0.5")
    assert json.loads((tmp_path / "n.truth.json").read_text())["scenario"]["breath_height"] == 0.5


def test_a_rate_of_zero_leaves_the_sensor_out(tmp_path):
    run("n.edf --bed-hz 0 --acc-hz 0 --ppg-hz 25")
    (signal,) = edfio.read_edf(tmp_path / "n.edf").signals
    assert (signal.label, signal.sampling_frequency) == ("PPG", 25)


@pytest.mark.parametrize(
    "event",
    [
        "sleep_cycles",
        "turns",
        "bed_exit",
        "premature_beats",
        "af",
        "breathing_pauses",
        "empty_edges",
    ],
)
def test_each_flag_switches_off_its_own_event(tmp_path, event):
    run(f"n.edf --no-{event.replace('_', '-')}")
    scenario = json.loads((tmp_path / "n.truth.json").read_text())["scenario"]
    assert [name for name, value in scenario.items() if value is False] == [event]


@pytest.mark.parametrize("name", ["n.edf", "n.truth.json"])
def test_neither_file_is_replaced_without_force(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(NightbeatError, match="--force"):
        run("n.edf")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    run("n.edf --force")
    assert (tmp_path / name).stat().st_size > 1000


def test_a_full_disk_keeps_the_older_file_and_leaves_no_litter(tmp_path, monkeypatch):
    def fill_the_disk(night, file):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(files, "write_edf", fill_the_disk)
    (tmp_path / "n.edf").write_text("mine")
    with pytest.raises(NightbeatError, match="No space"):
        run("n.edf --force")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("n.csv", "end in .edf"),
        ("missing/n.edf", "Cannot write"),
        ("n.edf --breath-height -1", "--breath-height is -1; give a number from 0 to 20"),
        ("n.edf --breath-height nan", "--breath-height"),
        ("n.edf --hours nan", "--hours"),
        ("n.edf --hours 1e9", "--hours"),
        ("n.edf --start 1970-01-01T23:00", "1985"),
        ("n.edf --start 0001-01-01T00:00", "1985"),
        ("n.edf --ppg-hz -3", "ppg_hz"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, arguments, named):
    with pytest.raises(NightbeatError, match=named):
        run(arguments)
    assert not list(tmp_path.iterdir())
