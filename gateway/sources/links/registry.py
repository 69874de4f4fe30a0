"""From `link = "..."` to its module, which is imported only if it is used."""

from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

from gateway.sources.links import Link

if TYPE_CHECKING:
    from gateway.common.toml_table import Table

LINKS = {
    "tcp": "tcp",
    "serial": "serial",
    "mqtt": "mqtt",
    "iio": "iio",
    "polar": "polar",
    "ble-hr": "ble_hr",
    "replay": "replay",
}


class LinkModule(Protocol):
    KEYS: tuple[str, ...]  # what its [[sensors]] section may hold, besides the common keys

    def from_table(self, table: "Table", role: str) -> Link: ...


def link_module(name: str) -> LinkModule:
    return cast(LinkModule, import_module(f"gateway.sources.links.{LINKS[name]}"))
