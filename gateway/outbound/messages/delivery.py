"""Hands a text to a recipient's service. No error quotes the URL."""

import json
import os
import select
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from gateway.common.credentials import SecretUrl

Urgency = Literal["urgent", "warning", "resolved", "info"]

TIMEOUT_S = 45.0
_STOP_GRACE_S = 1.5  # for a delivery that is under way; the service waits 2 s for its senders
_POLL_S = 0.1
_AT_A_TIME = threading.BoundedSemaphore(6)  # at 50 MB each, within the unit's MemoryMax
_APPRISE_TYPES = {"urgent": "failure", "warning": "warning", "resolved": "success", "info": "info"}
_UNUSABLE = {
    "unparsable": "Apprise cannot use the URL. Check its form, and write any @, :, / or space in "
    "a password as %40, %3A, %2F or %20.",
    "several": "The URL is a list of several. Give each its own [[recipients]] section.",
    "not_installed": "Apprise is not installed. Install Nightbeat again.",
}
_FAILURES = {
    "untrusted": "The server's certificate is not trusted. Check the URL, and the system's date.",
    "tls": "TLS failed. Check the port in the URL, and whether the server uses TLS.",
    "unknown_host": "The server's name was not found. Check the network, and the name in the URL.",
    "unreachable": "The server cannot be reached. Check the network, and the URL's host and port.",
    "timeout": "The server did not answer in time. Check the network and the server.",
    "login": "The server refused the login. Check the user and the password in the URL.",
    "failed": "The message was not accepted. Check the URL, the account and the network.",
}


@dataclass(frozen=True, slots=True)
class Message:
    """Plain text. The title is one line."""

    title: str
    body: str
    urgency: Urgency = "info"


class DeliveryError(Exception):
    """Its message names the cause and the cure."""


class UnusableUrlError(DeliveryError):
    """Nothing was tried, and nothing can be until the configuration is put right."""


def check(url: SecretUrl, stopping: threading.Event | None = None) -> None:
    """Whether the URL can be read, and Apprise understands it. Sends nothing."""
    _ask_apprise(url, None, stopping, TIMEOUT_S)


def deliver(
    url: SecretUrl,
    message: Message,
    stopping: threading.Event | None = None,
    timeout_s: float = TIMEOUT_S,
) -> None:
    """Returns once the service has accepted the message. Raises DeliveryError."""
    title = " ".join(message.title.split())
    fields = {"title": title, "body": message.body, "type": _APPRISE_TYPES[message.urgency]}
    _ask_apprise(url, fields, stopping, timeout_s)


def _ask_apprise(
    url: SecretUrl,
    message: dict[str, str] | None,
    stopping: threading.Event | None,
    timeout_s: float,
) -> None:
    try:
        order = json.dumps({"url": url.read(), "message": message})
    except OSError as error:
        raise UnusableUrlError(str(error)) from None
    try:
        with _AT_A_TIME:
            outcome = _run_child(order, stopping or threading.Event(), timeout_s)
    except OSError as error:
        raise DeliveryError(f"Cannot start Apprise: {error.strerror}. Check the memory.") from None
    if outcome in _UNUSABLE:
        raise UnusableUrlError(_UNUSABLE[outcome])
    if outcome.isdigit():
        cure = "Check the server." if outcome >= "500" else "Check the URL and the account."
        raise DeliveryError(f"The server answered {outcome}. {cure}")
    if outcome != "ok":
        raise DeliveryError(_FAILURES.get(outcome, _FAILURES["failed"]))


def _run_child(order: str, stopping: threading.Event, timeout_s: float) -> str:
    """The order goes through a pipe, as others can read a process's arguments."""
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", "gateway.outbound.messages.apprise_process"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C is for the parent
    )
    assert child.stdin and child.stdout
    try:
        with suppress(BrokenPipeError):
            child.stdin.write(f"{order}\n".encode())
            child.stdin.flush()
        output, deadline_s = b"", time.monotonic() + timeout_s
        while time.monotonic() < deadline_s:
            if select.select([child.stdout], [], [], _POLL_S)[0]:
                if not (more := os.read(child.stdout.fileno(), 4096)):
                    return output.decode(errors="replace").strip().rpartition("\n")[2]
                output = (output + more)[-100:]
            if stopping.is_set():
                deadline_s = min(deadline_s, time.monotonic() + _STOP_GRACE_S)
        return "timeout"
    finally:
        child.kill()
        child.wait()
        child.stdout.close()
        with suppress(BrokenPipeError):
            child.stdin.close()
