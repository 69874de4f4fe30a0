"""The real process, with sensors on real loopback sockets."""

import signal
import socket
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from estimators.events import Beat
from estimators.monitor import Monitor
from gateway.simulator import Scenario, SimulatedNight

NIGHT = SimulatedNight(Scenario.quiet(seed=1, duration_s=150))
CHANNELS = {"bed": "bcg", "wrist": "ppg"}
GIVE_UP_S = 300  # only ends a hang; compiling the kernels can be slow


class Installation:
    def __init__(self, folder, stack, roles, more_settings=""):
        self.database = folder / "night.db"
        self.sensors = {role: stack.enter_context(socket.socket()) for role in roles}
        text = 'device_id = "bed-01"\ndatabase = "night.db"\n'
        for role, server in self.sensors.items():
            server.bind(("127.0.0.1", 0))
            server.settimeout(GIVE_UP_S)
            text += (
                f'[[sensors]]\nrole = "{role}"\nlink = "tcp"\nhost = "127.0.0.1"\n'
                f"port = {server.getsockname()[1]}\nrate_hz = {NIGHT.rates_hz[CHANNELS[role]]}\n"
            )
        (folder / "bed.toml").write_text(text + more_settings)
        command = [sys.executable, "-m", "gateway", "run", "--config", folder / "bed.toml"]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        stack.enter_context(self.process)
        stack.callback(self.process.kill)

    def send(self, *roles):
        """Send the night as fast as it goes, and return once the service has read it all."""
        signals = NIGHT.signals()
        texts = ["".join(f"{x}\r\n" for x in signals[CHANNELS[role]].tolist()) for role in roles]
        for role in roles:
            self.sensors[role].listen()
        connections = [self.sensors[role].accept()[0] for role in roles]

        def send(connection, text):
            with connection:
                connection.settimeout(GIVE_UP_S)
                connection.sendall(f"sensor ready\r\n{text}".encode())
                connection.shutdown(socket.SHUT_WR)
                assert connection.recv(1) == b""

        with ThreadPoolExecutor() as pool:
            list(pool.map(send, connections, texts))

    def wait_for_log(self, words):
        assert any(words in line for line in self.process.stderr)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        log = self.process.communicate(timeout=GIVE_UP_S)[1]
        assert self.process.returncode == 0, log
        return log

    def query(self, sql):
        with closing(sqlite3.connect(self.database)) as connection:
            return connection.execute(sql).fetchall()


@pytest.fixture
def install(tmp_path):
    with ExitStack() as stack:
        yield lambda *roles, more="": Installation(tmp_path, stack, roles, more)


def beats_from_arrays(*roles):
    channels, signals = [CHANNELS[role] for role in roles], NIGHT.signals()
    monitor = Monitor({channel: NIGHT.rates_hz[channel] for channel in channels})
    events = [event for channel in channels for event in monitor.push(channel, signals[channel])]
    return [event for event in events + monitor.finish() if isinstance(event, Beat)]


def assert_stored(service, expected):
    assert len(expected) > 100
    rows = service.query(
        "select unix_s - start_unix_s, interval_ms, source from beats "
        "join recordings on id = recording_id order by unix_s"
    )
    times_s, intervals_ms, sources = zip(*rows, strict=True)
    assert list(sources) == [beat.source for beat in expected]
    assert times_s == pytest.approx([beat.t_s for beat in expected], abs=1e-3)
    assert intervals_ms == pytest.approx([beat.interval_ms for beat in expected], abs=0.1)
    assert service.query("select count(*) from nights") == [(1,)]


@pytest.mark.parametrize(
    ("roles", "stop"),
    [(["bed"], signal.SIGTERM), (["wrist"], signal.SIGINT), (["bed", "wrist"], signal.SIGTERM)],
)
def test_a_recording_over_tcp_gives_the_beats_that_arrays_give(install, roles, stop):
    service = install(*roles)
    service.send(*roles)
    assert "lines skipped, not one number: 1" in service.stop(stop)
    assert_stored(service, beats_from_arrays(*roles))


def test_the_configured_direction_of_breathing_reaches_the_stored_breaths(install):
    service = install("bed", more='inhale = "down"\n')
    service.send("bed")
    service.stop()
    rows = service.query(
        "select unix_s - start_unix_s from breaths join recordings on id = recording_id"
    )
    true_exhales_s = NIGHT.truth.breaths[:, 2]
    assert len(rows) > 25
    assert all(abs(true_exhales_s - t_s).min() < 0.5 for (t_s,) in rows)


def test_a_configured_threshold_gives_one_notice_that_the_stop_closes(install):
    service = install("bed", more="[notices]\nheart_high_bpm = 50\nrate_minutes = 1\n")
    service.send("bed")
    service.stop()
    [(kind, text, lasted_s)] = service.query(
        "select kind, text, end_unix_s - start_unix_s from notices"
    )
    assert kind == "heart_high"
    assert "above 50 beats" in text
    assert 60 <= lasted_s <= 150


def test_a_sensor_that_comes_late_is_recorded_although_the_other_never_comes(install):
    service = install("bed", "wrist")
    service.wait_for_log("Connection refused")
    service.send("wrist")
    service.stop()
    assert_stored(service, beats_from_arrays("wrist"))


def test_without_samples_no_night_is_stored_and_nothing_is_sent(install):
    with socket.create_server(("127.0.0.1", 0)) as broker:
        mqtt = f'[upstream.mqtt]\nhost = "127.0.0.1"\nport = {broker.getsockname()[1]}\n'
        service = install("bed", more=mqtt)
        service.wait_for_log("sends nothing upstream yet")
        service.stop()
    assert service.query("select count(*) from nights") == [(0,)]


def test_a_mistake_in_the_file_stops_the_service_before_it_makes_a_database(install):
    service = install("bed", more="prot = 1\n")
    log = service.process.communicate(timeout=GIVE_UP_S)[1]
    assert service.process.returncode == 1
    assert "Did you mean 'port'?" in log
    assert "Traceback" not in log
    assert not service.database.exists()
