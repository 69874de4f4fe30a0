import getpass
import os
import secrets
import shutil
import signal
import socket
import subprocess
import time

import pytest

from tests.postgres import postgres_server


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Mosquitto:
    """A real broker on a loopback port, which it keeps when it is started again."""

    host = "127.0.0.1"

    def __init__(self, folder):
        self.folder = folder
        self.port = _free_port()
        self.log = folder / "log"
        self._process = None

    def start(self, settings="allow_anonymous true"):
        """`settings` are lines of mosquitto.conf, which follow the listener's."""
        self.stop()
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        assert program, "These tests need a broker: sudo apt install mosquitto"
        file = self.folder / "mosquitto.conf"
        # Started by root, it would otherwise become a user who cannot read the test's files.
        file.write_text(f"user {getpass.getuser()}\nlistener {self.port} {self.host}\n{settings}\n")
        with self.log.open("w") as log:
            self._process = subprocess.Popen([program, "-c", file], stdout=log, stderr=log)
        deadline_s = time.monotonic() + 30
        while " running" not in self.log.read_text():
            assert self._process.poll() is None, self.log.read_text()
            assert time.monotonic() < deadline_s, self.log.read_text()
            time.sleep(0.01)
        return self

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait(30)
            self._process = None

    def reload(self):
        """Has it read its passwords and its ACL again."""
        before = self.log.read_text().count("Reloading config")
        self._process.send_signal(signal.SIGHUP)
        deadline_s = time.monotonic() + 30
        while self.log.read_text().count("Reloading config") == before:
            assert time.monotonic() < deadline_s, self.log.read_text()
            time.sleep(0.01)

    def certificate(self, name, address=host):
        """Makes a self-signed certificate, which is also its own CA file. Gives it and its key."""
        cert, key = self.folder / f"{name}.pem", self.folder / f"{name}.key"
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        names = ["-subj", f"/CN={name}", "-addext", f"subjectAltName=IP:{address}"]
        files = ["-out", cert, "-keyout", key]
        subprocess.run([*command.split(), *names, *files], check=True, capture_output=True)
        return cert, key

    def password_file(self, username, password):
        path = self.folder / "passwords"
        command = ["mosquitto_passwd", "-b", *([] if path.exists() else ["-c"]), path]
        subprocess.run([*command, username, password], check=True, capture_output=True)
        return path


@pytest.fixture
def free_port():
    """Call it for a loopback port that nothing listens on."""
    return _free_port


@pytest.fixture
def mosquitto(tmp_path_factory):
    """Not yet running: call its `start`."""
    broker = Mosquitto(tmp_path_factory.mktemp("mosquitto"))
    yield broker
    broker.stop()


@pytest.fixture(scope="session")
def _postgres_server(tmp_path_factory):
    with postgres_server(tmp_path_factory.mktemp("postgres")) as url:
        yield url


@pytest.fixture
def postgres(_postgres_server):
    """The URL of an empty database."""
    import psycopg

    name = f"test_{secrets.token_hex(6)}"
    with psycopg.connect(_postgres_server, autocommit=True) as connection:
        connection.execute(f"create database {name}")
    return f"{_postgres_server.rpartition('/')[0]}/{name}"
