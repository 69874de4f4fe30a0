"""How long a link is waited for, on a clock that the link itself winds on."""

import threading

import numpy as np
import pytest

from gateway.service import receiver
from gateway.service.config import Sensor
from gateway.service.limits import Limits
from gateway.sources.links import Packet
from tests.gateway.sources.links.scripted import ScriptedLink

SAMPLE, JUNK = Packet({"ppg": np.zeros(55)}), Packet({}, skipped=1)


@pytest.fixture
def first_connection(monkeypatch):
    """Plays one item a second. Gives how many were taken, and the receiver."""

    def play(script):
        taken, stopping = [], threading.Event()

        def read():
            try:
                for item in script:
                    taken.append(item)
                    yield item
            finally:
                stopping.set()

        monkeypatch.setattr(receiver, "steady_s", lambda: len(taken))
        sensor = Sensor("wrist", ScriptedLink({"ppg": 55}, read()))
        (reader := receiver.Receiver(sensor, stopping, Limits())).run()
        return len(taken), reader

    return play


@pytest.mark.parametrize("start", [[None] * 80, [None] * 45 + [JUNK, None, JUNK]])
def test_a_radio_that_is_slow_to_start_is_not_cut_off(first_connection, start):
    _, reader = first_connection([*start, SAMPLE, SAMPLE])
    assert sum(arrival.packet is SAMPLE for arrival in reader.waiting) == 2


@pytest.mark.parametrize(
    ("script", "seconds", "words"),
    [
        ([None] * 200, 91, "silent"),
        ([SAMPLE] + [None] * 200, 12, "silent"),
        ([JUNK] * 200, 12, "nothing that it sends"),
    ],
)
def test_a_connection_that_gives_no_samples_is_ended(first_connection, script, seconds, words):
    taken, reader = first_connection(script)
    assert taken == seconds
    assert words in reader.trouble.text
