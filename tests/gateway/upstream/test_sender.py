import threading
from contextlib import contextmanager

import pytest
from typer.testing import CliRunner

from gateway.cli import app
from gateway.mqtt import Broker, connect
from gateway.upstream import sender
from gateway.upstream.records import Ack, acks_topic, decode_record, records_topic
from storage import Store, outbox

NOTICE = {"kind": "sensor_quiet", "subject": "bed", "start_unix_s": 1.7e9, "end_unix_s": None}
CONFIG = """device_id = "home"
database = "night.db"
[[sensors]]
role = "bed"
link = "tcp"
host = "127.0.0.1"
port = {port}
rate_hz = 100
[upstream.mqtt]
host = "127.0.0.1"
port = {port}
tls = false
"""


class Home:
    def __init__(self, folder, broker):
        self.config, self.database = folder / "home.toml", folder / "night.db"
        self.config.write_text(CONFIG.format(port=broker.port))
        self.broker = Broker(broker.host, broker.port, tls=False)

    def queue(self, ids, text="Quiet."):
        with Store.open(self.database) as store, store.writing():
            for id in ids:
                entry = outbox.Entry("notice", str(id), False, 0, 0, {**NOTICE, "text": text})
                outbox.put(store, "key", entry)

    def sync(self, timeout_s=30):
        """The error, or None."""
        given = ["sync", "--config", str(self.config), "--timeout", str(timeout_s)]
        error = CliRunner().invoke(app, given).exception
        return error and str(error)

    def status(self):
        return CliRunner().invoke(app, ["status", "--config", str(self.config)]).output

    @contextmanager
    def clinic(self, answer):
        """`answer` gives True to store a record, a reason to refuse it, or None for silence."""
        seen, ready = [], threading.Event()

        def on_message(client, _data, message):
            seen.append(record := decode_record(message.payload))
            if (result := answer(record)) is not None:
                reason = None if result is True else result
                ack = Ack(record.kind, record.id, record.revision, not reason, reason)
                client.publish(acks_topic("home"), ack.encode(), qos=1)

        client = connect(self.broker)
        client.on_message, client.on_subscribe = on_message, lambda *_: ready.set()
        client.subscribe(records_topic("home"), qos=1)
        client.loop_start()
        assert ready.wait(30)
        try:
            yield seen
        finally:
            client.disconnect()
            client.loop_stop()


@pytest.fixture
def home(tmp_path, mosquitto):
    return Home(tmp_path, mosquitto.start())


def test_sync_succeeds_once_all_is_acknowledged_and_sends_nothing_twice(home):
    home.queue(range(50))
    assert "50 waiting for a clinic, the oldest for" in home.status()
    with home.clinic(lambda _: True) as seen:
        assert home.sync() is None
        count = len(seen)
        assert home.sync() is None
    assert len(seen) == count
    assert {r.id for r in seen} == {"life", *map(str, range(50))}
    assert seen[-1].body["waiting"] == 0
    assert "0 waiting for a clinic; 0 refused" in home.status()


def test_a_silent_clinic_gets_one_window_and_all_is_kept(home, monkeypatch):
    monkeypatch.setattr(sender.BackOff, "draw_s", lambda _: 600)
    home.queue(range(50))
    with home.clinic(lambda _: None) as seen:
        assert "kept: 50 records" in home.sync(1.5)
    assert 0 < len(seen) <= sender.WINDOW


def test_records_with_no_answer_block_no_others(home, monkeypatch):
    monkeypatch.setattr(sender, "_FIRST_WAIT_S", 0.3)
    home.queue(range(2 * sender.WINDOW))
    ids = []

    def answer(record):  # the first window is ignored until all others have come
        ids.extend({record.id} - {*ids, "life"})
        return None if record.id in ids[: sender.WINDOW] and len(ids) < 2 * sender.WINDOW else True

    with home.clinic(answer):
        assert home.sync() is None


def test_refused_and_oversized_records_are_set_aside_with_the_reason(home):
    home.queue(["bad", "good"])
    home.queue(["huge"], "x" * 300_000)
    with home.clinic(lambda record: "too odd" if record.id == "bad" else True):
        error = home.sync()
    for text in (error, home.status()):
        assert "notice bad: too odd" in text
        assert "notice huge: It has 300" in text
    assert "0 waiting for a clinic; 2 refused" in home.status()
    home.queue(["huge"])
    with home.clinic(lambda _: True):
        assert home.sync() is None


def test_the_cause_is_named_when_nothing_gets_through(home, mosquitto):
    home.queue(["one"])
    assert "Nobody is subscribed" in home.sync(1.5)
    (acl := mosquitto.folder / "acl").write_text("topic readwrite nightbeat/v1/other/#\n")
    mosquitto.start(f"allow_anonymous true\nacl_file {acl}")
    assert "not authorized to use nightbeat/v1/home/records" in home.sync(1.5)
    mosquitto.stop()
    assert "Check that the broker runs" in home.sync(0.5)
    assert "1 waiting" in home.status()


def test_a_record_over_the_brokers_stated_limit_is_set_aside(home, mosquitto):
    mosquitto.start("allow_anonymous true\nmax_packet_size 600")
    home.queue(["a", "b"])
    home.queue(["large"], "x" * 450)
    with home.clinic(lambda _: True):
        assert "notice large: It is too large for the broker" in home.sync()
    assert "0 waiting for a clinic; 1 refused" in home.status()


def test_a_record_that_makes_the_broker_hang_up_blocks_no_others(home, mosquitto, monkeypatch):
    monkeypatch.setattr(sender, "_FIRST_WAIT_S", 0.3)
    mosquitto.start("allow_anonymous true\nmessage_size_limit 600")  # not told to clients
    home.queue(["a", "b"])
    home.queue(["large"], "x" * 450)
    home.queue(["y", "z"])
    with home.clinic(lambda _: True):
        assert "kept: 1 record." in home.sync(5)


def test_waits_double_up_to_a_limit_and_differ():
    back_off = sender.BackOff(30)
    for full_s in (4, 8, 16, 30, 30):
        waits_s = {back_off.draw_s() for _ in range(20)}
        assert len(waits_s) > 1
        assert all(full_s / 2 <= wait_s <= full_s for wait_s in waits_s)
        back_off.lengthen()
