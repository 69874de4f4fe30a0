"""A home and a clinic, each as the real command."""

import copy
import json
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psycopg

from storage.home import Store
from tests.gateway.outbound.upstream.broker import ROOT
from tests.gateway.service.installation import RUN
from tests.gateway.web.homes import Sleep, earlier
from tests.servers import GIVE_UP_S, tied, wait_until

WEEK = earlier(6, minutes=200, exits=())
LAST_NIGHT = Sleep(minutes=200, exits=(), af=((60, 90),))
SENSOR = '[[sensors]]\nrole = "bed"\nlink = "tcp"\nhost = "127.0.0.1"\nport = {}\nrate_hz = 200\n'
GIVING_UP = """
from gateway.outbound.upstream import sender
from tests.gateway.outbound.upstream.giving_up import reports, sender_until
sender.Sender = sender_until(reports({cause!r}), first_wait_s=0.5)
"""


class Command:
    def __init__(self, stack, config):
        self._stack, self.config, self._log = stack, config, config.with_suffix(".log")

    def _start(self, *arguments, prelude=""):
        """`prelude` runs in the process first, to plant a fault."""
        entry = ["-c", prelude + RUN] if prelude else ["-m", "gateway"]
        command = tied(sys.executable, *entry, *arguments, "--config", self.config)
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, cwd=ROOT, stdout=log, stderr=log)
        self._stack.enter_context(self.process)
        self._stack.callback(self.process.kill)

    def said(self):
        text = self._log.read_text()
        assert "Traceback" not in text
        return text

    def wait(self):
        return self.process.wait(GIVE_UP_S)

    def kill(self):
        self.process.kill()
        self.wait()

    def stop(self):
        self.process.terminate()
        assert self.wait() == 0, self.said()


class Home(Command):
    def __init__(self, stack, folder, device, settings, nights, sensor_port):
        super().__init__(stack, folder / f"{device}.toml")
        self.device, self.database = device, folder / f"{device}.db"
        self._top = f'device_id = "{device}"\ndatabase = "{device}.db"\n'
        self._top += SENSOR.format(sensor_port)
        self.configure(settings)
        shutil.copy(nights, self.database)

    def configure(self, settings):
        self.config.write_text(self._top + settings)

    def start_sync(self, *options, prelude=""):
        self._start("sync", *options, "--timeout", str(GIVE_UP_S - 20), prelude=prelude)

    def second_command(self):
        """The same home, for a command that runs beside this one."""
        second = copy.copy(self)
        second._log = self._log.with_suffix(".second.log")
        return second

    def start_service(self, prelude):
        self._start("run", prelude=prelude)

    def sync(self, *options, prelude=""):
        self.start_sync(*options, prelude=prelude)
        assert self.wait() == 0, self.said()

    def fail_to_sync(self, cause):
        self.start_sync(prelude=GIVING_UP.format(cause=cause))
        assert self.wait() > 0, self.said()
        assert re.search(cause, self.said()), self.said()

    def nights(self):
        with Store.open(self.database) as store:
            nights = store.nights()
        return sorted((self.device, n.summary.start_s, n.as_dict()["figures"]) for n in nights)

    def episodes(self):
        with closing(sqlite3.connect(self.database)) as connection:
            rows = connection.execute("select start_unix_s from af_episodes").fetchall()
        return sorted((self.device, round(start_s)) for (start_s,) in rows)


class Receiver(Command):
    def __init__(self, stack, config, database, settings):
        super().__init__(stack, config)
        self.database = database
        config.write_text(f'database = "{database}"\n{settings}')

    def start(self, prelude=""):
        self._start("clinic", prelude=prelude)
        self.wait_for_connection()
        return self

    def wait_for_connection(self, count=1):
        def connected():
            assert self.process.poll() is None, self.said()
            assert "report this fault" not in self.said()
            return self.said().count("Receiving") >= count

        wait_until(connected, self.said)

    def query(self, sql):
        connect = sqlite3.connect if isinstance(self.database, Path) else psycopg.connect
        with closing(connect(self.database)) as connection:
            return connection.execute(sql).fetchall()

    def nights(self):
        rows = self.query("select device_id, start_unix_s, body from nights order by 1, 2")
        return [(device, start_s, json.loads(body)["figures"]) for device, start_s, body in rows]

    def episodes(self):
        rows = self.query("select device_id, start_unix_s from af_episodes order by 1, 2")
        return [(device, round(start_s)) for device, start_s in rows]

    def assert_has_once(self, *homes):
        """Every night and episode of these homes, with its figures, and nothing else."""
        nights = [night for home in homes for night in home.nights()]
        episodes = [episode for home in homes for episode in home.episodes()]
        assert nights and episodes
        assert self.nights() == nights
        assert self.episodes() == episodes
