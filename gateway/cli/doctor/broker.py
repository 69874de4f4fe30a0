"""The broker that summaries go to, and the name that they go under."""

import os

from gateway.cli.doctor.finding import Finding, failure, note, ok, problem
from gateway.common.mqtt import Broker, connect
from gateway.outbound.upstream.mismatch import find_refusal
from gateway.service.config import Config


def check_device_id(config: Config) -> Finding | None:
    if (refusal := find_refusal(config.database, config.device_id)) is None:
        return None
    level = problem if refusal.is_changed or config.mqtt else note
    return level("device_id", refusal.cause, " ".join(refusal.cures))


def check_broker(broker: Broker) -> Finding:
    """Connects under a name of its own, so as not to displace the service, and sends nothing."""
    if broker.password_credential and "CREDENTIALS_DIRECTORY" not in os.environ:
        advice = "To check it, set CREDENTIALS_DIRECTORY to the folder of the password's file."
        return note("broker", f"{broker} is not checked: only systemd has its password.", advice)
    try:
        connect(broker).disconnect()
    except OSError as error:
        return failure("broker", f"Cannot use {broker}.", error, "Check [upstream.mqtt].")
    if not broker.tls:
        advice = "Remove tls = false, unless the broker is on this computer."
        return note("broker", f"{broker} accepts the connection, without encryption.", advice)
    return ok("broker", f"{broker} accepts the connection, over TLS.")
