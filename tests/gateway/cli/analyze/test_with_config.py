import json
from pathlib import Path

import numpy as np
import pytest

from gateway.sources.simulator import Scenario, SimulatedNight

WRIST = '[[sensors]]\nrole = "wrist"\n'


@pytest.fixture
def night(nightbeat):
    """Call it with a configuration, for the summary of 20 minutes at 75 a minute."""
    Path("a.csv").write_text("rr_ms\n" + "800\n" * 1500)

    def analyze(config, options=""):
        Path("c.toml").write_text(config)
        status, out, _ = nightbeat(f"analyze a.csv --json --config c.toml {options}")
        assert status == 0
        return json.loads(out)[0]["nights"][0]

    return analyze


def test_thresholds_can_be_tried_on_a_recording(night):
    assert night("")["notices"] == []
    (notice,) = night("[notices]\nheart_high_bpm = 70\n")["notices"]
    assert notice["kind"] == "heart_high"
    assert "above 70" in notice["text"]


def test_the_time_zone_is_the_files_unless_the_command_names_one(night):
    config = 'timezone = "Asia/Tokyo"'
    assert night(config)["timezone"] == "Asia/Tokyo"
    assert night(config, "--timezone Europe/Oslo")["timezone"] == "Europe/Oslo"


def test_a_gateways_own_file_serves_and_nothing_that_it_names_is_touched(night):
    night(
        'device_id = "bed-01"\ndatabase = "live.db"\n'
        '[[sensors]]\nrole = "bed"\nlink = "replay"\nfile = "missing.edf"\n'
        '[upstream.mqtt]\nhost = "127.0.0.1"\nusername = "a"\npassword_file = "missing"\n'
    )
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "c.toml"]


def test_stages_can_be_tried_on_a_recording(nightbeat):
    simulated = SimulatedNight(Scenario.quiet(seed=1, duration_s=120))
    ppg = simulated.signals()["ppg"]
    noise = np.random.default_rng(1).normal(0, 0.5 * np.std(ppg), len(ppg))
    np.savetxt("a.csv", ppg + noise, header="ppg", comments="")

    def beats(stages):
        Path("c.toml").write_text(f"{WRIST}[sensors.stages]\n{stages}")
        line = f"analyze a.csv --rate {simulated.rates_hz['ppg']} --out o --config c.toml"
        assert nightbeat(line)[0] == 0
        return Path("o/a/beats.csv").read_text()

    assert beats("pulse_shape = true") == beats("") != beats("pulse_shape = false")


@pytest.mark.parametrize(
    ("config", "said"),
    [
        ("[notice]\nheart_high_bpm = 70", "Did you mean 'notices'?"),
        ("[notices]\nheart_high_bpm = 7", "from 50 to 250"),
        ("[stages]\npath = false", "Write [sensors.stages]"),
        (WRIST + "[sensors.stage]\npath = false", "Did you mean 'stages'?"),
        (WRIST + "[sensors.stages]\npaht = false", "Did you mean 'path'?"),
        ('[[sensors]]\nrole = "Bed"', "Did you mean 'bed'?"),
        (None, "Cannot read c.toml"),
    ],
)
def test_a_mistake_in_it_is_named_before_any_work(nightbeat, config, said):
    if config:
        Path("c.toml").write_text(config)
    status, _, error = nightbeat("analyze a.csv --out o --config c.toml")
    assert status == 1
    assert said in error
    assert not Path("o").exists()
