"""The receiver's loop. It outlasts any outage of the broker or the database."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

from gateway.clinic.intake import Intake, Message
from gateway.clinic.subscription import Subscription
from gateway.common.back_off import BackOff
from gateway.common.journal import Trouble, describe_fault
from gateway.common.mqtt import Broker
from gateway.service.config.clinic import ClinicConfig
from storage import StorageError
from storage.clinic import open_clinic
from storage.records.messages import acks_topic

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 5.0
_STOP_CHECK_S = 0.05
_FORWARDER_STOP_S = 2.0  # a request that is cut off is safe to repeat

_log = logging.getLogger(__name__)


def run_clinic(config: ClinicConfig, should_stop: Callable[[], bool]) -> None:
    """A database that cannot be used at the start is an error; later, it is waited for."""
    stopping, forwarder = threading.Event(), None
    with closing(Intake(config.database)) as intake:
        intake.open()
        if config.fhir:
            from gateway.outbound.fhir.forwarder import forward_forever

            arguments = (partial(open_clinic, config.database), config.fhir, stopping)
            forwarder = threading.Thread(target=forward_forever, args=arguments, daemon=True)
            forwarder.start()
        Receiver(config.mqtt, intake, should_stop).run()
    stopping.set()
    if forwarder:
        forwarder.join(_FORWARDER_STOP_S)
    _log.info("Stopped.")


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
