"""Whatever fails on the way, each record ends at the clinic once."""

import signal
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.gateway.outbound.upstream.broker import WITH_CERTIFICATE
from tests.gateway.outbound.upstream.processes import LAST_NIGHT, WEEK, Receiver
from tests.gateway.service.installation import HURRIED
from tests.gateway.web.homes import LAST_MORNING, earlier, record
from tests.servers import wait_until

IN_BOTH_DATABASES = pytest.mark.parametrize("receiver", ["sqlite", "postgres"], indirect=True)

# Kills the process when it is about to publish on a topic with this ending, once the broker has
# taken `spared` such messages.
KILLED_AT_PUBLISH = """
import os
from paho.mqtt.client import Client
publish, spared = Client.publish, []
def publish_or_die(client, topic, *more, **options):
    if not topic.endswith({ending!r}):
        return publish(client, topic, *more, **options)
    if len(spared) == {spared}:
        while not all(message.is_published() for message in spared):
            client.loop(0.05)
        os.kill(os.getpid(), 9)
    spared.append(publish(client, topic, *more, **options))
    return spared[-1]
Client.publish = publish_or_die
"""


@IN_BOTH_DATABASES
def test_a_week_without_the_broker_is_made_up_for(broker, enrol, receiver):
    home = enrol()
    receiver.start()
    home.sync()
    broker.stop()
    record(home.database, *earlier(7, LAST_MORNING + timedelta(days=8), minutes=200, exits=()))
    home.fail_to_sync("Check that the broker runs")
    assert len(receiver.nights()) == 7
    broker.start()
    receiver.wait_for_connection(2)
    home.sync()
    assert len(receiver.nights()) == 14
    receiver.assert_has_once(home)
    receiver.stop()


def test_what_the_broker_took_and_lost_in_a_restart_is_sent_again(broker, enrol, receiver):
    home = enrol()
    receiver.start().process.send_signal(signal.SIGSTOP)
    home.fail_to_sync("has not acknowledged|Nobody is subscribed")
    receiver.kill()
    broker.start()
    receiver.start()
    assert receiver.nights() == []
    home.sync()
    receiver.assert_has_once(home)


def test_records_wait_while_the_receiver_is_down(enrol, receiver):
    home = enrol()
    home.fail_to_sync("receiver is not running")
    receiver.start()
    home.sync()
    receiver.assert_has_once(home)


@IN_BOTH_DATABASES
def test_a_receiver_killed_between_commit_and_acknowledgement_makes_no_double(enrol, receiver):
    home = enrol()
    receiver.start(KILLED_AT_PUBLISH.format(ending="/acks", spared=1))
    home.start_sync()
    assert receiver.wait() == -signal.SIGKILL
    home.kill()
    assert receiver.nights() or receiver.episodes()
    receiver.start()
    home.sync()
    receiver.assert_has_once(home)


def test_a_gateway_killed_while_sending_sends_the_rest(enrol, receiver):
    home = enrol()
    receiver.start()
    home.start_sync(prelude=KILLED_AT_PUBLISH.format(ending="/records", spared=4))
    assert home.wait() == -signal.SIGKILL
    wait_until(receiver.nights)
    assert len(receiver.nights()) < len(home.nights())
    home.sync()
    receiver.assert_has_once(home)


def test_a_lost_acknowledgement_makes_no_double(broker, enrol, receiver):
    home = enrol()
    receiver.start()
    broker.shell(
        "cp acl whole; printf 'user bed-01\\ntopic deny nightbeat/v1/+/acks\\n' >>acl\n"
        "systemctl reload mosquitto"
    )
    home.start_sync()
    wait_until(lambda: receiver.nights() == home.nights())
    home.kill()
    home.fail_to_sync("may read its acks")
    broker.shell("cp whole acl; systemctl reload mosquitto")
    home.sync()
    receiver.assert_has_once(home)


@IN_BOTH_DATABASES
def test_a_corrected_night_replaces_the_one_that_was_sent(enrol, receiver):
    home = enrol()
    receiver.start()
    home.sync()
    before = receiver.nights()
    # One gets new figures; the other loses its first hour, and its episode moves.
    recut = replace(LAST_NIGHT, minutes=260, exits=((0, 60),), af=((100, 120),))
    record(home.database, replace(WEEK[2], bpm=70), recut)
    home.sync()
    receiver.assert_has_once(home)
    changed = [old != new for old, new in zip(before, receiver.nights(), strict=True)]
    assert changed == [False, False, True, False, False, False, True]


@pytest.mark.parametrize("receiver", ["postgres"], indirect=True)
def test_two_receivers_share_two_homes(broker, enrol, receiver, _processes, tmp_path):
    homes = enrol("bed-01"), enrol("bed-02", WITH_CERTIFICATE)
    settings = broker.receiver_settings()
    Receiver(_processes, tmp_path / "second.toml", receiver.database, settings).start()
    receiver.start()
    for home in homes:
        home.start_sync()
    assert [home.wait() for home in homes] == [0, 0]
    receiver.assert_has_once(*homes)


def test_the_service_sends_by_itself(enrol, receiver):
    home = enrol()
    receiver.start()
    home.start_service(HURRIED)
    wait_until(lambda: len(receiver.nights()) == 7 and receiver.episodes(), home.said)
    home.stop()
    receiver.assert_has_once(home)


def test_sync_beside_the_service_makes_no_double(enrol, receiver):
    home = enrol()
    home.start_service(HURRIED)
    wait_until(home.said, home.said)
    beside = home.second_command()
    beside.start_sync()
    receiver.start()
    assert beside.wait() == 0, beside.said()
    home.stop()
    receiver.assert_has_once(home)
