"""The service's background work on the network."""

import threading

from gateway.outbound.home_assistant import publish_forever
from gateway.outbound.upstream.sender import Sender
from gateway.service.config import Config


def sending_threads(
    config: Config, timezone: str, stopping: threading.Event
) -> list[threading.Thread]:
    """Not yet started. Each opens its own `Store`."""
    threads = []
    if config.mqtt:
        sender = Sender(config.mqtt, config.device_id, config.database, stopping, paced=True)
        threads.append(threading.Thread(target=sender.send_forever, name="Upstream", daemon=True))
    if config.home_assistant:
        given = config.home_assistant, config.device_id, config.database, stopping
        threads.append(
            threading.Thread(target=publish_forever, args=given, name="Home Assistant", daemon=True)
        )
    return threads
