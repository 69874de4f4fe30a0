"""Shows the gateway in Home Assistant, through MQTT discovery on a broker of its own."""

import threading
from pathlib import Path

from gateway.outbound.home_assistant.settings import Settings, read_settings

__all__ = ["Settings", "publish_forever", "read_settings"]


def publish_forever(
    settings: Settings, device_id: str, database: Path, stopping: threading.Event
) -> None:
    """Publish until `stopping` is set. Trouble is logged and tried again, never raised."""
    # Imported late, so that reading a configuration does not load the storage.
    from gateway.outbound.home_assistant.publisher import Publisher

    Publisher(settings, device_id, database, stopping).run()
