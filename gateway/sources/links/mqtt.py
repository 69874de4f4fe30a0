"""A sensor that publishes lines to an MQTT topic, one or more in a message."""

import time
from collections.abc import Generator
from dataclasses import dataclass

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from gateway.common.mqtt import BROKER_KEYS, Broker, connect, read_broker
from gateway.common.toml_table import Table
from gateway.sources.links.columns import COLUMN_KEYS, read_columns
from gateway.sources.links.lines import IDLE_S, READ_BYTES, LineLink

KEYS = ("topic", *BROKER_KEYS, *COLUMN_KEYS)
_GATHER_S = 0.1  # a packet for every message would cost more than the estimators do
_LONGEST_TOPIC = 1000


def from_table(table: Table, role: str) -> "MqttLink":
    topic = table.text("topic")
    if "+" in topic or "#" in topic:
        table.fail("topic", "has a wildcard, which could mix two sensors. Name one topic in full.")
    if len(topic) > _LONGEST_TOPIC:
        table.fail("topic", f"is too long. Use up to {_LONGEST_TOPIC} letters.")
    return MqttLink(read_columns(table, role), read_broker(table), topic)


@dataclass
class MqttLink(LineLink):
    broker: Broker
    topic: str

    def __str__(self) -> str:
        return f"{self.topic} at {self.broker}"

    def _receive(self) -> Generator[bytes, None, None]:
        lines = bytearray()
        answers: list[ReasonCode] = []

        def keep(_client: Client, _data: object, message: MQTTMessage) -> None:
            if not message.retain:  # a retained reading is from some time ago
                lines.extend(message.payload + b"\n")

        client = connect(self.broker)
        try:
            client.on_message = keep
            client.on_subscribe = lambda _client, _data, _id, codes, _more: answers.extend(codes)
            client.subscribe(self.topic, qos=0)  # a sample sent twice would be worse than a gap
            while True:
                failed = client.loop(IDLE_S)
                until_s = time.monotonic() + _GATHER_S
                while not failed and len(lines) < READ_BYTES and time.monotonic() < until_s:
                    failed = client.loop(max(until_s - time.monotonic(), 0))
                if answers and answers[0].is_failure:
                    raise OSError("The broker refused the topic. Let this user read it.")
                yield bytes(lines)
                lines.clear()
                if failed:
                    return
        finally:
            client.disconnect()
