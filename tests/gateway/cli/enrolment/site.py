"""A clinic and its homes, made by the commands, with Mosquitto on the file that they wrote."""

import os
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

from gateway.common import mqtt
from gateway.recording.recorder import Recorder
from gateway.service.config import load_config
from storage.home import Store
from storage.records.messages import records_topic
from tests.gateway.outbound.upstream.processes import SENSOR, Command, Receiver
from tests.gateway.web import lives
from tests.servers import serving, wait_until


class Killed(BaseException):
    """Stands for a kill: nothing that catches an `Exception` tidies up after it."""


def mosquitto_on(conf, log):
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    return serving(program, "-c", conf, log=log, ready=" running")


class _Receiver(Receiver):
    def __init__(self, stack, config):
        Command.__init__(self, stack, config)
        self.database = config.with_name("clinic.db")


class Site:
    """Works in the current folder."""

    def __init__(self, nightbeat, folder, stack, free_port):
        self.nightbeat, self.folder, self._stack = nightbeat, folder, stack
        self.ports = f"--listen 127.0.0.1 --port {free_port()} --certificate-port {free_port()}"
        self._sensor = SENSOR.format(free_port())

    def ok(self, line):
        code, out, err = self.nightbeat(line)
        assert code == 0, out + err
        return out

    def refused(self, line):
        code, _, err = self.nightbeat(line)
        assert code == 1
        return err

    def set_up(self, folder="broker"):
        return self.ok(
            f"broker --config clinic.toml --host 127.0.0.1 --folder {folder} {self.ports}"
        )

    def start_broker(self, conf="broker/mosquitto.conf"):
        return self._stack.enter_context(mosquitto_on(conf, self.folder / "mosquitto.log"))

    def start_receiver(self):
        return _Receiver(self._stack, self.folder / "clinic.toml").start()

    def enrol(self, device, options=""):
        return self.ok(f"homes enrol {device} --config clinic.toml {options}")

    def home(self, name="home", nights=None, more=""):
        """As `init` leaves it, called bed-01. Gives its configuration."""
        (self.folder / name).mkdir()
        config = self.folder / name / "nightbeat.toml"
        top = 'device_id = "bed-01"  # by the window\ndatabase = "night.db"\n'
        config.write_text(f'{top}timezone = "{lives.ZONE.key}"\n{self._sensor}{more}')
        if nights:
            shutil.copy(nights, config.with_name("night.db"))
        return config

    def joined(self, device, name):
        config = self.home(name)
        self.ok(f"join {device}.enrolment --config {config}")
        return config


def may_send(config):
    """Whether the broker lets this home in, and takes a message on its topic."""
    settings, answers = load_config(config), []
    try:
        client, _ = mqtt.connect_v5(settings.mqtt)
    except OSError as error:
        assert "refused: Not authorized" in str(error)
        return False
    client.on_publish = lambda _client, _data, _id, reason, _: answers.append(reason)
    client.publish(records_topic(settings.device_id), "{}", qos=1)
    wait_until(lambda: client.loop(0.05) or answers)
    client.disconnect()
    return not answers[0].is_failure


def rename(config, device_id):
    _, rest = config.read_text().split("\n", 1)
    config.write_text(f'device_id = "{device_id}"\n{rest}')


def record_as(database, device_id, life):
    """As the service would under that id."""
    halves = list(range(life.start_s, life.end_s, 30))
    with Store.open(database) as store:
        recorder = Recorder(
            store,
            name=device_id,
            key=f"live:{device_id}",
            start=datetime.fromtimestamp(life.start_s, UTC),
            timezone=lives.ZONE.key,
            live=True,
        )
        for events in lives._events(life, halves, life.start_s):
            recorder.add(events)
        recorder.finish()


def dump(database):
    with closing(sqlite3.connect(database)) as connection:
        return list(connection.iterdump())


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
