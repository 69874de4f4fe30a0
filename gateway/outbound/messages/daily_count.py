"""Sends each of a clinic's recipients one message a day, with the counts of what waits."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from datetime import time as time_of_day

from estimators.night.clock import Clock
from gateway.common.back_off import BackOff
from gateway.common.journal import Trouble, describe_fault
from gateway.common.time_zones import zone_or_own
from gateway.outbound.messages import delivery
from gateway.outbound.messages.daily_wording import Waiting, count_message, no_count_message
from gateway.outbound.messages.delivery import DeliveryError, Message
from gateway.outbound.messages.settings import Recipient
from storage.clinic import ClinicStore, daily_counts, listening
from storage.clinic.triage import waiting_counts
from storage.errors import StorageError

_MORNING = time_of_day(8)
_LOOK_S = 3.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 10.0, 600.0
_CONNECTING_S = 15.0  # how long a receiver that has just started may take to reach the broker

_log = logging.getLogger(__name__)

OpenStore = Callable[[], ClinicStore]


def clinic_clock(timezone: str | None) -> Clock:
    return Clock(zone_or_own(timezone))


def describe_schedule(recipient: Recipient, clock: Clock) -> str:
    return (
        f"{recipient.name} gets a count each day at {recipient.morning or _MORNING:%H:%M} "
        f"({clock.timezone}). A clinic sends nothing at once, whatever 'at_once' says."
    )


def send_daily_counts(
    recipients: Sequence[Recipient],
    open_store: OpenStore,
    clock: Clock,
    receiving: threading.Event,
    stopping: threading.Event,
) -> None:
    """Until told to stop. They take turns, as each delivery is a process of some 50 MB."""
    for recipient in recipients:
        _log.info("%s", describe_schedule(recipient, clock))
    counts = [DailyCount(recipient, open_store, clock, stopping) for recipient in recipients]
    receiving.wait(_CONNECTING_S)
    while not stopping.is_set():
        for count in counts:
            count.step(time.time(), time.monotonic())
        stopping.wait(_LOOK_S)


class DailyCount:
    def __init__(
        self, recipient: Recipient, open_store: OpenStore, clock: Clock, stopping: threading.Event
    ) -> None:
        self._recipient, self._open_store = recipient, open_store
        self._clock, self._stopping = clock, stopping
        self._trouble = Trouble(f"Messages to {recipient.name}")
        self._back_off = BackOff(_FIRST_RETRY_S, _LONGEST_RETRY_S)
        self._retry_s = -math.inf
        self._url_is_checked = False
        self._done: date | None = None  # sent by any receiver, and on record
        self._sent: date | None = None  # by this one, perhaps not on record yet
        self._told_of_fault: date | None = None

    def step(self, now_s: float, steady_s: float) -> None:
        """Sends at most one message. Trouble is logged and tried again, never raised."""
        if steady_s < self._retry_s or self._stopping.is_set():
            return
        try:
            self._send_if_due(now_s)
            if not self._url_is_checked:  # so that a wrong URL shows before the first morning
                delivery.check(self._recipient.url, self._stopping)
                self._url_is_checked = True
        except Exception as error:
            is_explained = isinstance(error, DeliveryError | StorageError)
            if not self._stopping.is_set():
                self._trouble.report(str(error) if is_explained else f"{describe_fault(error)}.")
            self._retry_s = steady_s + self._back_off.next_s()
        else:
            self._trouble.clear()
            self._back_off.reset()

    def _send_if_due(self, now_s: float) -> None:
        local = self._clock.local(now_s)
        is_today = local.time() >= (self._recipient.morning or _MORNING)
        day = local.date() if is_today else local.date() - timedelta(days=1)
        if day == self._done or self._recipient.is_quiet(local.time()):
            return
        try:
            with self._open_store() as store:
                self._send_count(store, day, now_s, is_today=is_today)
        except DeliveryError:
            raise
        except Exception:
            if day not in (self._sent, self._told_of_fault):
                self._deliver(no_count_message(self._clock, now_s))
                self._told_of_fault = day
            raise

    def _send_count(self, store: ClinicStore, day: date, now_s: float, *, is_today: bool) -> None:
        """It is recorded only once it is sent, so a kill can repeat it but not lose it."""
        name = self._recipient.name
        if day != self._sent:
            # A new recipient is not owed yesterday's.
            turn = daily_counts.claim(store, name, day, now_s, also_if_new=is_today)
            if turn != "ours":
                self._done = day if turn == "sent" else None
                return
        try:
            if day != self._sent:
                self._deliver(self._message(store, now_s))
                self._sent = day
                _log.info("Messages to %s: the daily count was sent.", name)
        finally:
            daily_counts.settle(store, name, day if day == self._sent else None)
        self._done = day

    def _message(self, store: ClinicStore, now_s: float) -> Message:
        heard = listening.latest(store), listening.last_heard_s(store)
        waiting = Waiting(waiting_counts(store, now_s), *heard)
        return count_message(
            waiting, self._clock, now_s, health_detail=self._recipient.health_detail
        )

    def _deliver(self, message: Message) -> None:
        delivery.deliver(self._recipient.url, message, self._stopping)
        self._url_is_checked = True
