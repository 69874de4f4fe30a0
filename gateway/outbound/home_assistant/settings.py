"""The [home_assistant] section of the configuration."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gateway.common.mqtt import BROKER_KEYS, Broker, read_broker

if TYPE_CHECKING:
    from gateway.common.toml_table import Table

_DEFAULT_PREFIX = "homeassistant"
_PREFIX = re.compile(r"[\w-]{1,64}(/[\w-]{1,64}){0,7}", re.A)


@dataclass(frozen=True)
class Settings:
    broker: Broker
    discovery_prefix: str = _DEFAULT_PREFIX


def read_settings(table: "Table") -> Settings:
    table.allow(*BROKER_KEYS, "discovery_prefix")
    prefix = table.text("discovery_prefix") if "discovery_prefix" in table else _DEFAULT_PREFIX
    if not _PREFIX.fullmatch(prefix):
        table.fail(
            "discovery_prefix",
            f"is {prefix!r}. Use words of A-Z, a-z, 0-9, - and _, with / only between them.",
        )
    return Settings(read_broker(table), prefix)
