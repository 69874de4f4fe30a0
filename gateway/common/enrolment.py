"""The one file that a clinic gives an installer: a home's name, its broker and its credential."""

import hashlib
import json
import re
from dataclasses import astuple, dataclass, field
from pathlib import Path

from gateway.common.errors import NightbeatError
from gateway.common.toml_table import Table

_FORMAT = 1
_PEM_KEYS = ("authority", "certificate", "key")
_HEADING = """\
# A home's enrolment at its clinic. It holds a secret: do not send it by open mail.
# On the gateway, run `nightbeat join THIS_FILE --config FILE`, and then delete it.
"""


@dataclass(frozen=True)
class Enrolment:
    """It has a password, or else a certificate and its key. Those and the authority are PEM."""

    device_id: str
    host: str
    port: int
    tls: bool
    authority: str  # empty if the system trusts the broker
    password: str = field(default="", repr=False)
    certificate: str = ""
    key: str = field(default="", repr=False)

    def as_text(self) -> str:
        settings: dict[str, object] = {
            "enrolment_format": _FORMAT,
            "device_id": self.device_id,
            "host": self.host,
            "port": self.port,
            "tls": self.tls,
            "password": self.password or None,
            **{key: _lines(getattr(self, key)) or None for key in _PEM_KEYS},
            "checksum": self._checksum(),
        }
        # Printable JSON is also TOML.
        return _HEADING + "".join(
            f"{key} = {json.dumps(value, indent=2, ensure_ascii=False)}\n"
            for key, value in settings.items()
            if value is not None
        )

    def _checksum(self) -> str:
        """Of all but the broker's address, which an installer may have to correct."""
        device_id, _, _, _, *secrets = astuple(self)
        return hashlib.sha256(json.dumps([device_id, *map(_lines, secrets)]).encode()).hexdigest()[
            :16
        ]


def read_enrolment(path: Path) -> Enrolment:
    """Raises NightbeatError, which never quotes a secret."""
    table = Table.read(path)
    if "enrolment_format" not in table:
        raise NightbeatError(
            f"{path} is not an enrolment file. Name the one that `nightbeat homes enrol` wrote."
        )
    if table.whole("enrolment_format", 1, 10**6) > _FORMAT:
        raise NightbeatError(f"{path} comes from a newer release of Nightbeat. Upgrade this one.")
    pem = {key: "".join(f"{line}\n" for line in table.texts(key, [])) for key in _PEM_KEYS}
    enrolment = Enrolment(
        table.text("device_id") if "device_id" in table else "",
        table.host("host"),
        table.port("port"),
        table.flag("tls", default=True),
        password=table.secret_text("password") if "password" in table else "",
        **pem,
    )
    is_whole = "checksum" in table and table.text("checksum") == enrolment._checksum()
    # The name goes into the names of files.
    if not (is_whole and re.fullmatch(r"[\w-]{1,64}", enrolment.device_id, re.ASCII)):
        raise NightbeatError(
            f"{path} was changed or cut short on its way. Copy it again, or ask the clinic for a "
            "new one."
        )
    if not enrolment.tls and (enrolment.authority or enrolment.certificate):
        table.fail("tls", "must be true, as the file holds a certificate. Put it back.")
    return enrolment


def _lines(text: str) -> list[str]:
    return [
        line.strip() for line in text.splitlines() if line.strip() and line.strip().isprintable()
    ]
