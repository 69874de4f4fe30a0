"""Holds each home to its rate, before any message is parsed. It has no clock or I/O of its own.

A gateway keeps 20 records unanswered at most, and puts one that gets no answer behind all its
others. So a few messages over the limit wait here for their turn, which slows a gateway down
without a loss. Only those beyond them are dropped, unanswered, for the home to send again.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from gateway.clinic.intake import Message
from gateway.clinic.limits import Limits
from storage.clinic.rate_limits import Excess
from storage.records.messages import device_of

RELEASE_EVERY_S = 0.1  # so that those who wait share a commit
_MOST_WAITING = 64  # in each of a home's two queues: the service's 20 and a `sync`'s, and to spare
_HOME_WAITING_BYTES = 12_000_000  # half of it holds 20 of the largest records
_ALL_WAITING_BYTES = 64_000_000
_OVERHEAD_BYTES = 300  # of memory, for each message that waits
_HEAD_BYTES = 64  # a gateway writes the kind within these
_NOTICE, _LIFE = b'"kind":"notice"', b'"kind":"life"'
_RECORDS_A_LIFE = 10  # a sign of life has all the home's revisions read
_NO_HOME = ""  # the topics that name none share one allowance


@dataclass(slots=True)
class _Allowance:
    """Two token buckets, each kept as the time at which it will be full again."""

    records_full_s: float
    bytes_full_s: float
    # A dict is a queue in which a repeat takes no second place.
    notices: dict[Message, None] = field(default_factory=dict)
    others: dict[Message, None] = field(default_factory=dict)
    waiting_bytes: int = 0

    @property
    def full_s(self) -> float:
        return max(self.records_full_s, self.bytes_full_s)


class RateLimiter:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._homes: dict[str, _Allowance] = {}  # only those that have used some of theirs
        self._excesses: defaultdict[str, Excess] = defaultdict(Excess)
        self._waiting_bytes = 0
        self._release_at_s = -float("inf")

    @property
    def has_waiting(self) -> bool:
        return self._waiting_bytes > 0

    def admit(self, messages: Iterable[Message], now_s: float) -> list[Message]:
        """Those that may be stored now, of these and of those that waited."""
        admitted = self._release(now_s) if now_s >= self._release_at_s else []
        for message in messages:
            device_id = device_of(message.topic) or _NO_HOME
            if (home := self._homes.get(device_id)) is None:
                home = self._homes[device_id] = _Allowance(now_s, now_s)
            if not home.waiting_bytes and self._spend(home, message, now_s):
                admitted.append(message)
                continue
            excess = self._excesses[device_id]
            excess.bytes += len(message.payload)
            if self._queue(home, message):
                excess.delayed += 1
            else:
                excess.dropped += 1
        return admitted

    def take_excesses(self) -> dict[str, Excess]:
        """By home, since the last call."""
        excesses, self._excesses = self._excesses, defaultdict(Excess)
        excesses.pop(_NO_HOME, None)
        return excesses

    def _spend(self, home: _Allowance, message: Message, now_s: float) -> bool:
        """A bucket may go into debt, so that a message larger than it is not kept out for ever."""
        if home.full_s - now_s >= self._limits.burst_s:
            return False
        records = _RECORDS_A_LIFE if _LIFE in message.payload[:_HEAD_BYTES] else 1
        kilobytes = len(message.payload) / 1000
        home.records_full_s = max(home.records_full_s, now_s) + records / self._limits.records_per_s
        home.bytes_full_s = max(home.bytes_full_s, now_s) + kilobytes / self._limits.kilobytes_per_s
        return True

    def _queue(self, home: _Allowance, message: Message) -> bool:
        is_notice = _NOTICE in message.payload[:_HEAD_BYTES]
        queue, size = home.notices if is_notice else home.others, _size(message)
        # Half the room is kept for notices, which a flood of other records must not crowd out.
        room = 1.0 if is_notice else 0.5
        if (
            len(queue) >= _MOST_WAITING
            or home.waiting_bytes + size > room * _HOME_WAITING_BYTES
            or self._waiting_bytes + size > room * _ALL_WAITING_BYTES
            or message in queue
        ):
            return False
        queue[message] = None
        home.waiting_bytes += size
        self._waiting_bytes += size
        return True

    def _release(self, now_s: float) -> list[Message]:
        """Notices go first. It also forgets the homes whose buckets are full."""
        self._release_at_s = now_s + RELEASE_EVERY_S
        released = []
        for home in self._homes.values():
            for queue in (home.notices, home.others):
                while queue and self._spend(home, message := next(iter(queue)), now_s):
                    del queue[message]
                    home.waiting_bytes -= _size(message)
                    self._waiting_bytes -= _size(message)
                    released.append(message)
        self._homes = {d: home for d, home in self._homes.items() if home.full_s > now_s}
        return released


def _size(message: Message) -> int:
    return len(message.payload) + len(message.topic) + _OVERHEAD_BYTES
