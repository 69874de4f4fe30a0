"""Starts Debian's PostgreSQL on a loopback port, for the tests and the clinic's benchmark."""

import os
import pwd
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.servers import GIVE_UP_S, reserved_port, tied, wait_for_log


class Postgres:
    """A new cluster that can be stopped and started again on the same port."""

    def __init__(self, folder, port, durable):
        found = [path.parent for path in Path("/usr/lib/postgresql").glob("*/bin/initdb")]
        assert found, "These tests need a database: sudo apt install postgresql"
        self._programs = max(found, key=lambda path: float(path.parent.name))
        self._data, self._log = folder / "data", folder / "log"
        self._options = ["-h", "127.0.0.1", "-p", str(port), "-k", "", *([] if durable else ["-F"])]
        self._process, self._account = None, {}
        self.url = f"postgresql://nightbeat@127.0.0.1:{port}/postgres"
        if os.geteuid() == 0:  # the server refuses to run as root
            user = pwd.getpwnam("postgres")
            os.chown(folder, user.pw_uid, user.pw_gid)
            self._account = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        options = ["-U", "nightbeat", "-A", "trust", "-E", "UTF8", "--no-locale", "-N"]
        assert self._spawn("initdb", *options).wait() == 0, self._log.read_text()

    def _spawn(self, program, *options):
        # On SIGQUIT it ends at once, and unlike on SIGKILL frees its shared memory.
        command = tied(self._programs / program, "-D", self._data, *options, signal="QUIT")
        with self._log.open("w") as log:
            return subprocess.Popen(command, cwd="/", stdout=log, stderr=log, **self._account)

    def start(self):
        self._process = self._spawn("postgres", *self._options)
        wait_for_log(self._process, self._log, "ready to accept connections")

    def stop(self):
        if self._process:
            self._process.send_signal(signal.SIGINT)  # does not wait for its clients
            self._process.wait(GIVE_UP_S)
            self._process = None


@contextmanager
def postgres_server(durable=False):
    """Running, with an empty database at its `url`."""
    parent = "/tmp" if os.geteuid() == 0 else None  # its account cannot enter root's folders
    with (
        tempfile.TemporaryDirectory(prefix="nightbeat-postgres-", dir=parent) as folder,
        reserved_port() as port,
    ):
        server = Postgres(Path(folder), port, durable)
        try:
            server.start()
            yield server
        finally:
            server.stop()
