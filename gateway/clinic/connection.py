"""An MQTT 5 connection that is driven by its caller's thread. Faults are raised as OSError."""

import socket
import time
from collections.abc import Callable
from contextlib import suppress

from paho.mqtt.properties import Properties

from gateway.common.mqtt import Broker, connect_v5

POLL_S = 0.2
_ANSWER_S = 10.0


class Connection:
    def __init__(self, broker: Broker, limits: Properties | None = None) -> None:
        self.client = connect_v5(broker, limits=limits, manual_ack=True)[0]
        self._switch_on(socket.TCP_NODELAY)

    def wait(self, done: Callable[[], bool]) -> None:
        deadline_s = time.monotonic() + _ANSWER_S
        while not done():
            if time.monotonic() > deadline_s:
                raise OSError("The broker stopped answering.")
            self.step(POLL_S)

    def step(self, wait_s: float) -> None:
        # Mosquitto holds small packets back until TCP confirms the last, which may take 40 ms.
        if hasattr(socket, "TCP_QUICKACK"):
            self._switch_on(socket.TCP_QUICKACK)
        if self.client.loop(wait_s):
            raise OSError("The connection to the broker was lost.")

    def close(self) -> None:
        self.client.disconnect()

    def _switch_on(self, option: int) -> None:
        if isinstance(link := self.client.socket(), socket.socket):
            with suppress(OSError):
                link.setsockopt(socket.IPPROTO_TCP, option, 1)
