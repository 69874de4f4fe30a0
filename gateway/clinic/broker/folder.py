"""The folder with the broker's keys and accounts, and the configuration that names them."""

import fcntl
import os
import pwd
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from gateway.common.errors import NightbeatError
from gateway.common.owned_files import Access, write_owned
from gateway.common.terminal import printable
from gateway.common.toml_table import Table

SYSTEM_FOLDER = Path("/etc/mosquitto/nightbeat")
_BROKERS_USER = "mosquitto"

# Who needs a file: only we, or the broker too. Later Mosquittos want to own their accounts.
Use = Literal["private", "read", "owned"]


@dataclass(frozen=True)
class BrokerFolder:
    path: Path

    @property
    def is_included(self) -> bool:
        """Whether it lies in a packaged Mosquitto's folder, whose own file includes ours."""
        return (self.path.parent / "conf.d").is_dir()

    @property
    def main_conf(self) -> Path:
        """The file that Mosquitto is started with."""
        return (self.path.parent if self.is_included else self.path) / "mosquitto.conf"

    @property
    def conf(self) -> Path:
        return self.path.parent / "conf.d/nightbeat.conf" if self.is_included else self.main_conf

    def has(self, name: str) -> bool:
        return (self.path / name).exists()

    def read(self, name: str) -> str:
        """Empty if there is no such file."""
        try:
            return (self.path / name).read_text(errors="surrogateescape")
        except FileNotFoundError:
            return ""

    def write(self, name: str, text: str, use: Use) -> None:
        write_owned(self.path / name, text, self.access(use))

    def access(self, use: Use) -> Access:
        folder = self.path.stat()
        if use == "private" or not self.is_included:
            return Access(folder.st_uid, folder.st_gid, 0o600)
        user = self._brokers_user()
        owner = user.pw_uid if user and use == "owned" else folder.st_uid
        return Access(owner, folder.st_gid, 0o640)

    def let_broker_in(self) -> None:
        """A packaged Mosquitto runs as a user of its own."""
        if user := self._brokers_user():
            os.chown(self.path, -1, user.pw_gid)
            self.path.chmod(0o2750)

    def _brokers_user(self) -> pwd.struct_passwd | None:
        with suppress(KeyError):
            if self.is_included and os.geteuid() == 0:
                return pwd.getpwnam(_BROKERS_USER)
        return None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """One command at a time, or each would write the accounts without the other's."""
        with explained():
            descriptor = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                yield
            finally:
                os.close(descriptor)


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = "Check the path and the free space, and run this command again."
        if isinstance(error, PermissionError):
            cure = "Run this command again with sudo."
        raise NightbeatError(
            printable(f"Cannot use {error.filename or 'a file'}: {error.strerror}. {cure}")
        ) from None


def named_folder(config: Path) -> BrokerFolder | None:
    """The one in the `[broker]` section of a clinic's configuration."""
    if (section := Table.read(config).table("broker")) is None:
        return None
    section.allow("folder")
    return BrokerFolder(section.file("folder")) if "folder" in section else None


def folder_at_hand(config: Path) -> BrokerFolder | None:
    """None if the broker is elsewhere. The system's counts only if the clinic trusts it."""
    with explained():
        if named := named_folder(config):
            if not named.has("passwords"):
                raise NightbeatError(
                    f"No broker is set up in {named.path}, which [broker] in {config} names. "
                    "Correct that, or run `nightbeat broker`."
                )
            return named
        system, mqtt = BrokerFolder(SYSTEM_FOLDER), Table.read(config).table("mqtt")
        if mqtt is None or "ca_file" not in mqtt or not SYSTEM_FOLDER.is_dir():
            return None
        authority = system.read("ca.pem").strip()
        trusted = mqtt.file("ca_file").read_text(errors="replace")
        return system if authority and authority in trusted else None
