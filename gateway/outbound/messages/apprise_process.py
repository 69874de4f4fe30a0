"""The child process that hands one message to Apprise, which is too large to keep loaded.

It reads one line of JSON, and prints one word for the outcome. Apprise's log can quote the URL
and the message, so it is only searched for the cause of a failure, and never passed on.
"""

import json
import logging
import os
import re
import signal
import sys
import threading
from typing import Any

_SLOW_SERVER_S = 20  # with Apprise's own 4 s, a slow server would get a message at every try
_CAUSES = {
    "untrusted": r"CERTIFICATE_VERIFY_FAILED",
    "tls": r"SSLError|\[SSL|STARTTLS",
    "unknown_host": r"Name or service not known|name resolution|Failed to resolve|No address",
    "unreachable": r"Connection refused|unreachable|No route to host",
    "timeout": r"timed out",
    "login": r"\(53[045],|AUTH extension",
}


class _Log(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(record.getMessage())

    def cause(self) -> str:
        text = "\n".join(self.lines)
        # ntfy adds two digits of its own to the status.
        if status := re.search(r"error=([345]\d\d)", text):
            return status[1]
        return next((word for word, sign in _CAUSES.items() if re.search(sign, text)), "failed")


def _send(url: str, message: dict[str, Any] | None) -> str:
    """With no message, the URL is only checked."""
    import apprise

    log, logger = _Log(), logging.getLogger("apprise")
    logger.handlers, logger.propagate = [log], False
    logger.setLevel(logging.DEBUG)
    # With no pictures, a phone fetches nothing from Apprise's site.
    asset = apprise.AppriseAsset(
        app_id="Nightbeat", app_desc="Nightbeat", image_url_mask="", image_url_logo=""
    )
    services = apprise.Apprise(asset=asset)
    if not services.add(url):
        return "unparsable"
    if len(services) > 1:
        return "several"
    if message is None:
        return "ok"
    service: Any = services[0]
    if "rto=" not in url:
        service.socket_read_timeout = _SLOW_SERVER_S
    # Apprise gives ntfy no sign of a message's type.
    if url.lower().startswith("ntfy") and "priority=" not in url and message["type"] == "failure":
        service.priority = "high"
    sent = services.notify(
        message["body"], message["title"], message["type"], body_format=apprise.NotifyFormat.TEXT
    )
    return "ok" if sent else log.cause()


def _end_with_parent() -> None:
    """A message that went out after the service had died would be sent again by its next run."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd signals us too; the parent decides
    order = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        outcome = _send(order["url"], order["message"])
    except ImportError:
        outcome = "not_installed"
    print(f"\n{outcome}", flush=True)
    os._exit(0)  # Apprise may have left threads behind


if __name__ == "__main__":
    main()
