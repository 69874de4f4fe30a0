"""One connection on which the broker hands a receiver its share of some homes' messages."""

from collections.abc import Set
from typing import Any

from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from gateway.clinic.connection import Connection
from gateway.clinic.intake import Message
from gateway.common.mqtt import Broker
from storage.records.messages import MAX_BYTES

_BATCH, _BATCH_BYTES = 100, 4_000_000  # enough to make a commit's cost small
_LARGEST_PACKET = 4 * MAX_BYTES  # up to here we refuse with a reason; above, the broker drops it
_TOPICS_A_PACKET = 500  # under 80 kB


class Feed:
    """Its session is clean: a stored one would go on taking its share after the receiver died."""

    def __init__(self, broker: Broker, group: str) -> None:
        self.granted: set[str] = set()
        self.refusal: ReasonCode | None = None
        self._prefix = f"$share/{group}/"
        self._topics: Set[str] = set()
        self._asked: dict[int | None, list[str]] = {}  # by packet id
        self._batch: list[MQTTMessage] = []
        self._taken = 0  # how many of them `read` has handed on
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.ReceiveMaximum = 2 * _BATCH  # the next batch travels while this one is stored
        limits.MaximumPacketSize = _LARGEST_PACKET
        self._connection = Connection(broker, limits)
        self._client = self._connection.client
        self._client.on_message = lambda _c, _d, message: self._batch.append(message)
        self._client.on_subscribe = self._on_subscribe

    def follow(self, topics: Set[str]) -> None:
        """Asks for these and no others. Each is in `granted` once the broker has agreed."""
        for some in _packets(self._topics - topics):
            self._client.unsubscribe([self._prefix + topic for topic in some])
        for some in _packets(topics - self._topics):
            _, packet_id = self._client.subscribe([(self._prefix + topic, 1) for topic in some])
            self._asked[packet_id] = some
        self._topics = topics
        self.granted &= topics

    def wait_for_grants(self) -> None:
        self._connection.wait(lambda: not self._asked)

    def read(self, wait_s: float) -> list[Message]:
        """What has arrived, after a wait if nothing has. Call `confirm` before the next."""
        size = 0
        while len(self._batch) < _BATCH and size < _BATCH_BYTES:
            before = len(self._batch)
            self._connection.step(0 if before else wait_s)
            if len(self._batch) == before:
                break
            size += len(self._batch[-1].payload)
        self._taken = len(self._batch)
        return [Message(_topic(message), bytes(message.payload)) for message in self._batch]

    def confirm(self) -> None:
        """Lets the broker send more. The home waits for our answer, not for this."""
        for message in self._batch[: self._taken]:
            self._client.ack(message.mid, message.qos)
        del self._batch[: self._taken]
        self._taken = 0

    def close(self) -> None:
        self._connection.close()

    def _on_subscribe(self, _client: Any, _data: Any, packet_id: int, reasons: Any, _: Any) -> None:
        for topic, reason in zip(self._asked.pop(packet_id, []), reasons, strict=False):
            if reason.is_failure:
                self.refusal = reason
            elif topic in self._topics:
                self.granted.add(topic)


def _packets(topics: Set[str]) -> list[list[str]]:
    ordered = sorted(topics)
    return [ordered[n : n + _TOPICS_A_PACKET] for n in range(0, len(ordered), _TOPICS_A_PACKET)]


def _topic(message: MQTTMessage) -> str:
    try:
        return message.topic
    except UnicodeDecodeError:
        return ""
