"""The receiver's loop. It outlasts any outage of the broker or the database."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import closing

from gateway.clinic.connection import POLL_S
from gateway.clinic.excess_watch import LOOK_S, ExcessWatch
from gateway.clinic.intake import Intake, Message
from gateway.clinic.limits import Limits
from gateway.clinic.rate_limiter import RELEASE_EVERY_S, RateLimiter
from gateway.clinic.subscription import Subscription
from gateway.common.back_off import BackOff
from gateway.common.journal import Trouble, describe_fault
from gateway.common.mqtt import Broker
from storage import StorageError
from storage.clinic import listening
from storage.clinic.rate_limits import known_homes
from storage.records.messages import acks_topic

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 5.0
_STOP_CHECK_S = 0.05
_NAME_AGAIN_S = 30.0  # during a flood, for the homes that have been enrolled meanwhile
_MOST_NAMED = 20_000  # Mosquitto's time to subscribe grows with the square of this

_log = logging.getLogger(__name__)


class Receiver:
    def __init__(
        self, broker: Broker, intake: Intake, limits: Limits, should_stop: Callable[[], bool]
    ) -> None:
        self.has_subscribed = threading.Event()
        self._broker = broker
        self._intake = intake
        self._should_stop = should_stop
        self._trouble = Trouble("Not receiving")
        self._denial = Trouble("Not acknowledging")
        self._unanswered: list[Message] = []  # kept through an outage
        self._back_off = BackOff(_FIRST_PAUSE_S, _LONGEST_PAUSE_S)
        self._limiter, self._excesses = RateLimiter(limits), ExcessWatch()
        self._looked_s = self._noted_s = self._named_s = -math.inf
        self._left_unnamed: set[str] = set()

    def run(self) -> None:
        while not self._should_stop():
            try:
                self._receive()
            except StorageError as error:
                self._intake.close()
                self._trouble.report(f"{error} Trying again; the homes keep their records.")
            except OSError as error:
                self._trouble.report(f"{self._broker}: {error} Trying again.")
            except Exception as error:
                self._unanswered = []  # they may be the cause
                self._trouble.report(describe_fault(error))
            self._pause()

    def _receive(self) -> None:
        """Is subscribed only while it can store, so that other receivers get its share."""
        store = self._intake.open()
        name, group = store.name, store.receiver_group()
        answers = self._intake.take(self._unanswered)
        with closing(Subscription(self._broker, group)) as subscription:
            self._trouble.clear()
            self._noted_s = self._named_s = -math.inf
            self._keep_watch(subscription)
            self.has_subscribed.set()
            _log.info("Receiving from %s into %s.", self._broker, name)
            while True:
                if not subscription.answer(answers):
                    self._denial.report(f"Let the clinic write {acks_topic('+')} on the broker.")
                self._unanswered = []
                if self._should_stop():
                    return
                self._keep_watch(subscription)
                wait_s = RELEASE_EVERY_S if self._limiter.has_waiting else POLL_S
                arrived = subscription.receive(wait_s)
                self._unanswered = self._limiter.admit(arrived, time.monotonic())
                answers = self._intake.take(self._unanswered)
                self._back_off.reset()

    def _keep_watch(self, subscription: Subscription) -> None:
        store, steady_s = self._intake.open(), time.monotonic()
        if steady_s - self._noted_s >= listening.NOTE_EVERY_S:
            listening.note(store, time.time())
            self._noted_s = steady_s
        if steady_s - self._looked_s < LOOK_S:
            return
        self._looked_s = steady_s
        self._excesses.note(self._limiter.take_excesses(), steady_s)
        flooding = self._excesses.flooding
        if flooding != self._left_unnamed or steady_s - self._named_s >= _NAME_AGAIN_S:
            others = known_homes(store, _MOST_NAMED) - flooding if flooding else set()
            subscription.hear_by_name(others)
            self._left_unnamed, self._named_s = flooding, steady_s
        self._excesses.save(store, time.time(), steady_s)

    def _pause(self) -> None:
        until_s = time.monotonic() + self._back_off.next_s()
        while time.monotonic() < until_s and not self._should_stop():
            time.sleep(_STOP_CHECK_S)
