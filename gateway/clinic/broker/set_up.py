"""Makes whatever the broker's folder lacks, and keeps the rest. Call these with it locked.

Each file is written in one step and before those that rest on it, so a second run mends a kill.
"""

import os
import pwd
from pathlib import Path

from gateway.clinic.broker import certificates
from gateway.clinic.broker.folder import SYSTEM_FOLDER, BrokerFolder, Use
from gateway.clinic.broker.listeners import listeners_in, moved
from gateway.common.errors import NightbeatError
from gateway.common.owned_files import access_of, write_owned

_SHIPPED = Path(__file__).parent
_USES: dict[str, Use] = {
    "ca.key": "private",
    "clinic.password": "private",
    "ca.pem": "read",
    "broker.pem": "read",
    "broker.key": "read",
    "passwords": "owned",
    "acl": "owned",
}


def planned_conf(
    folder: BrokerFolder, port: int | None, certificate_port: int | None, address: str | None
) -> str:
    """Mosquitto's configuration: the one that is there, or else the shipped one."""
    if folder.conf.exists():
        text = folder.conf.read_text(errors="surrogateescape")
        if f"{folder.path}/passwords" not in text:
            raise NightbeatError(
                f"{folder.conf} does not use the accounts in {folder.path}. Give --folder the "
                "folder that it names, or move that file away."
            )
    else:
        text = (_SHIPPED / "nightbeat.conf").read_text()
        text = text.replace(str(SYSTEM_FOLDER), str(folder.path))
        if not folder.is_included:
            heading, _, settings = text.partition("\n\n")
            text = f"{heading}\n\n{_on_its_own(folder)}\n{settings}"
    text = moved(text, port, certificate_port, address)
    places = [(listener.port, listener.address) for listener in listeners_in(text)]
    if len(set(places)) < len(places):
        raise NightbeatError("--port and --certificate-port would be the same. Change one of them.")
    return text


def _on_its_own(folder: BrokerFolder) -> str:
    # Started by root, Mosquitto would become a user who cannot read this folder.
    user = f"user {pwd.getpwuid(0).pw_name}\n" if os.geteuid() == 0 else ""
    return f"{user}pid_file {folder.path}/mosquitto.pid\n"


def write_conf(folder: BrokerFolder, text: str) -> bool:
    """Whether it has changed. It goes last, as Mosquitto does not start without the others."""
    if folder.conf.exists():
        if folder.conf.read_text(errors="surrogateescape") == text:
            return False
        access = access_of(folder.conf)
    else:
        access = folder.access("read")._replace(mode=0o644)
    write_owned(folder.conf, text, access)
    return True


def hosts_so_far(folder: BrokerFolder) -> list[str]:
    if not folder.has("broker.pem"):
        return []
    return certificates.hosts_of(certificates.read_certificate(folder, "broker.pem"))


def make_authority(folder: BrokerFolder) -> bool:
    """False if there is one already."""
    if folder.has("ca.pem"):
        return False
    if folder.has("broker.pem") and not folder.has("ca.key"):
        raise NightbeatError(
            f"{folder.path} has lost ca.pem and ca.key, and a new authority would cut off every "
            "home. Put them back. Or remove broker.pem too, and enrol all the homes again."
        )
    folder.write("ca.pem", certificates.for_authority(_key(folder, "ca.key")), "read")
    return True


def certify(folder: BrokerFolder, hosts: list[str], *, renew: bool) -> bool:
    """False if the broker's certificate is good as it is. Its key stays, so one file changes."""
    key = _key(folder, "broker.key")
    if not renew and hosts == hosts_so_far(folder):
        present, authority = (
            certificates.read_certificate(folder, name) for name in ("broker.pem", "ca.pem")
        )
        if certificates.is_current(present, key, authority):
            return False
    folder.write("broker.pem", certificates.read_authority(folder).for_broker(key, hosts), "read")
    return True


def make_acl(folder: BrokerFolder) -> None:
    if not folder.has("acl"):
        folder.write("acl", (_SHIPPED / "acl").read_text(), "owned")


def mend_access(folder: BrokerFolder) -> None:
    """For files that were made or copied by hand. A broker on its own may be anybody's."""
    for name, use in _USES.items():
        if folder.has(name) and folder.is_included and os.geteuid() == 0:
            owner, group, mode = folder.access(use)
            os.chown(folder.path / name, owner, group)
            (folder.path / name).chmod(mode)


def _key(folder: BrokerFolder, name: str) -> certificates.Key:
    if not folder.has(name):
        folder.write(name, certificates.key_text(certificates.new_key()), _USES[name])
    return certificates.read_key(folder, name)
