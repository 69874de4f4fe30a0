"""The [heartbeat] section of the configuration."""

from dataclasses import dataclass

from gateway.common.credentials import URL_KEYS, SecretUrl, read_secret_url
from gateway.common.toml_table import Table


@dataclass(frozen=True)
class Heartbeat:
    url: SecretUrl
    every_s: float = 60
    needs_sensors_by_day: bool = True


def read_heartbeat(top: Table) -> Heartbeat | None:
    if (table := top.table("heartbeat")) is None:
        return None
    table.allow(*URL_KEYS, "every_s", "needs_sensors_by_day")
    return Heartbeat(
        read_secret_url(table),
        table.number("every_s", 1, 3600, Heartbeat.every_s),
        table.flag("needs_sensors_by_day", Heartbeat.needs_sensors_by_day),
    )
