"""The whole command, against sensors on loopback sockets and a real broker."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, suppress
from itertools import count
from types import SimpleNamespace

import pytest
from serial.tools import list_ports
from typer.testing import CliRunner

from gateway.cli import app
from gateway.cli.doctor import listening
from gateway.recording.status import SensorStatus, Status, read_status, write_status
from gateway.sources.links import ble_scan, tcp
from gateway.sources.simulator import Scenario, SimulatedNight
from tests.gateway.service.installation import GIVE_UP_S, HURRIED, RUN, wait_until

SIGNALS = SimulatedNight(Scenario.quiet(seed=1, duration_s=60)).signals()


class Site:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.true_hz = {}  # by port
        self.settings = 'device_id = "bed-01"\ndatabase = "night.db"\n'

    def sensor(self, role, serve=None, rate_hz=200, true_hz=None):
        """With nothing to serve, the port is taken but refuses connections."""
        server = self.stack.enter_context(socket.socket())
        server.bind(("127.0.0.1", 0))
        self.true_hz[server.getsockname()[1]] = true_hz or rate_hz
        self.settings += (
            f'[[sensors]]\nrole = "{role}"\nlink = "tcp"\nhost = "127.0.0.1"\n'
            f"port = {server.getsockname()[1]}\nrate_hz = {rate_hz}\n"
        )

        def run():
            with suppress(OSError), server.accept()[0] as connection:
                serve(connection)

        if serve:
            server.listen()
            threading.Thread(target=run, daemon=True).start()
        return server

    def doctor(self, *more):
        (path := self.folder / "bed.toml").write_text(self.settings)
        command = ["doctor", "--config", str(path), "--seconds", "20", *more]
        return CliRunner().invoke(app, command, catch_exceptions=False)

    def findings(self):
        """By the subject's first words and the check."""
        result = self.doctor("--json")
        report = json.loads(result.stdout)
        wrong = [found for found in report["findings"] if found["level"] == "problem"]
        assert (result.exit_code, report["ok"]) == ((1, False) if wrong else (0, True))
        assert all(found["next"] for found in report["findings"] if found["level"] != "ok")
        return {(one["subject"].split(":")[0], one["check"]): one for one in report["findings"]}


@pytest.fixture
def site(tmp_path, monkeypatch):
    def no_adapter(seconds):
        raise OSError("There is no Bluetooth adapter.")

    monkeypatch.setattr(ble_scan, "nearby", no_adapter)
    monkeypatch.setattr(list_ports, "comports", list)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=9e9))
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    monkeypatch.setattr("gateway.recording.status.STALE_S", GIVE_UP_S)
    with ExitStack() as stack:
        site = Site(tmp_path, stack)
        _time_by_samples(monkeypatch, site.true_hz)
        yield site


def _time_by_samples(monkeypatch, true_hz):
    """Each listener's clock moves only with its samples, so the machine's speed plays no part."""
    clock, read = threading.local(), tcp.TcpLink.read

    def timed(link):
        clock.now_s = 0.0
        with closing(read(link)) as packets:
            for packet in packets:
                size = max(map(len, packet.samples.values()), default=0) if packet else 0
                clock.now_s += size / true_hz[link.port]
                yield packet

    monkeypatch.setattr(tcp.TcpLink, "read", timed)
    monkeypatch.setattr(tcp, "READ_BYTES", 4096)  # about a second
    now = SimpleNamespace(monotonic=lambda: getattr(clock, "now_s", 0.0))
    monkeypatch.setattr(listening, "time", now)


def sending(kind):
    def serve(connection):
        connection.sendall("".join(f"{x}\r\n" for x in SIGNALS[kind].tolist()).encode())
        connection.recv(1)

    return serve


def test_sensors_are_heard_at_once_and_show_their_pulse(site):
    both = threading.Barrier(2, timeout=GIVE_UP_S)

    def together(serve):
        return lambda connection: (both.wait(), serve(connection))

    site.sensor("bed", together(sending("bcg")))
    site.sensor("wrist", together(sending("ppg")), rate_hz=100)
    found = site.findings()
    for subject in ("Sensor bed", "Sensor wrist"):
        assert found[subject, "pulse"]["text"].startswith("Pulse seen")
    assert found["Within reach", "bluetooth"]["level"] == "ok"
    assert not (site.folder / "night.db").exists()


