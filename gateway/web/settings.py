"""What the web server is told. Loads no web framework."""

import ipaddress
from dataclasses import dataclass, field
from pathlib import Path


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


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
