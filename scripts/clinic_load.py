"""The homes of the clinic's benchmark: many that deliver, and one that floods.

python -m scripts.clinic_load PORT valid|malformed|largest    # floods a broker on loopback
"""

import heapq
import itertools
import math
import socket
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from gateway.common.back_off import BackOff
from gateway.common.mqtt import Broker, connect
from storage.records import messages
from storage.records.record import Record

FLOODING_HOME = "flooding-home"
# The largest first: after a flood of small ones, Mosquitto 2.0.11 takes gigabytes for them.
FLOODS = ("largest", "valid", "malformed")

Sent = tuple[str, str, bytes]  # a home, a record's id, and its message


class Homes:
    """One connection that stands in for many homes."""

    def __init__(self, broker: Broker) -> None:
        self._client = connect(broker)
        self._first_sent_s: dict[tuple[str | None, str], float] = {}
        self._delays_s: list[float] = []
        subscribed: list[bool] = []
        self._client.on_message = self._on_message
        self._client.on_subscribe = lambda *_: subscribed.append(True)
        self._client.subscribe(messages.acks_topic("+"), qos=1)
        while not subscribed and not self._client.loop(0.2):
            pass

    def close(self) -> None:
        self._client.disconnect()

    def deliver(
        self,
        records: Sequence[Sent],
        patience_s: float,
        *,
        at_once: int,
        per_s: float = math.inf,
        resend: bool = False,
    ) -> list[float]:
        """The delay of each that was acknowledged as stored. `resend` waits as a gateway does."""
        self._first_sent_s, self._delays_s = {}, []
        retries: list[tuple[float, int, BackOff]] = []
        began_s, sent = time.monotonic(), 0
        while len(self._delays_s) < len(records):
            if (now_s := time.monotonic()) > began_s + patience_s:
                break
            is_due = sent < len(records) and sent <= (now_s - began_s) * per_s
            if is_due and len(self._first_sent_s) < at_once:
                self._first_sent_s[records[sent][:2]] = now_s
                heapq.heappush(retries, (now_s, sent, BackOff(4, 600)))
                sent += 1
            while retries and retries[0][0] <= now_s:
                _, index, back_off = heapq.heappop(retries)
                home, id, payload = records[index]
                if (home, id) in self._first_sent_s:
                    self._client.publish(messages.records_topic(home), payload, qos=1)
                    if resend:
                        heapq.heappush(retries, (now_s + back_off.next_s(), index, back_off))
            if self._client.loop(0 if is_due and len(self._first_sent_s) < at_once else 0.005):
                break
        return self._delays_s

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        if (ack := messages.decode_ack(message.payload)) and ack.stored:
            sent_s = self._first_sent_s.pop((messages.device_of(message.topic), ack.id), None)
            if sent_s is not None:
                self._delays_s.append(time.monotonic() - sent_s)


def flood(port: int, kind: str) -> None:
    """Writes to the socket itself and waits for no answer, which is far faster than a client."""
    client = connect(Broker("127.0.0.1", port, tls=False))
    link = client.socket()
    assert isinstance(link, socket.socket)
    link.setblocking(True)

    def discard_confirmations() -> None:
        with suppress(OSError):
            while link.recv(1 << 16):
                pass

    threading.Thread(target=discard_confirmations, daemon=True).start()
    print("Flooding.", flush=True)
    packets = (_publish(n % 65_535 + 1, payload) for n, payload in enumerate(_payloads(kind)))
    with suppress(OSError):
        while True:
            link.sendall(b"".join(itertools.islice(packets, 1 if kind == "largest" else 200)))


def _payloads(kind: str) -> Iterator[bytes]:
    """No two are alike."""
    body = {"kind": "af", "subject": "", "start_unix_s": 1.77e9, "end_unix_s": None, "text": "A"}
    if kind == "largest":
        body["filling"] = "x" * (messages.MAX_BYTES - 300)
    head, tail = Record("notice", "ID", 1, True, False, body).encode().split(b"ID")
    return (b"%b%d%b" % (head, n, b"" if kind == "malformed" else tail) for n in itertools.count())


def _publish(packet_id: int, payload: bytes) -> bytes:
    """A PUBLISH packet of MQTT 3.1.1, with QoS 1."""
    topic = messages.records_topic(FLOODING_HOME).encode()
    rest = len(topic).to_bytes(2) + topic + packet_id.to_bytes(2) + payload
    header, length = bytearray([0x32]), len(rest)
    while length > 127:
        header.append(128 | length % 128)
        length //= 128
    return bytes([*header, length]) + rest


if __name__ == "__main__":
    flood(int(sys.argv[1]), sys.argv[2])
