"""The real process, with sensors on real loopback sockets."""

import socket
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from signal import SIGTERM

import pytest

from estimators.events import Beat
from estimators.monitor import Monitor
from gateway.simulator import Scenario, SimulatedNight

NIGHT = SimulatedNight(Scenario.quiet(seed=1, duration_s=150))
CHANNELS = {"bed": "bcg", "wrist": "ppg"}
GIVE_UP_S = 300  # only ends a hang; compiling the kernels can be slow

# Waits are shortened, and kernels load as they are needed, so that the tests are quick.
HURRIED = """
from gateway.service import lifecycle, receiver, timeline, writer
lifecycle.warm_up = lambda *_: None
writer.FLUSH_S, receiver._SILENCE_S, receiver._RETRY_S, timeline.PATIENCE_S = 0, 1, 0.1, 2
"""
RUN = "\nimport runpy\nrunpy.run_module('gateway', run_name='__main__')"


def wait_until(condition):
    give_up_s = time.monotonic() + GIVE_UP_S
    while not condition():
        assert time.monotonic() < give_up_s
        time.sleep(0.05)


class Installation:
    def __init__(self, folder, stack, roles, more="", top="", prelude=""):
        self.database, self.config = folder / "night.db", folder / "bed.toml"
        self.sensors = {role: stack.enter_context(socket.socket()) for role in roles}
        self._stack, self._prelude = stack, prelude
        text = f'device_id = "bed-01"\ndatabase = "night.db"\n{top}'
        for role, server in self.sensors.items():
            server.bind(("127.0.0.1", 0))
            server.settimeout(GIVE_UP_S)
            text += (
                f'[[sensors]]\nrole = "{role}"\nlink = "tcp"\nhost = "127.0.0.1"\n'
                f"port = {server.getsockname()[1]}\nrate_hz = {NIGHT.rates_hz[CHANNELS[role]]}\n"
            )
        self.config.write_text(text + more)
        self.start()

    def start(self):
        """`prelude` runs in the process first, to plant a fault."""
        entry = ["-c", self._prelude + RUN] if self._prelude else ["-m", "gateway"]
        command = [sys.executable, *entry, "run", "--config", self.config]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        self._stack.enter_context(self.process)
        self._stack.callback(self.process.kill)

    def accept(self, role):
        self.sensors[role].listen()
        connection = self._stack.enter_context(self.sensors[role].accept()[0])
        connection.settimeout(GIVE_UP_S)
        return connection

    def send(self, *roles):
        """Send the night as fast as it goes, and return once the service has read it all."""
        texts = [lines(role) for role in roles]
        for role in roles:
            self.sensors[role].listen()

        def send(role, text):
            while True:
                with self.accept(role) as connection:
                    if _is_abandoned(connection):
                        continue
                    connection.sendall(b"sensor ready\r\n" + text)
                    connection.shutdown(socket.SHUT_WR)
                    assert connection.recv(1) == b""
                    return

        with ThreadPoolExecutor() as pool:
            list(pool.map(send, roles, texts))

    def wait_for_log(self, words):
        assert any(words in line for line in self.process.stderr)

    def stop(self, number=SIGTERM):
        self.process.send_signal(number)
        log = self.process.communicate(timeout=GIVE_UP_S)[1]
        assert self.process.returncode == 0, log
        return log

    def query(self, sql):
        with closing(sqlite3.connect(self.database)) as connection:
            return connection.execute(sql).fetchall()

    def count(self, table):
        return self.query(f"select count(*) from {table}")[0][0]


def _is_abandoned(connection):
    """A process that has ended may have left its connection in the backlog."""
    connection.setblocking(False)
    try:
        return connection.recv(1) == b""
    except BlockingIOError:
        return False
    finally:
        connection.settimeout(GIVE_UP_S)


def lines(role):
    return "".join(f"{x}\r\n" for x in NIGHT.signals()[CHANNELS[role]].tolist()).encode()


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
