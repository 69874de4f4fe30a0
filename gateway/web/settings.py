"""What the web server is told, and the `[web]` section that says it. Loads no web framework."""

import ipaddress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from estimators.night.notice_thresholds import Thresholds
from gateway.common.toml_table import Table

_FILES = ("password_file", "certificate_file", "key_file")


@dataclass(frozen=True)
class Settings:
    database: Path
    host: str = "127.0.0.1"
    port: int = 8080  # 0: any free one
    password_file: Path | None = None
    certificate_file: Path | None = None
    key_file: Path | None = None  # None: the key is in the certificate's file
    allowed_hosts: tuple[str, ...] = ()
    # A clinic's file or URL, shown in place of `database`. A URL may hold a password.
    clinic: Path | str | None = field(default=None, repr=False)
    # The service's, as its file gives them; None if that was not read.
    thresholds: Thresholds | None = None
    timezone: str | None = None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def read_web(top: Table) -> Settings:
    """Opens none of the files that the section names."""
    database = top.file("database")
    if (table := top.table("web")) is None:
        return Settings(database)
    table.allow("host", "port", *_FILES, "allowed_hosts")
    if "key_file" in table and "certificate_file" not in table:
        table.fail("certificate_file", "is missing. Add it, or remove 'key_file'.")
    files: dict[str, Any] = {key: table.file(key) for key in _FILES if key in table}
    return Settings(
        database,
        table.host("host") if "host" in table else Settings.host,
        table.port("port", Settings.port),
        allowed_hosts=tuple(table.hosts("allowed_hosts")),
        **files,
    )