def test_a_replay_is_judged_and_said_to_be_one(site):
    (site.folder / "bed.csv").write_text("".join(f"{x}\n" for x in ["bcg", *SIGNALS["bcg"]]))
    site.settings += (
        '[[sensors]]\nrole = "bed"\nlink = "replay"\nfile = "bed.csv"\nrate_hz = 200\nspeed = 1e4\n'
    )
    result = site.doctor()
    assert result.exit_code == 0
    for words in ("a recording played back", "Pulse seen", "No problem found."):
        assert words in result.stdout


def test_each_faulty_sensor_gets_its_own_finding(site):
    site.sensor("bed", sending("bcg"), true_hz=80)
    site.sensor("wrist")
    site.sensor("wrist2", lambda connection: connection.sendall(b"HX711 not found.\n" * 9))
    found = site.findings()
    assert "Set rate_hz = 80 " in found["Sensor bed", "rate"]["next"]
    assert found["Sensor wrist", "found"]["text"] == "Not found. Connection refused."
    assert "9 skipped" in found["Sensor wrist2", "skipped"]["text"]


def test_a_silent_sensor_fails_in_plain_words(site, monkeypatch):
    monkeypatch.setattr(listening, "time", SimpleNamespace(monotonic=count(0, 10).__next__))
    site.sensor("bed", lambda connection: connection.recv(1))
    result = site.doctor()
    assert result.exit_code == 1
    assert "PROBLEM  No sample came" in result.stdout
    assert "Next: Check that the sensor has power" in result.stdout


def test_a_running_service_keeps_its_sensors(site):
    server = site.sensor("bed")
    server.listen()
    server.setblocking(False)
    link = f"127.0.0.1 port {server.getsockname()[1]}"
    for state, check, level in (("reading", "pulse", "ok"), ("clipped", "signal", "problem")):
        sensor = SensorStatus(role="bed", link=link, connected=True, state=state)
        write_status(site.folder / "night.db", Status(sensors=(sensor,)))
        found = site.findings()
        assert found["Sensor bed", check]["level"] == level
        assert ("Service", "configuration") not in found
    site.sensor("wrist")
    assert "restart" in site.findings()["Service", "configuration"]["next"]
    with pytest.raises(BlockingIOError):
        server.accept()


@pytest.mark.slow
def test_the_real_service_is_seen_running_hanging_and_dead(site):
    server = site.sensor("bed", sending("bcg"))
    (config := site.folder / "bed.toml").write_text(site.settings)
    service = subprocess.Popen([sys.executable, "-c", HURRIED + RUN, "run", "--config", config])
    site.stack.enter_context(service)
    site.stack.callback(service.kill)
    database = site.folder / "night.db"
    wait_until(lambda: (status := read_status(database)) and status.sensors[0].connected)
    assert site.findings()["Sensor bed", "found"]["text"] == "Connected."

    service.send_signal(signal.SIGSTOP)
    os.waitpid(service.pid, os.WUNTRACED)
    with pytest.MonkeyPatch.context() as later:
        later.setattr("gateway.recording.status.STALE_S", -1)
        assert "does not report" in site.findings()["Service", "service"]["text"]
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()

        service.kill()
        service.wait()
        server.close()
        assert "It died" in site.findings()["Service", "service"]["text"]


def test_candidates_are_listed_as_the_configuration_wants_them(site, monkeypatch):
    (device := site.folder / "ttyACM0").touch()
    port = SimpleNamespace(device=str(device), description="Arduino Uno")
    monkeypatch.setattr(list_ports, "comports", lambda: [port])
    monkeypatch.setattr(ble_scan, "nearby", lambda _: [("A0:9E:1A:00:00:01", "Polar OH1", "polar")])
    site.sensor("bed")
    found = site.findings()
    assert found["Within reach", "serial"]["text"].endswith("ttyACM0: Arduino Uno")
    assert 'address = "A0:9E:1A:00:00:01"' in found["Within reach", "bluetooth"]["text"]


@pytest.mark.parametrize(
    ("anonymous", "tls", "level", "words"),
    [
        ("true", "false", "note", "accepts the connection"),
        ("false", "false", "problem", "refused"),
        ("true", "true", "problem", "TLS failed"),
    ],
)
def test_the_broker(site, mosquitto, anonymous, tls, level, words):
    port = mosquitto.start(f"allow_anonymous {anonymous}").port
    site.sensor("bed")
    site.settings += f'[upstream.mqtt]\nhost = "127.0.0.1"\nport = {port}\ntls = {tls}\n'
    finding = site.findings()["Broker", "broker"]
    assert finding["level"] == level
    assert words in finding["text"]
