"""Starts Debian's PostgreSQL on a free loopback port, for the tests and the clinic's benchmark."""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path


def programs():
    """The folder of the newest installed server, or None."""
    found = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    newest = max(found, key=lambda path: float(path.parents[1].name), default=None)
    return newest and newest.parent


class Postgres:
    """A new cluster that can be stopped and started again on the same port."""

    def __init__(self, folder, durable=False):
        if programs() is None:
            raise RuntimeError("PostgreSQL is not installed: apt-get install postgresql")
        Path(folder).mkdir(parents=True, exist_ok=True)
        self._data = Path(tempfile.mkdtemp(prefix="postgres-", dir=folder))
        self._account = {}
        if os.geteuid() == 0:
            # The server refuses to run as root, and its own account cannot enter root's folders.
            self._data.rmdir()
            self._data = Path(tempfile.mkdtemp(prefix="nightbeat-postgres-", dir="/tmp"))
            user = pwd.getpwnam("postgres")
            os.chown(self._data, user.pw_uid, user.pw_gid)
            self._account = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.url = f"postgresql://nightbeat@127.0.0.1:{port}/postgres"
        self._options = f"-h 127.0.0.1 -p {port} -k ''" + ("" if durable else " -F")
        self._run("initdb", "-U", "nightbeat", "-A", "trust", "-E", "UTF8", "--no-locale", "-N")

    def _run(self, program, *arguments):
        command = [programs() / program, "-D", self._data, *arguments]
        done = subprocess.run(
            command, cwd="/", capture_output=True, text=True, check=False, **self._account
        )
        if done.returncode:
            raise RuntimeError(f"{program} failed: {done.stdout}{done.stderr}")

    def start(self):
        self._run("pg_ctl", "-w", "-l", self._data / "log", "-o", self._options, "start")

    def stop(self):
        if (self._data / "postmaster.pid").exists():
            self._run("pg_ctl", "-w", "-m", "fast", "stop")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._data)


@contextmanager
def postgres_server(folder):
    """Yields the URL of an empty database."""
    with Postgres(folder) as server:
        yield server.url
