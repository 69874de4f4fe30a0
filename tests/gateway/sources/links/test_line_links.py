"""tcp, serial, mqtt and replay, each against the real thing."""

import os
import socket
import subprocess
import sys
from contextlib import closing
from itertools import islice

import numpy as np
import pytest

from gateway.common.errors import NightbeatError
from gateway.common.mqtt import Broker, connect
from gateway.service.config import load_config
from gateway.sources.readers.files import open_recording
from gateway.sources.simulator import Scenario, SimulatedNight
from gateway.sources.simulator.files import save

LINES = 'rate_hz = 80\ncolumns = ["counter", "bcg"]\n'


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "bed.toml").write_text(f'device_id = "a"\ndatabase = "a.db"\n{text}')
        return [sensor.link for sensor in load_config(tmp_path / "bed.toml").sensors]

    return load


@pytest.fixture
def link(load):
    return lambda name, keys, role="bed": load(
        f'[[sensors]]\nrole = "{role}"\nlink = "{name}"\n{keys}'
    )[0]


def take(packets, count):
    samples = []
    for packet in islice(packets, 60):
        samples += list(packet.samples.get("bcg", [])) if packet else []
        if len(samples) >= count:
            break
    return samples


def joined(packets, kind):
    return np.concatenate([p.samples[kind] for p in packets if p and kind in p.samples])


def test_tcp_idles_reads_and_ends_at_a_hang_up(link):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        tcp = link("tcp", f'host = "127.0.0.1"\nport = {server.getsockname()[1]}\n{LINES}')
        with pytest.raises(OSError, match=r"refused.*'host' and 'port'"):
            next(tcp.read())
        server.listen()
        packets = tcp.read()
        assert next(packets) is None
        with server.accept()[0] as sensor:
            sensor.sendall(b"ready\r\n1,10\r\n2,20\r\n3,3")
        assert list(joined(packets, "bcg")) == [10, 20]
    assert not tcp.simulated


def test_serial_reads_is_locked_and_notices_unplugging(link):
    sensor, port = os.openpty()
    serial = link("serial", f'device = "{os.ttyname(port)}"\nrate_hz = 80')
    os.close(port)
    packets = serial.read()
    assert next(packets) is None
    os.write(sensor, b"00\r\n1000\r\n2000\r\n")
    assert take(packets, 2) == [1000, 2000]
    with pytest.raises(OSError, match="Another program"):
        next(serial.read())
    os.close(sensor)
    with pytest.raises(OSError, match="unplugged"):
        take(packets, 1)


@pytest.mark.parametrize(("device", "cure"), [("absent", "Plug"), ("bed.toml", "Check 'device'")])
def test_what_is_no_serial_port_is_named_with_its_cure(link, device, cure):
    with pytest.raises(OSError, match=cure):
        next(link("serial", f'device = "{device}"\n{LINES}').read())


def test_a_baud_rate_that_cannot_carry_the_lines_is_refused(link):
    with pytest.raises(NightbeatError, match="too slow"):
        link("serial", f'device = "tty"\nbaud = 1200\n{LINES}')


def test_mqtt_reads_fresh_messages_and_comes_back_after_the_broker(link, mosquitto):
    keys = f'host = "127.0.0.1"\nport = {mosquitto.port}\ntls = false\ntopic = "b"\nrate_hz = 80'
    mqtt = link("mqtt", keys)
    for _ in range(2):
        mosquitto.start("allow_anonymous true\nlog_type all")
        sensor = connect(Broker(mosquitto.host, mosquitto.port, tls=False))
        sensor.loop_start()
        sensor.publish("b", "99", qos=1, retain=True).wait_for_publish(30)
        packets = mqtt.read()
        while "SUBACK" not in mosquitto.log.read_text():
            assert next(packets) is None
        for payload in ("1", "2\r\n3\r\n", b"\xff" * 100_000, "4", "5"):
            sensor.publish("b", payload)
        assert take(packets, 5) == [1, 2, 3, 4, 5]
        sensor.disconnect()
        sensor.loop_stop()
        mosquitto.stop()
        assert len(list(islice(packets, 9))) < 9
        with pytest.raises(OSError, match="Check that the broker runs"):
            next(mqtt.read())


@pytest.mark.parametrize(("role", "kinds"), [("bed", "bcg"), ("wrist", "ppg acc_x acc_y acc_z")])
def test_a_replay_gives_the_files_own_samples_in_order(link, tmp_path, role, kinds):
    path = tmp_path / "night.edf"
    save(SimulatedNight(Scenario(duration_s=150)), path, force=False)
    replay = link("replay", 'file = "night.edf"\nspeed = 1e6', role)
    assert (list(replay.rates_hz), replay.is_replay, replay.simulated) == (
        kinds.split(),
        True,
        True,
    )
    packets = list(replay.read())
    assert [p.device_s for p in packets] == sorted(p.device_s for p in packets)
    blocks = list(open_recording(path, name="", channels={}, rate_hz=None).blocks())
    for kind, rate_hz in replay.rates_hz.items():
        expected = np.concatenate([block.samples for block in blocks if block.role == kind])
        np.testing.assert_equal(joined(packets, kind), expected)
        assert [p.counter for p in packets if kind in p.samples] == [
            n * rate_hz for n in range(150)
        ]


def test_a_replay_keeps_to_its_speed_and_lets_its_caller_have_turns(link, tmp_path, monkeypatch):
    class Clock:
        now_s = 0.0

        def monotonic(self):
            return self.now_s

        def sleep(self, seconds):
            self.now_s += seconds

    monkeypatch.setattr("gateway.sources.links.replay.time", clock := Clock())
    (tmp_path / "rr.csv").write_text("rr_ms\n1000\n1500\n")
    replay = link("replay", 'file = "rr.csv"\nspeed = 2', "wrist")
    turns = [(clock.now_s, packet and packet.samples["rr"][0]) for packet in replay.read()]
    assert turns == [(0.5, 1000), (1.0, None), (1.25, 1500)]


@pytest.mark.parametrize(
    ("keys", "role", "message"),
    [
        ('file = "absent.edf"', "bed", "No such file"),
        ('file = "a.csv"', "bed", "'rate_hz'"),
        ('file = "a.csv"\nrate_hz = 50', "wrist", "holds only bcg"),
    ],
)
def test_a_file_that_cannot_be_replayed_is_named(link, tmp_path, keys, role, message):
    (tmp_path / "a.csv").write_text("bcg\n1\n2\n")
    with pytest.raises(NightbeatError, match=message):
        link("replay", keys, role)


@pytest.mark.parametrize("role", ["bed", "wrist"])
@pytest.mark.slow
def test_the_live_simulator_is_read_with_the_settings_it_prints(load, free_port, role):
    command = f"-m gateway simulate --{role}-port {free_port()} --hours 0.02 --speed 500"
    with subprocess.Popen(
        [sys.executable, *command.split()], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            (tcp,) = load("".join(iter(lambda: process.stdout.readline() or "\n", "\n")))
            with closing(tcp.read()) as reading:
                packets = list(reading)
            assert process.wait(120) == 0
        finally:
            process.kill()
    assert tcp.simulated
    assert sum(packet.skipped for packet in packets if packet) == 0
    signals = SimulatedNight(Scenario(duration_s=72, acc_hz=100)).signals()
    for kind in ["bcg"] if role == "bed" else ["ppg", "acc_x", "acc_y", "acc_z"]:
        np.testing.assert_allclose(joined(packets, kind), signals[kind], rtol=1e-8)
