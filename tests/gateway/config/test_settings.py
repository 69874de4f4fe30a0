from pathlib import Path

import pytest

from estimators.options import WRIST_STAGES, Options
from gateway.config import Config, Mqtt, Sensor, load_config
from gateway.errors import NightbeatError
from gateway.links.tcp import TcpLink

SENSOR = '[[sensors]]\nrole = "bed"\nlink = "tcp"\nhost = "127.0.0.1"\nport = 9000\nrate_hz = 200\n'
SMALLEST = f'device_id = "bed-01"\ndatabase = "nächte.db"\n{SENSOR}'
WRIST = SENSOR.replace("bed", "wrist").replace("9000", "9001")
STAGES = "[sensors.stages]\n"
MQTT = '[upstream.mqtt]\nhost = "clinic.example"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "bed.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "bed.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_smallest_file_reads_however_it_was_saved(load, tmp_path, encoding, line_end):
    sensor = Sensor("bed", TcpLink("127.0.0.1", 9000), 200.0)
    expected = Config("bed-01", tmp_path / "nächte.db", (sensor,), None)
    assert load(SMALLEST.replace("\n", line_end), encoding) == expected


@pytest.mark.parametrize("way", ["auto", "up", "down"])
def test_a_bed_sensor_may_say_which_way_is_in(load, way):
    assert load(SMALLEST + f'inhale = "{way}"').options.inhale == way


@pytest.mark.parametrize("stage", WRIST_STAGES)
@pytest.mark.parametrize("on", [True, False])
def test_a_switch_sets_its_own_stage_and_nothing_else(load, stage, on):
    options = load(f'{SMALLEST}inhale = "up"\n{WRIST}{STAGES}{stage} = {str(on).lower()}').options
    assert (stage in options.wrist_stages) == on
    assert options.wrist_stages - {stage} == Options().wrist_stages - {stage}
    assert options.inhale == "up"


def test_switches_hold_when_the_bed_comes_after_the_wrist(load):
    text = SMALLEST.replace(SENSOR, f"{WRIST}{STAGES}path = false\n{SENSOR}")
    assert load(text).options.wrist_stages == Options().wrist_stages - {"path"}


def test_the_manual_names_every_stage():
    manual = (Path(__file__).parents[3] / "docs/service.md").read_text(encoding="utf-8")
    assert [stage for stage in WRIST_STAGES if f"`{stage}`" not in manual] == []


def test_mqtt_uses_tls_unless_switched_off(load):
    assert load(SMALLEST + MQTT).mqtt == Mqtt("clinic.example", 8883, tls=True)
    assert load(SMALLEST + MQTT + "tls = false").mqtt == Mqtt("clinic.example", 1883, tls=False)


@pytest.mark.parametrize("host", ["::1", "fe80::1%wlan0", "bed-sensor.local", "esp_32"])
def test_a_host_may_be_a_name_or_an_address(load, host):
    assert load(SMALLEST.replace("127.0.0.1", host)).sensors[0].link.host == host


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("rate_hz", "rate", "'rate' in [[sensors]] number 1 is not a setting. Did you mean 'rate_"),
        ("database", "Databse", "'Databse' is not a setting. Did you mean 'database'?"),
        ("[[sensors]]", "[[sensor]]", "Did you mean 'sensors'?"),
        ("[[sensors]]", "[sensors]", "with double brackets"),
        ('"bed"', '"wirst"', "cannot be 'wirst'. Did you mean 'wrist'?"),
        ('"tcp"', '"serial"', "Valid here: tcp."),
        ("200", '200\ninhale = "Up"', "cannot be 'Up'. Did you mean 'up'?"),
        ('"bed"', '"wrist"\ninhale = "up"', "is only for a bed sensor"),
        ("port = 9000\n", "", "'port' in [[sensors]] number 1 is missing"),
        ("9000", '"9000"', "must be a whole number without quotes"),
        ("9000", "true", "must be a whole number"),
        ("9000", "90000", "from 1 to 65535"),
        ("200", "10", "from 20 to 1000"),
        ("200", "nan", "from 20 to 1000"),
        ("200", "172,1", "line 8"),
        ("127.0.0.1", "127.0.0.1:9000", "only a name or an address"),
        ("127.0.0.1", "bed..local", "only a name or an address"),
        ("bed-01", "bed/#", "'device_id' is 'bed/#'"),
        ("nächte.db", "", "'database' is ''"),
        (SENSOR, "", "'sensors' is missing"),
        (SENSOR, SENSOR * 2, "'role' in [[sensors]] number 2 is 'bed' again"),
        (SENSOR, SENSOR + SENSOR.replace("bed", "wrist"), "its own host or port"),
        (MQTT, f"{WRIST}{STAGES}predicter = false", "Did you mean 'predictor'?"),
        (MQTT, f"{WRIST}{STAGES}path = 0", "'path' in [sensors.stages] must be true or false"),
        (MQTT, f'{WRIST}stages = ["path"]', "must be a section headed [sensors.stages]"),
        (MQTT, f"{WRIST}[stages]\npath = false", "Write [sensors.stages]"),
        (MQTT, f"{STAGES}path = false", "is only for a wrist sensor"),
        ("mqtt", "mqqt", "'mqqt' in [upstream] is not a setting. Did you mean 'mqtt'?"),
        (MQTT, MQTT + 'tls = "false"', "'tls' in [upstream.mqtt] must be true or false"),
    ],
)
def test_a_mistake_is_named_with_its_key_and_its_cure(load, right, wrong, message):
    with pytest.raises(NightbeatError) as error:
        load((SMALLEST + MQTT).replace(right, wrong))
    assert message in str(error.value)
    assert "bed.toml" in str(error.value)


def test_a_legacy_code_page_is_refused_rather_than_guessed(load):
    with pytest.raises(NightbeatError, match="Save it as UTF-8"):
        load(SMALLEST, "cp1252")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(NightbeatError, match=r"absent\.toml: No such file"):
        load_config(tmp_path / "absent.toml")
