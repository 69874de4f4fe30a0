"""Tells systemd how the service is doing. Does nothing if it was started otherwise."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_EXTEND_EVERY_S, _EXTEND_USEC = 10.0, 60_000_000


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


@contextmanager
def taking_time(status: str) -> Iterator[None]:
    """Keep putting off the start's timeout."""
    done = threading.Event()
    message = f"STATUS={status}\nEXTEND_TIMEOUT_USEC={_EXTEND_USEC}"

    def extend() -> None:
        while not done.wait(_EXTEND_EVERY_S):
            notify(message)

    notify(message)
    threading.Thread(target=extend, daemon=True).start()
    try:
        yield
    finally:
        done.set()
