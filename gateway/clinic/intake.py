"""Validates messages and stores them. An answer is given out only after its commit."""

import logging
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gateway.common.journal import describe_fault
from storage import StorageError
from storage.clinic import ClinicStore, Unstorable, open_clinic
from storage.records.messages import Ack, Refusal, decode_record, device_of
from storage.records.record import Held, Record, Version

_LOGGED_REFUSALS, _LOG_PERIOD_S = 20, 60.0  # faulty homes must not fill the journal
_LOGGED_OF_A_HOME = 8  # nor one of them hide the others

_log = logging.getLogger(__name__)

Answer = tuple[str, Ack]  # with the home that it goes to


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes


class Intake:
    def __init__(self, database: Path | str) -> None:
        self._database = database
        self._store: ClinicStore | None = None
        self._period_start_s = time.monotonic()
        self._logged: Counter[str] = Counter()
        self._said_it_omits = False

    def open(self) -> ClinicStore:
        self._store = self._store or open_clinic(self._database)
        return self._store

    def close(self) -> None:
        if self._store:
            self._store.close()
        self._store = None

    def take(self, messages: list[Message]) -> list[Answer]:
        """Raises StorageError while the database is out; giving the same again does no harm."""
        batch, refusals = [], []
        for message in messages:
            if (device_id := device_of(message.topic)) is None:
                self._log_refusal(repr(message.topic[:100]), "the topic names no valid device_id")
                continue
            try:
                batch.append((device_id, decode_record(message.payload)))
            except Refusal as refusal:
                refusals.append((device_id, refusal))
            except Exception as error:  # ours, so no answer: the home is to keep the record
                self._log_refusal(device_id, describe_fault(error))
        try:
            answers = self._put(batch) if batch else []
        except StorageError:
            self.close()
            raise
        for device_id, refused in refusals:
            self._log_refusal(device_id, refused.reason)
            if refused.ack:
                answers.append((device_id, refused.ack))
        return answers

    def _put(self, batch: list[tuple[str, Record]]) -> list[Answer]:
        """Halves a batch that fails until the record at fault stands alone."""
        try:
            later = self.open().put(batch)
            return [
                (device_id, self._stored(device_id, record, later)) for device_id, record in batch
            ]
        except Exception as error:
            if isinstance(error, StorageError) and not isinstance(error, Unstorable):
                raise
            if half := len(batch) // 2:
                return self._put(batch[:half]) + self._put(batch[half:])
            device_id, record = batch[0]
            if not isinstance(error, Unstorable):
                self._log_refusal(device_id, describe_fault(error))
                return []
            self._log_refusal(device_id, str(error))
            return [(device_id, Ack(record.kind, record.id, record.revision, False, str(error)))]

    def _stored(
        self, device_id: str, record: Record, later: Mapping[tuple[str, Version], Held]
    ) -> Ack:
        version, weeks = (record.kind, record.id, record.revision), None
        if record.kind == "life" and (digests := record.body.get("weeks")):
            weeks = self.open().differing_weeks(device_id, digests)
        return Ack(*version, True, held=later.get((device_id, version)), weeks=weeks)

    def _log_refusal(self, sender: str, reason: str) -> None:
        if time.monotonic() - self._period_start_s > _LOG_PERIOD_S:
            self._period_start_s, self._said_it_omits = time.monotonic(), False
            self._logged.clear()
        if self._logged[sender] < _LOGGED_OF_A_HOME and self._logged.total() < _LOGGED_REFUSALS:
            self._logged[sender] += 1
            _log.warning("Refused a message from %s: %s", sender, reason)
        elif not self._said_it_omits:
            self._said_it_omits = True
            _log.warning("Further refusals in this minute are not all logged.")
