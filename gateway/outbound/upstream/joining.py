"""Gives a gateway the name, the broker and the credential of its enrolment file."""

from pathlib import Path

from gateway.common.config_editing import edit_config
from gateway.common.enrolment import Enrolment
from gateway.common.errors import NightbeatError
from gateway.common.mqtt import BROKER_KEYS
from gateway.common.owned_files import secret_access, write_owned
from gateway.common.terminal import printable


def apply_enrolment(enrolment: Enrolment, config: Path) -> list[Path]:
    """Gives the files that it put beside the configuration, which it changes last.

    Whose nights the database holds is for the caller to settle: see `storage.home.device_ids`.
    """
    name = enrolment.device_id
    files = {
        "ca_file": (f"{name}.ca.pem", enrolment.authority),
        "password_file": (f"{name}.password", enrolment.password and f"{enrolment.password}\n"),
        "cert_file": (f"{name}.pem", enrolment.certificate),
        "key_file": (f"{name}.key", enrolment.key),
    }
    settings: dict[str, str | int | bool | None] = dict.fromkeys(BROKER_KEYS)
    settings |= {"host": enrolment.host, "port": enrolment.port}
    settings["tls"] = None if enrolment.tls else False
    settings["username"] = name if enrolment.password else None
    written = []
    try:
        for key, (file_name, text) in files.items():
            if text:
                write_owned(path := config.with_name(file_name), text, secret_access(config))
                settings[key] = file_name
                written.append(path)
        edit_config(config, {(): {"device_id": name}, ("upstream", "mqtt"): settings})
    except OSError as error:
        raise NightbeatError(
            printable(
                f"Cannot write {error.filename}: {error.strerror}. The configuration is unchanged. "
                "Check the free space, or use sudo, and run this command again."
            )
        ) from None
    return written
