"""An MQTT 5 connection that is driven by its caller's thread. Faults are raised as OSError."""

import secrets
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from gateway.mqtt import Broker, _explain, _password, _tls_context

POLL_S = 0.2
_ANSWER_S = 10.0
_KEEPALIVE_S = 30


class Connection:
    def __init__(self, broker: Broker, limits: Properties | None = None) -> None:
        self.client = client = Client(
            CallbackAPIVersion.VERSION2,
            f"nightbeat{secrets.token_hex(7)}",
            protocol=MQTTv5,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        if broker.tls:
            client.tls_set_context(_tls_context(broker))
        if broker.username:
            client.username_pw_set(broker.username, _password(broker))
        answers: list[ReasonCode] = []
        client.on_connect = lambda _client, _data, _flags, reason, _more: answers.append(reason)
        try:
            client.connect(broker.host, broker.port, _KEEPALIVE_S, properties=limits)
        except OSError as error:
            raise OSError(_explain(broker, error)) from None
        self._switch_on(socket.TCP_NODELAY)
        with suppress(OSError):
            self.wait(lambda: bool(answers))
        if answers and not answers[0].is_failure:
            return
        self.close()
        if answers:
            raise OSError(f"The broker refused: {answers[0]}. Check 'username' and the password.")
        raise OSError("The broker did not answer in MQTT 5. Check 'port', 'tls' and 'cert_file'.")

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
