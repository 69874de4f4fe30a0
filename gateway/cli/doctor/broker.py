"""The broker that summaries go to."""

import os

from gateway.cli.doctor.finding import Finding, failure, note, ok
from gateway.common.mqtt import Broker, connect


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
