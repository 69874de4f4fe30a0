import re
from pathlib import Path

import numpy as np
import pytest

from estimators.options import WRIST_STAGES, Options
from gateway.common.errors import NightbeatError
from gateway.common.mqtt import Broker
from gateway.service.config import Config, Sensor, load_config
from gateway.sources.links.columns import Columns
from gateway.sources.links.tcp import TcpLink

SENSOR = '[[sensors]]\nrole = "bed"\nlink = "tcp"\nhost = "127.0.0.1"\nport = 9000\nrate_hz = 200\n'
SMALLEST = f'device_id = "bed-01"\ndatabase = "nächte.db"\n{SENSOR}'
WRIST = SENSOR.replace("bed", "wrist").replace("9000", "9001")
AXES = '"acc_x", "acc_y", "acc_z"'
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
    sensor = Sensor("bed", TcpLink(Columns(("bcg",), 200.0), "127.0.0.1", 9000))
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
    manual = (Path(__file__).parents[4] / "docs/reference/service.md").read_text(encoding="utf-8")
    assert [stage for stage in WRIST_STAGES if f"`{stage}`" not in manual] == []


def test_mqtt_uses_tls_unless_switched_off(load):
    assert load(SMALLEST + MQTT).mqtt == Broker("clinic.example", 8883, tls=True)
    assert load(SMALLEST + MQTT + "tls = false").mqtt == Broker("clinic.example", 1883, tls=False)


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
        ('"tcp"', '"seriel"', "Did you mean 'serial'?"),
        ("link", "lnk", "'lnk' in [[sensors]] number 1 is not a setting. Did you mean 'link'?"),
        ("200", '200\ncolumns = ["bgc"]', "cannot hold 'bgc' for a bed sensor. Did you mean 'bcg'"),
        ("200", '200\ncolumns = ["ppg"]', "cannot hold 'ppg' for a bed sensor"),
        ("200", '200\ncolumns = "bcg"', "must be a list"),
        ("200", '200\ncolumns = ["bcg", "bcg"]', "names 'bcg' twice"),
        ("200", '200\ncolumns = ["counter"]', "names no signal"),
        ("200", '200\ncolumns = ["bcg", "time_s", "time_ms"]', "names two times"),
        ("200", '200\ncolumns = ["bcg", "rr"]', "once a beat"),
        ("200", "200\ncounter_wrap = 256", "is only for a counter"),
        ("200", "200\nkeep_raw_days = 3", "Move it above the first [[sensors]]"),
        ('"bed"', '"wrist"\ncolumns = ["ppg", "acc_x"]', "lacks an axis"),
        ('"bed"', f'"wrist"\ncolumns = ["ppg", {AXES}]', "what the accelerometer prints for 1 g"),
        ('"bed"', f'"wrist"\ncolumns = [{AXES}]\nacc_per_g = 1', "has no pulse"),
        ('"tcp"', '"mqtt"\ntopic = "bed/#"', "has a wildcard"),
        ("database", 'timezone = "berlin"\ndatabase', "Did you mean 'Europe/Berlin'?"),
        ("database", "keep_detail_days = 0\ndatabase", "from 1 to"),
        (MQTT, MQTT + 'password = "x"', "Put it in a file"),
        (MQTT, MQTT + 'password_file = "x"', "needs 'username'"),
        (MQTT, MQTT + 'tls = false\nca_file = "x"', "of no use with tls = false"),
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
        (
            SENSOR,
            SENSOR * 2,
            "'role' in [[sensors]] number 2 is 'bed', and sensor number 1 gives bcg",
        ),
        (SENSOR, SENSOR + SENSOR.replace("bed", "wrist"), "leads to 127.0.0.1 port 9000 again"),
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


def test_sensors_may_share_a_role_if_their_kinds_differ(load):
    second = SENSOR.replace("9000", "9002") + 'columns = ["counter", "bcg2"]\n'
    other_wrist = WRIST.replace("wrist", "wrist2")
    strap = other_wrist.replace("9001", "9003").replace("rate_hz = 200", 'columns = ["rr"]')
    assert [sensor.roles for sensor in load(SMALLEST + second + other_wrist + strap).sensors] == [
        {"bcg": "bcg"},
        {"bcg2": "bcg2"},
        {"ppg": "wrist2.ppg"},
        {"rr": "rr"},
    ]


def test_the_time_zone_and_what_to_keep_are_read(load):
    config = load(f'timezone = "Asia/Tokyo"\nkeep_detail_days = 7\nkeep_raw_days = 2\n{SMALLEST}')
    assert (config.timezone, config.keep_detail_days, config.keep_raw_days) == ("Asia/Tokyo", 7, 2)


@pytest.fixture
def examples(tmp_path):
    (tmp_path / "night.csv").write_text("bcg\n1\n2\n")
    manual = (Path(__file__).parents[4] / "docs/reference/sensors.md").read_text(encoding="utf-8")
    top = SMALLEST.replace(SENSOR, "")
    return [top + example for example in re.findall(r"```toml\n(.*?)```", manual, re.S)]


def test_the_manual_has_a_working_example_of_each_link(load, examples):
    links = [type(load(example).sensors[0].link).__name__ for example in examples]
    assert links == ["SerialLink", "TcpLink", "MqttLink", "ReplayLink"]


ODD_VALUES = [
    *("0", "-1", "1e999", "nan", "true", "[]", "[[]]", "{}", "[1]", "1979-05-27", "9" * 5000),
    *('""', '"."', '"/"', '"~nobody-here/x"', '"\\u0000"', '["", "="]', f'"{"x" * 5000}"'),
    *("0x" + "f" * 5000, "[" * 2000 + "]" * 2000, '["bcg=9"]', '["bcg=²"]', '"\\ud7ff"'),
]


def test_any_value_of_any_key_is_taken_or_named_as_a_mistake(load, examples):
    for example in examples:
        for line in re.findall(r"^\w+ = .*", example, re.M):
            for value in ODD_VALUES:
                try:
                    load(example.replace(line, f"{line.split()[0]} = {value}"))
                except NightbeatError as error:
                    assert "bed.toml" in str(error)


def test_a_file_with_random_slips_is_taken_or_named_as_a_mistake(load, examples):
    rng = np.random.default_rng(0)
    for _ in range(500):
        letters = list(examples[rng.integers(len(examples))])
        for _ in range(rng.integers(1, 4)):
            letters[rng.integers(len(letters))] = rng.choice(["", *'"[]=.,#\n 09aZ_-ä\\'])
        try:
            load("".join(letters))
        except NightbeatError as error:
            assert "bed.toml" in str(error)
