"""One connection to the clinic's broker: records go out, and answers come in."""

from contextlib import suppress
from typing import Any

from paho.mqtt.reasoncodes import ReasonCode

from gateway.common.mqtt import Broker, connect_v5
from storage.records.messages import MAX_BYTES, Ack, acks_topic, decode_ack, records_topic
from storage.records.record import Record

_HEADER_BYTES = 10  # of a PUBLISH packet at most, besides its topic
_OVER_LIMIT = "It is too large for the broker. Ask the clinic to allow 256 kB."
_NO_SUBSCRIBERS, _NOT_AUTHORIZED, _TOO_LARGE = 16, 135, 149  # MQTT 5's reason codes


class ClinicLink:
    """Raises OSError with the cause and the cure. Its session is clean: the outbox is the queue."""

    def __init__(self, broker: Broker, device_id: str) -> None:
        self.hindrance: str | None = None  # why the broker dropped the last record, if it said
        self._records, self._acks = records_topic(device_id), acks_topic(device_id)
        self._answers: list[Ack] = []
        self._published: dict[int, Record] = {}
        self._denied: str | None = None
        self._farewell = ""
        client, limits = connect_v5(broker)
        self._largest_packet: int = getattr(limits, "MaximumPacketSize", 2 * MAX_BYTES)
        self._client = client
        client.on_message = self._on_message
        client.on_publish = self._on_publish
        client.on_subscribe = self._on_subscribe
        client.on_disconnect = self._on_disconnect
        client.subscribe(self._acks, qos=1)

    def send(self, record: Record) -> None:
        payload = record.encode()
        if len(payload) > MAX_BYTES:
            self._refuse(record, f"It has {len(payload)} bytes, over the {MAX_BYTES} allowed.")
        elif len(payload) + len(self._records) + _HEADER_BYTES > self._largest_packet:
            self._refuse(record, _OVER_LIMIT)  # the broker would hang up on every try
        else:
            self._published[self._client.publish(self._records, payload, qos=1).mid] = record

    def answers(self, wait_s: float) -> list[Ack]:
        """Waits up to `wait_s` for the first packet, and takes those that follow it at once."""
        broken = self._client.loop(wait_s)
        for _ in range(100):  # `loop` reads one packet at a time
            broken = broken or self._client.loop(0)
        answers, self._answers = self._answers, []
        if self._denied:
            raise OSError(
                f"The broker says: not authorized to use {self._denied}. Check that 'device_id' "
                "is the name that the clinic enrolled, with its own password or certificate."
            )
        if broken and not answers:
            raise OSError(
                f"The connection was lost{self._farewell}. Check the network, and that the broker "
                "takes messages of 256 kB."
            )
        return answers

    def close(self) -> None:
        with suppress(OSError):
            self._client.disconnect()
        if socket := self._client.socket():
            socket.close()

    def _refuse(self, record: Record, reason: str) -> None:
        self._answers.append(Ack(record.kind, record.id, record.revision, False, reason))

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        if ack := decode_ack(message.payload):
            self._answers.append(ack)

    def _on_publish(self, _client: Any, _data: Any, mid: int, reason: ReasonCode, _: Any) -> None:
        record = self._published.pop(mid, None)
        self.hindrance = None
        if reason.value == _NOT_AUTHORIZED:
            self._denied = self._records
        elif reason.value == _NO_SUBSCRIBERS:
            self.hindrance = (
                f"Nobody is subscribed to {self._records}: the clinic's receiver is not running. "
                "Ask the clinic to start `nightbeat clinic`."
            )
        elif reason.value == _TOO_LARGE and record:
            self._refuse(record, _OVER_LIMIT)
        elif reason.is_failure:
            self.hindrance = f"The broker dropped a record: {reason}. Tell the clinic."

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, reasons: Any, _: Any) -> None:
        if reasons[0].is_failure:
            self._denied = self._acks

    def _on_disconnect(self, _client: Any, _data: Any, flags: Any, reason: Any, _: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._farewell = f" (the broker said: {reason})"
