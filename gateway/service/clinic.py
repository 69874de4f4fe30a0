"""Runs a clinic's receiver, and beside it the forwarder to a FHIR server and the daily count."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

from gateway.clinic.intake import Intake
from gateway.clinic.receiver import Receiver
from gateway.service.config.clinic import ClinicConfig
from storage.clinic import open_clinic

_SENDERS_STOP_S = 2.0  # a request that is cut off is safe to repeat

_log = logging.getLogger(__name__)


def run_clinic(config: ClinicConfig, should_stop: Callable[[], bool]) -> None:
    """A database that cannot be used at the start is an error; later, it is waited for."""
    stopping = threading.Event()
    with closing(Intake(config.database)) as intake:
        intake.open()
        receiver = Receiver(config.mqtt, intake, config.limits, should_stop)
        loops = _senders(config, receiver.has_subscribed, stopping)
        threads = [threading.Thread(target=loop, daemon=True) for loop in loops]
        for thread in threads:
            thread.start()
        receiver.run()
    stopping.set()
    until_s = time.monotonic() + _SENDERS_STOP_S
    for thread in threads:
        thread.join(max(until_s - time.monotonic(), 0))
    _log.info("Stopped.")


def _senders(
    config: ClinicConfig, receiving: threading.Event, stopping: threading.Event
) -> list[Callable[[], None]]:
    open_store = partial(open_clinic, config.database)
    loops: list[Callable[[], None]] = []
    if config.fhir:
        from gateway.outbound.fhir.forwarder import forward_forever

        loops.append(partial(forward_forever, open_store, config.fhir, stopping))
    if recipients := config.recipients:
        from gateway.outbound.messages.daily_count import clinic_clock, send_daily_counts

        clock = clinic_clock(config.timezone)
        loops.append(partial(send_daily_counts, recipients, open_store, clock, receiving, stopping))
    return loops
