"""Starts Debian's Mosquitto, for the tests and the clinic's benchmark."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress

from tests.servers import GIVE_UP_S, reserved_port, tied, wait_for_log


class Mosquitto:
    """A real broker on a loopback port, which it keeps when it is started again."""

    host = "127.0.0.1"

    def __init__(self, folder, port):
        self.folder, self.port = folder, port
        self.log = folder / "log"
        self.process = None

    def start(self, settings="allow_anonymous true"):
        """`settings` are lines of mosquitto.conf, which follow the listener's."""
        self.stop()
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        assert program, "These tests need a broker: sudo apt install mosquitto"
        file = self.folder / "mosquitto.conf"
        # Started by root, it would otherwise become a user who cannot read the test's files.
        file.write_text(f"user {getpass.getuser()}\nlistener {self.port} {self.host}\n{settings}\n")
        with self.log.open("w") as log:
            self.process = subprocess.Popen(tied(program, "-c", file), stdout=log, stderr=log)
        wait_for_log(self.process, self.log, " running")
        return self

    def stop(self):
        """By force, as a SIGTERM just after it has logged its start can be lost."""
        if self.process:
            self.process.kill()
            self.process.wait(GIVE_UP_S)
            self.process = None

    def reload(self):
        """Has it read its passwords and its ACL again."""
        before = self.log.read_text().count("Reloading config")
        self.process.send_signal(signal.SIGHUP)
        wait_for_log(self.process, self.log, "Reloading config", before + 1)
        # It logs that first, and forgets a signal that comes before it has done and answers again.
        with socket.create_connection((self.host, self.port), GIVE_UP_S) as probe:
            probe.shutdown(socket.SHUT_WR)
            with suppress(ConnectionError):
                probe.recv(1)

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


@contextmanager
def mosquitto_server(folder):
    """Not yet running: call its `start`."""
    with reserved_port() as port:
        broker = Mosquitto(folder, port)
        try:
            yield broker
        finally:
            broker.stop()
