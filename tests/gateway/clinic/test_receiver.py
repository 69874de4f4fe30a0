import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from gateway.cli.export import export
from gateway.cli.sync import sync
from gateway.clinic import intake
from gateway.common.errors import NightbeatError
from gateway.common.mqtt import Broker, connect
from gateway.service.config.clinic import is_clinic_config, load_clinic_config
from storage.clinic import open_clinic
from storage.records.messages import Ack, decode_ack, records_topic
from storage.records.record import Record
from tests.postgres import postgres_server
from tests.servers import GIVE_UP_S, tied, wait_for_log, wait_until

BODY = {"kind": "af", "subject": "", "start_unix_s": 1.77e9, "end_unix_s": None, "text": "A"}
MQTT = '[mqtt]\nhost = "127.0.0.1"\ntls = false\n'


def notice(id, **changes):
    return Record("notice", id, 1, False, False, BODY | changes)


class Clinic:
    """`nightbeat clinic`, and a client that plays the homes."""

    def __init__(self, folder, mosquitto, database):
        self._broker = Broker(mosquitto.host, mosquitto.port, tls=False)
        config, self.log = folder / "clinic.toml", folder / "clinic.log"
        config.write_text(f'database = "{database}"\n{MQTT}port = {mosquitto.port}')
        with self.log.open("w") as log:
            command = tied(sys.executable, "-m", "gateway", "clinic", "--config", config)
            self.process = subprocess.Popen(command, stderr=log)
        self.acks, self._client = [], None

    def join(self):
        self._client = connect(self._broker)
        self._client.on_message = lambda _c, _d, m: self.acks.append(
            (m.topic, decode_ack(m.payload))
        )
        self._client.subscribe("nightbeat/v1/+/acks", qos=1)
        self._client.loop_start()

    def send(self, home, payload):
        self._client.publish(records_topic(home), payload, qos=1)

    def until(self, done):
        wait_until(done, self.log.read_text)

    def logged(self, words, times=1):
        wait_for_log(self.process, self.log, words, times)

    def close(self):
        self.process.kill()
        self.process.wait()
        if self._client:
            self._client.disconnect()
            self._client.loop_stop()


def test_bad_messages_and_a_missing_broker_stop_nothing(tmp_path, mosquitto):
    with closing(Clinic(tmp_path, mosquitto, "clinic.db")) as clinic:
        clinic.logged("Check that the broker runs")
        mosquitto.start()
        clinic.logged("Receiving from")
        mosquitto.start()
        clinic.logged("Receiving from", 2)
        clinic.join()
        for payload in (b"", b"\xff", b"[" * 100_000, b"x" * 2_000_000):
            clinic.send("a", payload)
        clinic.send("no such id", notice("n").encode())
        clinic.send("a", notice("large", text="x" * 300_000).encode())
        clinic.send("b", notice("n", device_id="a").encode())
        clinic.until(lambda: len(clinic.acks) == 2)
        acks = dict(clinic.acks)
        assert "size limit" in acks["nightbeat/v1/a/acks"].reason
        assert acks["nightbeat/v1/b/acks"] == Ack("notice", "n", 1, True)
        with open_clinic(tmp_path / "clinic.db", read_only=True) as store:
            assert store.query("SELECT device_id FROM notices") == [{"device_id": "b"}]
        clinic.process.terminate()
        assert clinic.process.wait(GIVE_UP_S) == 0


def test_a_database_outage_is_waited_out_with_nothing_acknowledged(tmp_path, mosquitto):
    mosquitto.start()
    with postgres_server() as server:
        url = server.url.replace("@", ":secret@")
        with closing(Clinic(tmp_path, mosquitto, url)) as clinic:
            clinic.logged("Receiving from")
            clinic.join()
            server.stop()
            clinic.send("a", notice("n").encode())
            clinic.logged("Connection refused")
            assert clinic.acks == []
            server.start()
            clinic.until(lambda: clinic.acks)
            assert clinic.acks == [("nightbeat/v1/a/acks", Ack("notice", "n", 1, True))]
            with open_clinic(url) as store:
                assert store.query("SELECT id FROM notices") == [{"id": "n"}]
            assert "secret" not in clinic.log.read_text()


def test_a_record_that_passes_the_checks_but_not_the_database_spares_its_batch(
    postgres, monkeypatch
):
    batch = [notice(str(n)) for n in range(7)]
    batch[2], batch[5] = notice("2", text="\0"), replace(batch[5], body={})
    monkeypatch.setattr(intake, "decode_record", lambda payload: batch[payload[0]])
    with closing(intake.Intake(postgres)) as taker:
        answers = taker.take([intake.Message(records_topic("a"), bytes([n])) for n in range(7)])
        stored = [row["id"] for row in taker.open().query("SELECT id FROM notices ORDER BY id")]
    assert stored == [ack.id for _, ack in answers if ack.stored] == list("01346")
    assert [ack.id for _, ack in answers if not ack.stored] == ["2"]


def test_the_smallest_file_names_a_database_beside_it(tmp_path):
    (path := tmp_path / "clinic.toml").write_text(f'database = "clinic.db"\n{MQTT}')
    assert is_clinic_config(path)
    assert load_clinic_config(path).database == tmp_path / "clinic.db"


@pytest.mark.parametrize("command", [export, sync])
def test_a_gateways_command_says_that_the_file_is_a_clinics(tmp_path, command):
    (path := tmp_path / "clinic.toml").write_text(f'database = "clinic.db"\n{MQTT}')
    with pytest.raises(NightbeatError, match="a clinic's file"):
        command(config=path)


@pytest.mark.parametrize("url", ["mysql://u:secret@h/d", r"postgresql://u:secret@h/d\n"])
def test_a_wrong_url_is_refused_without_being_quoted(tmp_path, url):
    (path := tmp_path / "clinic.toml").write_text(f'database = "{url}"\n{MQTT}')
    with pytest.raises(NightbeatError, match="'database'") as raised:
        load_clinic_config(path)
    assert "secret" not in str(raised.value)
