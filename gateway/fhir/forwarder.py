"""Sends the clinic's nights on to a FHIR server, one transaction a night."""

import logging
import random
import re
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from threading import Event

from estimators.night.record import Record
from gateway.fhir.bundle import Subject, night_entries, transaction, withdrawal_entries
from gateway.fhir.client import NotDeliveredError, RefusedError, post
from gateway.fhir.observations import Json
from gateway.fhir.settings import FhirSettings
from gateway.upstream.records import night_of
from storage import StorageError
from storage.clinic import ClinicStore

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
    wait_s = _FIRST_WAIT_S
    while not stopping.is_set():
        try:
            with closing(open_store()) as store:
                while not stopping.is_set():
                    batch = _next_batch(store, failures)
                    for device_id, record in batch:
                        if stopping.is_set():
                            return
                        failures[device_id, record.id] += 1
                        _forward(store, settings, device_id, record)
                        del failures[device_id, record.id]
                        wait_s = _FIRST_WAIT_S
                    if not batch:
                        stopping.wait(_IDLE_S)
            return
        except (NotDeliveredError, StorageError) as error:
            _log.warning("Nights are waiting for the FHIR server. %s", error)
        except Exception:  # a dead thread would stop forwarding unnoticed
            _log.exception("Forwarding to the FHIR server failed, and will be tried again.")
        stopping.wait(wait_s * random.uniform(0.5, 1))
        wait_s = min(2 * wait_s, _LONGEST_WAIT_S)


def _next_batch(store: ClinicStore, failures: _Failures) -> list[tuple[str, Record]]:
    """Those that failed go last, so that one which always upsets the server blocks no other."""
    waiting = store.unforwarded(_BATCH + len(failures))
    return sorted(waiting, key=lambda item: failures[item[0], item[1].id])[:_BATCH]


def _forward(store: ClinicStore, settings: FhirSettings, device_id: str, record: Record) -> None:
    try:
        if record.kind == "night":  # it carries its episodes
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
