"""The limit on each home's rate, through a real broker."""

import math
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest

from gateway.clinic.subscription import Subscription
from gateway.common.mqtt import Broker, connect
from scripts.clinic_load import FLOODING_HOME, Homes
from storage.clinic import enrolments, open_clinic
from storage.records.messages import records_topic
from tests.gateway.clinic.test_receiver import Clinic, notice
from tests.gateway.outbound.upstream import processes
from tests.gateway.web import homes
from tests.servers import GIVE_UP_S, tied, wait_until


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    return tmp_path / "c.db" if request.param == "sqlite" else request.getfixturevalue("postgres")


def test_others_deliver_while_a_flood_overflows_the_brokers_queue(tmp_path, mosquitto, database):
    mosquitto.start("allow_anonymous true\nmax_queued_messages 300")
    with ExitStack() as stack:
        store = stack.enter_context(open_clinic(database))
        with store.transaction():
            for n in range(50):
                enrolments.enter(store, f"h{n}", 0)
        clinic = stack.enter_context(closing(Clinic(tmp_path, mosquitto, database)))
        clinic.logged("Receiving from")
        command = tied(sys.executable, "-m", "scripts.clinic_load", str(mosquitto.port), "valid")
        flood = stack.enter_context(subprocess.Popen(command, cwd=processes.ROOT))
        stack.callback(flood.kill)
        clinic.logged(f"{FLOODING_HOME} is flooding")
        clinic.until(lambda: store.query("SELECT 1 FROM rate_limits"))
        others = stack.enter_context(closing(Homes(Broker(mosquitto.host, mosquitto.port, False))))
        first = [("h9", "first", notice("first").encode())]  # it shows that the second feed stands
        assert others.deliver(first, GIVE_UP_S, at_once=1, resend=True)
        sent = [(f"h{n}", "n", notice("n").encode()) for n in range(50)]
        assert len(others.deliver(sent, GIVE_UP_S, at_once=50)) == 50  # with none sent twice
        assert store.query("SELECT device_id FROM rate_limits") == [{"device_id": FLOODING_HOME}]
        assert "Traceback" not in clinic.log.read_text()


def test_a_home_that_floods_later_is_taken_off_the_second_feed(mosquitto, monkeypatch):
    monkeypatch.setattr("gateway.clinic.subscription._BOTH_FEEDS_S", math.inf)
    broker = Broker(mosquitto.start().host, mosquitto.port, False)
    got = []

    def copies_of(home):
        """A last message on both feeds shows that each has given all that came before."""
        got.clear()
        for each in (home, "last"):
            client.publish(records_topic(each), b"", qos=1).wait_for_publish(GIVE_UP_S)
        receive_until(lambda: got.count(records_topic("last")) == 2)
        return got.count(records_topic(home))

    def receive_until(done):
        def step():
            got.extend(message.topic for message in subscription.receive(0))
            subscription.answer([])
            return done()

        wait_until(step)

    def name(*names):
        subscription.hear_by_name({"last", *names})
        receive_until(lambda: subscription._named.granted >= set(map(records_topic, names)))

    with closing(Subscription(broker, "group")) as subscription, ExitStack() as stack:
        client = connect(broker)
        client.loop_start()
        stack.callback(client.loop_stop)
        stack.callback(client.disconnect)
        name("a", "b")
        assert (copies_of("a"), copies_of("unknown")) == (2, 1)
        name("b", "c")
        assert (copies_of("a"), copies_of("c")) == (1, 2)
        monkeypatch.setattr("gateway.clinic.subscription._BOTH_FEEDS_S", 0)
        got.clear()
        for each in ("b", "unknown"):
            client.publish(records_topic(each), b"", qos=1)
        receive_until(lambda: len(set(got)) == 2)
        assert len(got) == 2  # in time, the first feed's copy is passed over


def test_a_limited_gateway_is_slowed_and_loses_nothing(tmp_path, mosquitto, free_port):
    mosquitto.start()
    broker = f'host = "127.0.0.1"\nport = {mosquitto.port}\ntls = false\n'
    homes.record(tmp_path / "nights.db", *processes.WEEK, processes.LAST_NIGHT)
    with ExitStack() as stack:
        settings = f"[mqtt]\n{broker}[limits]\nrecords_per_s = 4\nburst_s = 1"
        receiver = processes.Receiver(stack, tmp_path / "c.toml", tmp_path / "c.db", settings)
        receiver.start()
        upstream = f"[upstream.mqtt]\n{broker}"
        home = processes.Home(stack, tmp_path, "a", upstream, tmp_path / "nights.db", free_port())
        home.sync()
        receiver.assert_has_once(home)
        wait_until(lambda: receiver.query("SELECT 1 FROM rate_limits WHERE delayed > 0"))
        assert "a is over its limit" in receiver.said()
