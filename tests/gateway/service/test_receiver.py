import socket
import threading

import pytest

from gateway.config import Sensor
from gateway.links.tcp import TcpLink
from gateway.service import receiver


@pytest.fixture
def sensor(monkeypatch):
    """A port that refuses connections until it listens, and the blocks received from it."""
    monkeypatch.setattr(receiver, "_RETRY_S", 0.01)
    monkeypatch.setattr(receiver, "_SILENCE_S", 0.2)
    stopping = threading.Event()
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(60)
        thread = receiver.Receiver(Sensor("bed", TcpLink(*server.getsockname()), 200), stopping)
        thread.start()
        yield server, thread.blocks
        stopping.set()
        thread.join(60)


def test_a_sensor_that_hangs_up_is_connected_again_and_its_torn_line_dropped(sensor):
    server, blocks = sensor
    server.listen()
    for sample in (1, 2, 3):
        with server.accept()[0] as connection:
            connection.sendall(b"%d\n99" % sample)
        block = blocks.get(timeout=60)
        assert (list(block.samples), block.follows_on) == ([sample], False)


def test_a_sensor_that_falls_silent_without_hanging_up_is_connected_again(sensor):
    server, blocks = sensor
    server.listen()
    with server.accept()[0], server.accept()[0] as second:
        second.sendall(b"5\n")
        assert list(blocks.get(timeout=60).samples) == [5]
