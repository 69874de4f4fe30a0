"""Runs a clinic's receiver, and beside it the forwarder to a FHIR server."""

import logging
import threading
from collections.abc import Callable
from contextlib import closing
from functools import partial

from gateway.clinic.intake import Intake
from gateway.clinic.receiver import Receiver
from gateway.service.config.clinic import ClinicConfig
from storage.clinic import open_clinic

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
