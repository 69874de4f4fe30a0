"""This receiver's share of the homes' messages, and the way back for its answers."""

from contextlib import ExitStack, closing
from typing import Any

from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from gateway.clinic.connection import POLL_S, Connection
from gateway.clinic.intake import Answer, Message
from gateway.common.mqtt import Broker
from storage.records.messages import MAX_BYTES, acks_topic, records_topic

_RECORDS = records_topic("+")
_BATCH, _BATCH_BYTES = 100, 4_000_000  # enough to make a commit's cost small
_LARGEST_PACKET = 4 * MAX_BYTES  # up to here we refuse with a reason; above, the broker drops it


class Subscription:
    """Its session is clean: a stored one would go on taking its share after the receiver died.

    Answers have a connection of their own. On a shared one, the broker's confirmations would
    queue behind further records, which we would have to hold in memory or drop.
    """

    def __init__(self, broker: Broker, group: str) -> None:
        self._batch: list[MQTTMessage] = []
        self._taken = 0  # how many of them `receive` has handed on
        self._unconfirmed = 0
        self._denied = False
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.ReceiveMaximum = 2 * _BATCH  # the next batch travels while this one is stored
        limits.MaximumPacketSize = _LARGEST_PACKET
        with ExitStack() as stack:
            self._answers = stack.enter_context(closing(Connection(broker)))
            self._records = stack.enter_context(closing(Connection(broker, limits)))
            self._answers.client.on_publish = self._on_publish
            self._records.client.on_message = lambda _c, _d, message: self._batch.append(message)
            self._subscribe(group)
            self._connections = stack.pop_all()

    def receive(self) -> list[Message]:
        """What has arrived, after a short wait if nothing has. Call `answer` before the next."""
        self._answers.step(0)  # keeps it alive
        size = 0
        while len(self._batch) < _BATCH and size < _BATCH_BYTES:
            before = len(self._batch)
            self._records.step(0 if before else POLL_S)
            if len(self._batch) == before:
                break
            size += len(self._batch[-1].payload)
        self._taken = len(self._batch)
        return [Message(_topic(message), bytes(message.payload)) for message in self._batch]

    def answer(self, answers: list[Answer]) -> bool:
        """False if the broker would not pass one on."""
        self._denied, self._unconfirmed = False, len(answers)
        for device_id, ack in answers:
            self._answers.client.publish(acks_topic(device_id), ack.encode(), qos=1)
        self._answers.wait(lambda: self._unconfirmed <= 0)
        for message in self._batch[: self._taken]:
            self._records.client.ack(message.mid, message.qos)
        del self._batch[: self._taken]
        self._taken = 0
        return not self._denied

    def close(self) -> None:
        self._connections.close()

    def _subscribe(self, group: str) -> None:
        granted: list[ReasonCode] = []
        self._records.client.on_subscribe = lambda _c, _d, _mid, why, _more: granted.extend(why)
        self._records.client.subscribe(f"$share/{group}/{_RECORDS}", qos=1)
        self._records.wait(lambda: bool(granted))
        if granted[0].is_failure:
            raise OSError(f"The broker refused: {granted[0]}. Let the clinic read {_RECORDS}.")

    def _on_publish(self, _client: Any, _data: Any, _mid: int, why: ReasonCode, _: Any) -> None:
        self._unconfirmed -= 1
        self._denied |= why.is_failure


def _topic(message: MQTTMessage) -> str:
    try:
        return message.topic
    except UnicodeDecodeError:
        return ""
