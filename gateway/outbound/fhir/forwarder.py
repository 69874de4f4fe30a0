"""Sends the clinic's nights on to a FHIR server, one transaction a night."""

import logging
import re
from collections import Counter
from collections.abc import Callable
from threading import Event

from gateway.common.back_off import BackOff
from gateway.common.journal import Trouble, describe_fault
from gateway.outbound.fhir.client import RefusedError, post
from gateway.outbound.fhir.settings import FhirSettings
from gateway.present.fhir.bundle import Subject, night_entries, transaction, withdrawal_entries
from gateway.present.fhir.observations import Json
from storage import StorageError
from storage.clinic import ClinicStore
from storage.records.received import night_of
from storage.records.record import Record

_BATCH = 50
_IDLE_S = 5.0
_FIRST_WAIT_S, _LONGEST_WAIT_S = 2.0, 300.0
_START_IN_ID = re.compile(r"-?[0-9]{1,11}(?=-)")

_log = logging.getLogger(__name__)

_Failures = Counter[tuple[str, str]]  # by home and night


def forward_forever(
    open_store: Callable[[], ClinicStore], settings: FhirSettings, stopping: Event
) -> None:
    failures: _Failures = Counter()
    back_off = BackOff(_FIRST_WAIT_S, _LONGEST_WAIT_S)
    trouble = Trouble("Nights are waiting for the FHIR server")
    while not stopping.is_set():
        try:
            with open_store() as store:
                while not stopping.is_set():
                    batch = _next_batch(store, failures)
                    for device_id, record in batch:
                        if stopping.is_set():
                            return
                        failures[device_id, record.id] += 1
                        _forward(store, settings, device_id, record)
                        del failures[device_id, record.id]
                        back_off.reset()
                        trouble.clear()
                    if not batch:
                        stopping.wait(_IDLE_S)
            return
        except (OSError, StorageError) as error:
            trouble.report(str(error))
        except Exception as error:  # a dead thread would stop forwarding unnoticed
            trouble.report(f"{describe_fault(error)}.")
        stopping.wait(back_off.next_s())


def _next_batch(store: ClinicStore, failures: _Failures) -> list[tuple[str, Record]]:
    """Those that failed go last, so that one which always upsets the server blocks no other."""
    waiting = store.unforwarded(_BATCH + len(failures))
    return sorted(waiting, key=lambda item: failures[item[0], item[1].id])[:_BATCH]


def _forward(store: ClinicStore, settings: FhirSettings, device_id: str, record: Record) -> None:
    try:
        post(settings, transaction(_entries(device_id, record)))
    except RefusedError as error:
        _log.warning("Night %s of %s is set aside from FHIR. %s", record.id, device_id, error)
        store.mark_forwarded(device_id, record, error=str(error))
    else:
        store.mark_forwarded(device_id, record)


def _entries(device_id: str, record: Record) -> list[Json]:
    subject = Subject(device_id, record.simulated)
    if record.withdrawn:
        # A vital sign needs a time even when withdrawn, and only the id still has one.
        start = _START_IN_ID.match(record.id)
        return withdrawal_entries(subject, record.id, int(start[0]) if start else 0)
    night = night_of(record.body)
    if not night.start_known:
        raise RefusedError("Its start time is not known. Analyse the recording with --start.")
    return night_entries(subject, record.id, night)
