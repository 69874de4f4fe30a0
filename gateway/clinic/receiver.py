"""The receiver's loop. It outlasts any outage of the broker or the database."""

import logging
import time
from collections.abc import Callable
from contextlib import closing

from gateway.clinic.intake import Intake, Message
from gateway.clinic.subscription import Subscription
from gateway.common.back_off import BackOff
from gateway.common.journal import Trouble, describe_fault
from gateway.common.mqtt import Broker
from storage import StorageError
from storage.records.messages import acks_topic

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 5.0
_STOP_CHECK_S = 0.05

_log = logging.getLogger(__name__)


class Receiver:
    def __init__(self, broker: Broker, intake: Intake, should_stop: Callable[[], bool]) -> None:
        self._broker = broker
        self._intake = intake
        self._should_stop = should_stop
        self._trouble = Trouble("Not receiving")
        self._denial = Trouble("Not acknowledging")
        self._unanswered: list[Message] = []  # kept through an outage
        self._back_off = BackOff(_FIRST_PAUSE_S, _LONGEST_PAUSE_S)

    def run(self) -> None:
        while not self._should_stop():
            try:
                self._receive()
            except StorageError as error:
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
            _log.info("Receiving from %s into %s.", self._broker, name)
            while True:
                if not subscription.answer(answers):
                    self._denial.report(f"Let the clinic write {acks_topic('+')} on the broker.")
                self._unanswered = []
                if self._should_stop():
                    return
                self._unanswered = subscription.receive()
                answers = self._intake.take(self._unanswered)
                self._back_off.reset()

    def _pause(self) -> None:
        until_s = time.monotonic() + self._back_off.next_s()
        while time.monotonic() < until_s and not self._should_stop():
            time.sleep(_STOP_CHECK_S)
