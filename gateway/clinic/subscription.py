"""One connection to the broker, with this receiver's share of the homes' messages."""

import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from gateway.clinic.intake import Answer, Message
from gateway.mqtt import Broker, connect
from gateway.upstream.records import MAX_BYTES, acks_topic, records_topic

_TOPIC = f"$share/nightbeat/{records_topic('+')}"
_BATCH = 200  # the broker sends no more than this many before we confirm them
_LARGEST_PACKET = 4 * MAX_BYTES  # up to here we refuse with a reason; above, the broker drops it
_MOST_HELD_BYTES = 16_000_000  # whatever is sent, and with whatever QoS
_MOST_HELD = 10 * _BATCH
_POLL_S = 0.2
_ANSWER_S = 10.0


class Subscription:
    """Its session is clean: a stored one would go on taking its share after the receiver died.

    Whatever is dropped on the way, its home sends again. Faults are raised as OSError.
    """

    def __init__(self, broker: Broker) -> None:
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.ReceiveMaximum = _BATCH
        limits.MaximumPacketSize = _LARGEST_PACKET
        self._client = connect(broker, properties=limits)
        self._client.manual_ack_set(True)
        self._client.on_message = self._on_message
        self._client.on_publish = self._on_publish
        self._client.on_subscribe = self._on_subscribe
        self._held: list[MQTTMessage] = []
        self._held_bytes = 0
        self._arrived = 0
        self._taken: list[MQTTMessage] = []
        self._unconfirmed = 0
        self._denied = False
        self._granted: list[ReasonCode] = []

    def subscribe(self) -> None:
        self._set_option(socket.TCP_NODELAY)
        self._client.subscribe(_TOPIC, qos=1)
        self._wait(lambda: bool(self._granted))
        if self._granted[0].is_failure:
            raise OSError(
                f"The broker refused the subscription: {self._granted[0]}. "
                f"Let the clinic read {_TOPIC}."
            )

    def receive(self) -> list[Message]:
        """What has arrived, after a short wait if nothing has. Call `answer` before the next."""
        wait_s = 0.0 if self._held else _POLL_S
        for _ in range(_BATCH):
            before = self._arrived
            self._loop(wait_s)
            if self._arrived == before or self._held_bytes > _MOST_HELD_BYTES / 2:
                break
            wait_s = 0.0
        self._taken, self._held, self._held_bytes = self._held, [], 0
        return [Message(_topic(message), bytes(message.payload)) for message in self._taken]

    def answer(self, answers: list[Answer]) -> bool:
        """False if the broker would not pass one on."""
        self._denied = False
        self._unconfirmed += len(answers)
        for device_id, ack in answers:
            self._client.publish(acks_topic(device_id), ack.encode(), qos=1)
        self._wait(lambda: self._unconfirmed <= 0)  # or answers could pile up without bound
        for message in self._taken:
            self._client.ack(message.mid, message.qos)
        self._taken = []
        return not self._denied

    def close(self) -> None:
        self._client.disconnect()

    def _wait(self, done: Callable[[], bool]) -> None:
        deadline_s = time.monotonic() + _ANSWER_S
        while not done():
            if time.monotonic() > deadline_s:
                raise OSError("The broker stopped answering.")
            self._loop(_POLL_S)

    def _loop(self, wait_s: float) -> None:
        # Mosquitto holds small packets back until TCP confirms the last, which may take 40 ms.
        if hasattr(socket, "TCP_QUICKACK"):
            self._set_option(socket.TCP_QUICKACK)
        if self._client.loop(wait_s):
            raise OSError("The connection to the broker was lost.")

    def _set_option(self, option: int) -> None:
        if isinstance(link := self._client.socket(), socket.socket):
            with suppress(OSError):
                link.setsockopt(socket.IPPROTO_TCP, option, 1)

    def _on_message(self, _client: Any, _data: Any, message: MQTTMessage) -> None:
        self._arrived += 1
        if self._held_bytes < _MOST_HELD_BYTES and len(self._held) < _MOST_HELD:
            self._held.append(message)
            self._held_bytes += len(message.payload)
        else:
            self._client.ack(message.mid, message.qos)  # to the broker only; the home tries again

    def _on_publish(self, _client: Any, _data: Any, _mid: int, why: ReasonCode, _: Any) -> None:
        self._unconfirmed -= 1
        self._denied |= why.is_failure

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, why: Any, _: Any) -> None:
        self._granted = why


def _topic(message: MQTTMessage) -> str:
    try:
        return message.topic
    except UnicodeDecodeError:
        return ""
