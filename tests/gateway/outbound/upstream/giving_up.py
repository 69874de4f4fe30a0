"""Ends `sync` by what has happened, as no time limit is both quick and safe on a busy machine."""

import re
import threading

from gateway.outbound.upstream.sender import Sender


class _Until(threading.Event):
    def __init__(self, stopping, condition):
        super().__init__()
        self._stopping, self._condition = stopping, condition

    def is_set(self):
        return self._stopping.is_set() or bool(self._condition())

    def wait(self, timeout=None):
        return self.is_set() or self._stopping.wait(timeout)


def sender_until(condition, **waits):
    """Takes the place of `Sender`, with other `waits`, and stops once `condition(sender)` holds."""

    def make(broker, device_id, database, stopping, **options):
        until = _Until(stopping, lambda: condition(sender))
        sender = Sender(broker, device_id, database, until, **options | waits)
        return sender

    return make


def reports(cause):
    return lambda sender: re.search(cause, sender.trouble.text or "")
