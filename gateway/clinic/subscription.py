"""This receiver's share of the homes' messages, and the way back for its answers."""

import time
from collections.abc import Set
from contextlib import ExitStack, closing
from typing import Any

from paho.mqtt.reasoncodes import ReasonCode

from gateway.clinic.connection import Connection
from gateway.clinic.feed import Feed
from gateway.clinic.intake import Answer, Message
from gateway.common.mqtt import Broker
from storage.records.messages import acks_topic, records_topic

_RECORDS = records_topic("+")
_SHARED_WAIT_S = 0.01  # on one feed, while the other may have something
_FLOODED_TURN_S = 0.2  # how often the flooded feed is read while the other is busy
_BOTH_FEEDS_S = 10.0  # what was queued before the second feed began has come by then


class Subscription:
    """Answers have a connection of their own. On a shared one, the broker's confirmations would
    queue behind further records, which we would have to hold in memory or drop.
    """

    def __init__(self, broker: Broker, group: str) -> None:
        self._broker, self._group = broker, group
        self._unconfirmed = 0
        self._denied = False
        self._named: Feed | None = None
        self._named_since_s = self._flooded_turn_s = 0.0
        self._named_is_busy = False
        with ExitStack() as stack:
            self._answers = stack.enter_context(closing(Connection(broker)))
            self._answers.client.on_publish = self._on_publish
            self._all = stack.enter_context(closing(Feed(broker, group)))
            self._all.follow({_RECORDS})
            self._all.wait_for_grants()
            if (why := self._all.refusal) is not None:
                raise OSError(f"The broker refused: {why}. Let the clinic read {_RECORDS}.")
            self._connections = stack.pop_all()

    def hear_by_name(self, device_ids: Set[str]) -> None:
        """Gives these homes a second feed, with a queue of its own at the broker; or ends it.

        A flood that is faster than we can read fills the first feed's queue, where the broker then
        drops every home's messages alike. MQTT cannot leave one topic out of a wildcard.
        """
        if device_ids:
            if self._named is None:
                self._named, self._named_since_s = Feed(self._broker, self._group), time.monotonic()
            self._named.follow({records_topic(device_id) for device_id in device_ids})
        elif self._named:
            self._named.close()
            self._named = None

    def receive(self, wait_s: float) -> list[Message]:
        """What has arrived, after a wait if nothing has. Call `answer` before the next."""
        self._answers.step(0)  # keeps it alive
        if self._named is None:
            return self._all.read(wait_s)
        named = self._named.read(_SHARED_WAIT_S if self._named_is_busy else 0)
        self._named_is_busy = bool(named)
        if named and time.monotonic() < self._flooded_turn_s:
            return named
        others = self._all.read(0 if named else _SHARED_WAIT_S)
        self._flooded_turn_s = time.monotonic() + _FLOODED_TURN_S
        if time.monotonic() - self._named_since_s > _BOTH_FEEDS_S:
            others = [message for message in others if message.topic not in self._named.granted]
        return named + others

    def answer(self, answers: list[Answer]) -> bool:
        """False if the broker would not pass one on."""
        self._denied, self._unconfirmed = False, len(answers)
        for device_id, ack in answers:
            self._answers.client.publish(acks_topic(device_id), ack.encode(), qos=1)
        self._answers.wait(lambda: self._unconfirmed <= 0)
        if self._named:
            self._named.confirm()
        self._all.confirm()
        return not self._denied

    def close(self) -> None:
        self.hear_by_name(set())
        self._connections.close()

    def _on_publish(self, _client: Any, _data: Any, _mid: int, why: ReasonCode, _: Any) -> None:
        self._unconfirmed -= 1
        self._denied |= why.is_failure
