import threading
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from estimators.events import AfEpisode, OngoingAf
from gateway.cli import app
from gateway.common.mqtt import Broker, connect
from gateway.outbound.upstream import sender
from gateway.outbound.upstream.link import ClinicLink
from gateway.recording.recorder import Recorder
from storage.home import Store, outbox
from storage.records.messages import Ack, acks_topic, decode_record, records_topic
from tests.gateway.outbound.upstream.giving_up import reports, sender_until
from tests.servers import GIVE_UP_S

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

    def sync(self, until=lambda _: False, timeout_s=GIVE_UP_S, **waits):
        """The error, or None."""
        given = ["sync", "--config", str(self.config), "--timeout", str(timeout_s)]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sender, "Sender", sender_until(until, **waits))
            error = CliRunner().invoke(app, given).exception
        return error and str(error)

    def fail_to_sync(self, cause):
        assert cause in self.sync(reports(cause))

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
        assert ready.wait(GIVE_UP_S)
        try:
            yield seen
        finally:
            client.disconnect()
            client.loop_stop()


@pytest.fixture
def home(tmp_path, mosquitto):
    return Home(tmp_path, mosquitto.start())


@pytest.fixture
def never_again(monkeypatch):
    """So that a slow answer brings no second try."""
    monkeypatch.setattr(sender.BackOff, "next_s", lambda _: 600)


def test_sync_succeeds_once_all_is_acknowledged_and_sends_nothing_twice(home, never_again):
    home.queue(range(50))
    assert "50 waiting for a clinic, the oldest for" in home.status()
    with home.clinic(lambda _: True) as seen:
        assert home.sync() is None
        assert home.sync() is None
    assert len(seen) == 51
    assert {r.id for r in seen} == {"life", *map(str, range(50))}
    assert seen[-1].body["waiting"] == 0
    assert "0 waiting for a clinic; 0 refused" in home.status()


def test_a_silent_clinic_gets_one_window_and_all_is_kept(home, never_again, monkeypatch):
    sent, polls = [], []
    monkeypatch.setattr(ClinicLink, "send", lambda _, record: sent.append(record))
    monkeypatch.setattr(ClinicLink, "answers", lambda _, wait_s: polls.append(wait_s) or [])
    home.queue(range(50))
    assert "kept: 50 records" in home.sync(until=lambda _: len(polls) >= 3, look_s=0)
    assert len(sent) == sender.WINDOW


def test_sync_gives_up_at_its_time_limit(home, mosquitto):
    mosquitto.stop()
    home.queue(["one"])
    assert "Still waiting after 0.1 s, and kept: 1 record." in home.sync(timeout_s=0.1)


def test_records_with_no_answer_block_no_others(home):
    home.queue(range(2 * sender.WINDOW))
    ids = []

    def answer(record):  # the first window is ignored until all others have come
        ids.extend({record.id} - {*ids, "life"})
        return None if record.id in ids[: sender.WINDOW] and len(ids) < 2 * sender.WINDOW else True

    with home.clinic(answer):
        assert home.sync(first_wait_s=0.3) is None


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
    home.fail_to_sync("Nobody is subscribed")
    (acl := mosquitto.folder / "acl").write_text("topic readwrite nightbeat/v1/other/#\n")
    mosquitto.start(f"allow_anonymous true\nacl_file {acl}")
    home.fail_to_sync("not authorized to use nightbeat/v1/home/records")
    mosquitto.stop()
    home.fail_to_sync("Check that the broker runs")
    assert "1 waiting" in home.status()


def test_a_record_over_the_brokers_stated_limit_is_set_aside(home, mosquitto):
    mosquitto.start("allow_anonymous true\nmax_packet_size 600")
    home.queue(["a", "b"])
    home.queue(["large"], "x" * 450)
    with home.clinic(lambda _: True):
        assert "notice large: It is too large for the broker" in home.sync()
    assert "0 waiting for a clinic; 1 refused" in home.status()


def test_a_record_that_makes_the_broker_hang_up_blocks_no_others(home, mosquitto):
    mosquitto.start("allow_anonymous true\nmessage_size_limit 600")  # not told to clients
    home.queue(["a", "b"])
    home.queue(["large"], "x" * 450)
    home.queue(["y", "z"])
    with home.clinic(lambda _: True):
        error = home.sync(until=lambda sender: sender.acknowledged == 4, first_wait_s=0.3)
    assert "kept: 1 record." in error


def test_the_service_sends_a_lasting_episode_every_five_minutes_and_when_it_ends(home, never_again):
    start = datetime(2026, 2, 1, 23, tzinfo=UTC)
    service = sender.Sender(home.broker, "home", home.database, threading.Event(), paced=True)
    with Store.open(home.database) as store, home.clinic(lambda _: True) as seen:
        recorder = Recorder(store, name="bed", key="k", start=start, timezone="UTC", live=True)
        for event in (
            *(OngoingAf(0, t_s, 0.9) for t_s in range(30, 700, 30)),
            AfEpisode(0, 700, 0.9),
        ):
            recorder.add([event])
            recorder.flush()
            assert service.send_all()
    sent_s = [r.body["end_unix_s"] - start.timestamp() for r in seen if r.kind == "episode"]
    assert sent_s == [30, 330, 630, 700]
