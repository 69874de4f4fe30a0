"""Sends the outbox until the clinic's receiver has acknowledged each record."""

import logging
import math
import threading
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from gateway.common.back_off import BackOff
from gateway.common.journal import Trouble, describe_fault
from gateway.common.mqtt import Broker
from gateway.common.release import running_version
from gateway.outbound.looks import CountChanges, Looks
from gateway.outbound.upstream.link import ClinicLink
from storage import StorageError
from storage.home import Store, device_ids, outbox
from storage.home.notices import notices_between
from storage.home.outbox_changes import make_bodies, queue_outside_changes
from storage.records.messages import Ack
from storage.records.record import Version

WINDOW = 20  # records awaiting an answer; also the most that Mosquitto takes at once by default
_POLL_S = 0.2
_PROGRESS_S = 300  # how far the clinic may be behind an episode that lasts
_SILENCE = (
    "The broker took the records, but the clinic's receiver has not acknowledged them. Ask the "
    "clinic whether `nightbeat clinic` runs, and whether this home may read its acks topic."
)
_CHANGED_ID = "Nothing is sent, as 'device_id' has changed. `nightbeat doctor` gives the cure."

_log = logging.getLogger(__name__)


class Sender:
    """Any number may serve one database: the clinic ignores a repeat.

    The database is opened for each step, as the service may put a new file in a damaged one's
    place. The broker is connected only while something waits. A `paced` sender lets the growth of
    an episode gather for some minutes.
    """

    def __init__(
        self,
        broker: Broker,
        device_id: str,
        database: Path,
        stopping: threading.Event,
        *,
        paced: bool = False,
        first_wait_s: float = 4.0,  # a healthy clinic answers well within half of this
        longest_wait_s: float = 600.0,  # so that ten thousand homes add little to a clinic's outage
        look_s: float = 5.0,  # between looks at the outbox, at the least
    ) -> None:
        self.trouble = Trouble("Upstream")
        self.acknowledged = 0  # signs of life are not counted
        self._broker, self._device_id, self._database = broker, device_id, database
        self._stopping = stopping
        self._reconnect = BackOff(first_wait_s, longest_wait_s)
        self._resend = BackOff(first_wait_s, longest_wait_s)
        self._tries: Counter[Version] = Counter()
        self._window = WINDOW
        self._refusals = Trouble("Upstream")
        self._paced, self._look_s = paced, look_s
        self._last_episode: tuple[Version, float] | None = None  # acknowledged, and when

    def send_forever(self, count_changes: CountChanges | None = None) -> None:
        looks = Looks(count_changes)
        while not self._stopping.is_set():
            if looks.is_due():
                self.send_all()
            self._stopping.wait(self._look_s)

    def send_all(self) -> bool:
        """True once nothing waits, and False if told to stop before that."""
        while not self._stopping.is_set():
            try:
                with self._open() as store:
                    idle = not self._waiting(store)
                if idle:
                    self._window = WINDOW
                    self.trouble.clear()
                    return True
                with closing(ClinicLink(self._broker, self._device_id)) as link:
                    self._deliver(link)
                continue
            except OSError as error:
                self.trouble.report(f"Cannot send to {self._broker}. {error}")
            except StorageError as error:
                self.trouble.report(str(error))
            except Exception as error:  # no fault may end the sending for good
                self.trouble.report(f"{describe_fault(error)}.")
            self._stopping.wait(self._reconnect.next_s())
        return False

    def _open(self) -> Store:
        return Store.open(self._database, create=False)

    def _waiting(self, store: Store) -> list[Version]:
        """The least tried come first, so that records with no answer cannot block the rest."""
        if not device_ids.claim(store, self._device_id):
            raise StorageError(_CHANGED_ID)
        queue_outside_changes(store)
        waiting = self._due(store)
        # It follows the records, so that it counts only those that are really held up.
        if all(self._tries[each] > 1 for each in waiting) and outbox.is_life_due(store):
            outbox.queue_life(store, running_version(), self._device_id)
            waiting = self._due(store)
        self._tries = Counter({each: self._tries[each] for each in waiting})
        return sorted(waiting, key=self._tries.__getitem__)

    def _due(self, store: Store) -> list[Version]:
        """An episode that lasts grows every half minute, which is not worth a message each time."""
        waiting = outbox.waiting(store)
        if not (self._paced and self._last_episode and waiting):
            return waiting
        (sent_kind, sent_id, sent_revision), sent_s = self._last_episode
        still_open = notices_between(store, math.inf, math.inf)
        lasts = any(notice.kind == "af" for notice in still_open)
        if not lasts or time.monotonic() - sent_s >= _PROGRESS_S:
            return waiting
        # A live record's revision is its end, in ms.
        return [
            (kind, id, revision)
            for kind, id, revision in waiting
            if (kind, id) != (sent_kind, sent_id) or revision - sent_revision >= 1000 * _PROGRESS_S
        ]

    def _deliver(self, link: ClinicLink) -> None:
        in_flight: set[Version] = set()
        answers: list[Ack] = []
        self._resend.reset()
        look_at_s, retry_at_s = 0.0, time.monotonic() + self._resend.next_s()
        while not self._stopping.is_set():
            now_s = time.monotonic()
            if answers:
                self._reconnect.reset()
                self._resend.reset()
                self.trouble.clear()
                look_at_s, retry_at_s = 0.0, now_s + self._resend.next_s()
            elif now_s >= retry_at_s:
                self.trouble.report(link.hindrance or _SILENCE)
                in_flight.clear()
                look_at_s, retry_at_s = 0.0, now_s + self._resend.next_s()
            if now_s >= look_at_s:
                with self._open() as store:
                    self._settle(store, answers)
                    if not self._fill(store, link, in_flight):
                        return
                look_at_s = now_s + self._look_s
            try:
                answers = link.answers(_POLL_S)
            except OSError:
                self._window = 1  # if one record makes the broker hang up, the rest must go alone
                raise
            if link.hindrance and not answers:
                self.trouble.report(link.hindrance)
            # Another sender's answers and repeats are no sign of progress.
            answers = [ack for ack in answers if _version(ack) in self._tries]

    def _settle(self, store: Store, answers: list[Ack]) -> None:
        for weeks in filter(None, (ack.weeks for ack in answers)):
            if count := outbox.offer_missing_again(store, self._device_id, weeks):
                _log.info("Upstream: records that the clinic has lost are sent again: %d.", count)
        answers = [
            a for a in answers if not (a.held and outbox.outrank(store, _version(a), a.held))
        ]
        if answers:
            settled = [(_version(ack), _refusal(ack)) for ack in answers]
            outbox.settle(store, settled, self._device_id)
        episodes = [ack for ack in answers if ack.kind == "episode"]
        if episodes:
            newest = max(episodes, key=lambda ack: ack.revision)
            self._last_episode = _version(newest), time.monotonic()
        self.acknowledged += len({(a.kind, a.id) for a in answers if a.stored and a.kind != "life"})
        if not all(ack.stored for ack in answers):
            self._refusals.report("A record was refused. `nightbeat status` gives the reason.")

    def _fill(self, store: Store, link: ClinicLink, in_flight: set[Version]) -> bool:
        """Send until the window is full, and say whether anything waits."""
        waiting = self._waiting(store)
        in_flight.intersection_update(waiting)
        room = self._window - len(in_flight)
        batch = [each for each in waiting if each not in in_flight][:room]
        make_bodies(store, batch)
        for each in batch:
            in_flight.add(each)
            self._tries[each] += 1
            try:
                if record := outbox.record(store, each):
                    link.send(record)
            except ValueError:
                reason = "Another program changed it in the database. Analyse its recording again."
                self._settle(store, [Ack(*each, False, reason)])
        return bool(waiting)


def _version(ack: Ack) -> Version:
    return ack.kind, ack.id, ack.revision


def _refusal(ack: Ack) -> str | None:
    return None if ack.stored else ack.reason or "no reason was given"
