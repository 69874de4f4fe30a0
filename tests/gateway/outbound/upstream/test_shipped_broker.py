"""Who may do what at the broker, whatever program they use."""

import time
from contextlib import ExitStack

import pytest
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from storage.records.record import Record
from tests.gateway.outbound.upstream.broker import WITH_CERTIFICATE, WITH_PASSWORD
from tests.servers import GIVE_UP_S, wait_until

EITHER_WAY = pytest.mark.parametrize("how", [WITH_PASSWORD, WITH_CERTIFICATE])


class Account:
    def __init__(self, broker, name, how, claims):
        folder, self.heard, self._answers = broker.folder, [], []
        self.client = client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        if how == WITH_CERTIFICATE:
            client.tls_set(folder / "ca.pem", folder / f"{name}.pem", folder / f"{name}.key")
            client.username_pw_set(claims)
        else:
            client.tls_set(folder / "ca.pem")
        if name and how == WITH_PASSWORD:
            password = (folder / f"{name.split('.')[0]}.password").read_text().strip()
            client.username_pw_set(claims or name, password)
        client.on_connect = client.on_publish = client.on_subscribe = self._answer
        client.on_message = lambda _client, _data, message: self.heard.append(message.topic)
        port = broker.certificate_port if how == WITH_CERTIFICATE else broker.password_port
        client.connect("127.0.0.1", port)
        self.welcome = self._wait()

    def _answer(self, _client, _data, _id, reason, _properties):
        self._answers.append(reason)

    def _wait(self):
        give_up_s = time.monotonic() + GIVE_UP_S
        while not self._answers:
            assert time.monotonic() < give_up_s
            self.client.loop(0.05)
        return self._answers.pop()

    def may_write(self, topic, payload=b"{}"):
        self.client.publish(f"nightbeat/v1/{topic}", payload, qos=1)
        return not self._wait().is_failure

    def listen(self, topic="nightbeat/#"):
        """Its answer also comes after all that the broker has passed on so far."""
        self.client.subscribe(topic)
        self._wait()
        return [topic.removeprefix("nightbeat/v1/") for topic in self.heard]


@pytest.fixture
def sign_in(broker):
    with ExitStack() as stack:

        def sign_in(name, how=WITH_PASSWORD, claims=None):
            account = Account(broker, name, how, claims)
            stack.callback(account.client.disconnect)
            return account

        yield sign_in


@EITHER_WAY
def test_a_home_has_only_its_own_topics(broker, sign_in, how):
    broker.enrol("bed-01", how)
    broker.enrol("bed-02")
    home, other, clinic = sign_in("bed-01", how), sign_in("bed-02"), sign_in("clinic.receiver")
    home.listen(), clinic.listen()
    assert home.may_write("bed-01/records")
    assert not any(map(home.may_write, ["bed-02/records", "bed-02/acks", "bed-01/acks"]))
    assert other.may_write("bed-02/records")
    assert all(map(clinic.may_write, ["bed-02/acks", "bed-01/acks"]))
    assert home.listen() == ["bed-01/acks"]
    assert clinic.listen() == ["bed-01/records", "bed-02/records"]


def test_nobody_gets_in_under_a_name_that_is_not_theirs(broker, sign_in):
    broker.enrol("bed-01")
    broker.enrol("bed-02", WITH_CERTIFICATE)
    assert sign_in(None).welcome == "Not authorized"
    assert sign_in("bed-01", claims="clinic.receiver").welcome == "Not authorized"
    home = sign_in("bed-02", WITH_CERTIFICATE, claims="bed-01")
    assert not home.may_write("bed-01/records")
    assert home.may_write("bed-02/records")


def test_a_homes_certificate_cannot_sign_others(broker):
    broker.enrol("bed-01", WITH_CERTIFICATE)
    broker.shell("openssl x509 -in bed-01.pem -noout -ext basicConstraints >constraints")
    constraints = (broker.folder / "constraints").read_text()
    assert "CA:FALSE" in constraints
    assert "CA:TRUE" not in constraints


@EITHER_WAY
def test_a_removed_home_can_write_no_more_and_the_others_can(broker, sign_in, how):
    broker.enrol("bed-01", how)
    broker.enrol("bed-02", how)
    broker.remove("bed-01", how)
    home = sign_in("bed-01", how)
    assert home.welcome.is_failure or not home.may_write("bed-01/records")
    assert sign_in("bed-02", how).may_write("bed-02/records")


def test_a_home_that_subscribes_like_a_receiver_takes_no_share(broker, sign_in, receiver):
    broker.enrol("bed-01")
    broker.enrol("bed-02")
    receiver.start()
    home, other = sign_in("bed-01"), sign_in("bed-02")
    home.listen("$share/nightbeat/nightbeat/v1/+/records")
    for id in "abcd":  # each is sent once, so one that the home swallowed would never arrive
        assert other.may_write("bed-02/records", Record("night", id, 1, False, True, {}).encode())
    wait_until(lambda: len(receiver.query("select id from revisions")) == 4)
    assert home.listen() == []
