"""The whole command, against sensors on loopback sockets and a real broker."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest
from serial.tools import list_ports
from typer.testing import CliRunner

from gateway.cli import app
from gateway.links import ble_scan
from gateway.service.status import SensorStatus, Status, read_status, write_status
from gateway.simulator import Scenario, SimulatedNight

SIGNALS = SimulatedNight(Scenario.quiet(seed=1, duration_s=60)).signals()
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")


class Site:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.settings = 'device_id = "bed-01"\ndatabase = "night.db"\n'

    def sensor(self, role, serve=None, rate_hz=200):
        """With nothing to serve, the port is taken but refuses connections."""
        server = self.stack.enter_context(socket.socket())
        server.bind(("127.0.0.1", 0))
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
        command = ["doctor", "--config", str(path), "--seconds", "2", *more]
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
    with ExitStack() as stack:
        yield Site(tmp_path, stack)


def paced(kind, rate_hz, backlog_s=0):
    """A backlog gives the estimators their 20 s without the test waiting for them."""

    def serve(connection):
        began_s, sent = time.monotonic() - backlog_s, 0
        while sent < len(SIGNALS[kind]):
            due = round((time.monotonic() - began_s) * rate_hz)
            connection.sendall("".join(f"{x:.6g}\r\n" for x in SIGNALS[kind][sent:due]).encode())
            sent = due
            time.sleep(0.01)

    return serve


def test_sensors_are_heard_at_once_and_show_their_pulse(site):
    both = threading.Barrier(2, timeout=30)

    def together(serve):
        return lambda connection: (both.wait(), serve(connection))

    site.sensor("bed", together(paced("bcg", 200, backlog_s=20)))
    site.sensor("wrist", together(paced("ppg", 100, backlog_s=20)), rate_hz=100)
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
    site.sensor("bed", paced("bcg", 80))
    site.sensor("wrist")
    site.sensor("wrist2", lambda connection: connection.sendall(b"HX711 not found.\n" * 9))
    found = site.findings()
    assert "Set rate_hz" in found["Sensor bed", "rate"]["next"]
    assert found["Sensor wrist", "found"]["text"] == "Not found. Connection refused."
    assert "9 skipped" in found["Sensor wrist2", "skipped"]["text"]


def test_a_silent_sensor_fails_in_plain_words(site):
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


def test_the_real_service_is_seen_running_hanging_and_dead(site):
    server = site.sensor("bed", paced("bcg", 200))
    (config := site.folder / "bed.toml").write_text(site.settings)
    service = subprocess.Popen([sys.executable, "-m", "gateway", "run", "--config", config])
    site.stack.enter_context(service)
    site.stack.callback(service.kill)
    database = site.folder / "night.db"
    while not ((status := read_status(database)) and any(s.connected for s in status.sensors)):
        assert service.poll() is None
        time.sleep(0.1)
    assert site.findings()["Sensor bed", "found"]["text"] == "Connected."

    service.send_signal(signal.SIGSTOP)
    os.waitpid(service.pid, os.WUNTRACED)
    with pytest.MonkeyPatch.context() as later:
        later.setattr("gateway.service.status.STALE_S", -1)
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


@pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")
@pytest.mark.parametrize(
    ("anonymous", "tls", "level", "words"),
    [
        ("true", "false", "note", "accepts the connection"),
        ("false", "false", "problem", "refused"),
        ("true", "true", "problem", "TLS failed"),
    ],
)
def test_the_broker(site, anonymous, tls, level, words):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = site.folder / "mosquitto.conf"
    settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous {anonymous}\n")
    broker = subprocess.Popen([MOSQUITTO, "-c", settings], stderr=subprocess.PIPE, text=True)
    site.stack.enter_context(broker)
    site.stack.callback(broker.kill)
    assert any("running" in line for line in broker.stderr)
    site.sensor("bed")
    site.settings += f'[upstream.mqtt]\nhost = "127.0.0.1"\nport = {port}\ntls = {tls}\n'
    finding = site.findings()["Broker", "broker"]
    assert finding["level"] == level
    assert words in finding["text"]
