"""Sends the clinic's nights on to a FHIR server, for as long as the receiver runs."""

import logging
from collections import Counter
from collections.abc import Callable
from threading import Event

from gateway.common.back_off import BackOff
from gateway.common.journal import Trouble, describe_fault
from gateway.outbound.fhir.client import RefusedError
from gateway.outbound.fhir.delivery import deliver
from gateway.outbound.fhir.settings import FhirSettings
from storage import StorageError
from storage.clinic import ClinicStore, forwarding
from storage.clinic.forwarding import NightKey

_BATCH = 50
_IDLE_S = 5.0
_FIRST_WAIT_S, _LONGEST_WAIT_S = 2.0, 300.0

_log = logging.getLogger(__name__)


def forward_forever(
    open_store: Callable[[], ClinicStore], settings: FhirSettings, stopping: Event
) -> None:
    failures: Counter[NightKey] = Counter()
    back_off = BackOff(_FIRST_WAIT_S, _LONGEST_WAIT_S)
    trouble = Trouble("Nights are waiting for the FHIR server")
    while not stopping.is_set():
        try:
            with open_store() as store:
                while not stopping.is_set():
                    batch = _next_batch(store, failures)
                    for key in batch:
                        if stopping.is_set():
                            return
                        failures[key] += 1
                        _forward(store, settings, key)
                        del failures[key]
                        back_off.reset()
                        trouble.clear()
                    if not batch:
                        stopping.wait(_IDLE_S)
            return
        except Exception as error:  # a dead thread would stop forwarding unnoticed
            trouble.report(_explain(error))
        stopping.wait(back_off.next_s())


def _next_batch(store: ClinicStore, failures: Counter[NightKey]) -> list[NightKey]:
    """Those that failed go last, so that one which always upsets the server blocks no other."""
    waiting = forwarding.waiting(store, _BATCH + len(failures))
    return sorted(waiting, key=lambda key: failures[key])[:_BATCH]


def _forward(store: ClinicStore, settings: FhirSettings, key: NightKey) -> None:
    """Reads the night only now, as it may have been erased or reassigned while others were sent."""
    if (offer := forwarding.offer_of(store, key)) is None:
        return
    try:
        deliver(settings, offer)
    except RefusedError as error:
        _log.warning(
            "Night %s of %s is set aside from FHIR. %s See `nightbeat fhir`.",
            offer.record.id,
            offer.device_id,
            error,
        )
        forwarding.set_aside(store, offer, str(error))
    except Exception as error:
        forwarding.keep_waiting(store, offer, _explain(error))
        raise
    else:
        forwarding.mark_forwarded(store, offer)


def _explain(error: Exception) -> str:
    return str(error) if isinstance(error, OSError | StorageError) else f"{describe_fault(error)}."
