"""Where Mosquitto's configuration has it listen."""

import re
from dataclasses import dataclass

from gateway.clinic.broker.folder import BrokerFolder
from gateway.common.errors import NightbeatError

# With the settings that follow it, up to the next listener.
_LISTENER = re.compile(r"(?m)^listener[ \t]+([0-9]{1,5})[ \t]*(\S*).*((?:\n(?!listener\s).*)*)")


@dataclass(frozen=True)
class Listener:
    port: int
    address: str  # empty for all of this computer's
    wants_certificate: bool


def listeners_in(conf: str) -> list[Listener]:
    return [_listener(found) for found in _LISTENER.finditer(conf) if _has_tls(found)]


def find_listener(folder: BrokerFolder, *, for_certificate: bool) -> Listener:
    for listener in listeners_in(folder.conf.read_text(errors="replace")):
        if listener.wants_certificate == for_certificate:
            return listener
    what = "certificates" if for_certificate else "passwords"
    raise NightbeatError(
        f"{folder.conf} has no TLS listener for {what}. Move that file away, and run "
        "`nightbeat broker` to write it anew."
    )


def moved(conf: str, port: int | None, certificate_port: int | None, address: str | None) -> str:
    """The configuration with its listeners changed. None keeps what is there."""

    def changed(found: re.Match[str]) -> str:
        old = _listener(found)
        new_port = (certificate_port if old.wants_certificate else port) or old.port
        if not _has_tls(found) or (new_port, address or old.address) == (old.port, old.address):
            return found[0]
        return f"listener {new_port} {address or old.address}".rstrip() + found[3]

    return _LISTENER.sub(changed, conf)


def _has_tls(found: re.Match[str]) -> bool:
    return re.search(r"(?m)^certfile\s", found[3]) is not None


def _listener(found: re.Match[str]) -> Listener:
    wants = re.search(r"(?m)^require_certificate\s+true", found[3]) is not None
    return Listener(int(found[1]), found[2], wants)
