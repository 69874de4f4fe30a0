import socket
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from gateway.common.errors import NightbeatError
from gateway.sources.simulator import Scenario, SimulatedNight
from gateway.sources.simulator.live import HOST, LiveSensor, play
from tests.servers import GIVE_UP_S


@pytest.mark.parametrize(
    ("role", "columns"), [("bed", ["bcg"]), ("wrist", ["ppg", "acc_x", "acc_y", "acc_z"])]
)
def test_a_reader_gets_every_sample_as_the_printed_settings_say(free_port, role, columns):
    night = SimulatedNight(Scenario(duration_s=61, bed_hz=25, ppg_hz=25, acc_hz=25))
    sensor = LiveSensor(night, role, free_port())
    (settings,) = tomllib.loads(sensor.settings())["sensors"]
    assert (settings["rate_hz"], settings.get("columns", ["bcg"])) == (25, columns)
    address = settings["host"], settings["port"]
    with socket.create_connection(address, GIVE_UP_S) as link, ThreadPoolExecutor(1) as reader:
        with closing(sensor):
            received = reader.submit(lambda: b"".join(iter(lambda: link.recv(65_536), b"")))
            play(night, [sensor], speed=1e6)
        banner, *lines = received.result().decode().splitlines()
    assert banner == "# nightbeat-simulator"
    expected = np.column_stack([night.signals()[kind] for kind in columns])
    np.testing.assert_allclose(np.loadtxt(lines, delimiter=",", ndmin=2), expected, rtol=1e-8)


def test_a_port_that_is_taken_names_the_option_to_change():
    night = SimulatedNight(Scenario(duration_s=5))
    with socket.create_server((HOST, 0)) as taken, pytest.raises(NightbeatError, match="--bed-"):
        LiveSensor(night, "bed", taken.getsockname()[1])
