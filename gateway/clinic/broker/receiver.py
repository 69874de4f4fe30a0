"""Gives the clinic's receiver its account at the broker, and the configuration to use it."""

from pathlib import Path

from gateway.clinic.broker import accounts
from gateway.clinic.broker.accounts import RECEIVER
from gateway.clinic.broker.folder import SYSTEM_FOLDER, BrokerFolder, named_folder
from gateway.clinic.broker.listeners import Listener
from gateway.common.config_editing import Settings, edit_config
from gateway.common.errors import NightbeatError
from gateway.common.mqtt import Broker, read_broker
from gateway.common.owned_files import secret_access, write_owned
from gateway.common.toml_table import Table

_INSTALLED_CONFIG = Path("/etc/nightbeat")
_INSTALLED_DATABASE = "/var/lib/nightbeat-clinic/clinic.db"


def connect_receiver(
    folder: BrokerFolder, config: Path, host: str, listener: Listener
) -> list[str]:
    """An [mqtt] that is there stays as it is. Gives what the user should know."""
    section = Table.read(config).table("mqtt") if config.exists() else None
    beside = config.absolute().parent
    wanted = Broker(
        host,
        listener.port,
        tls=True,
        ca_file=beside / "ca.pem",
        username=RECEIVER,
        password_file=beside / "clinic.password",
    )
    used = wanted if section is None else read_broker(section)
    own_file = used.password_file if used.username == RECEIVER else None
    password = _password(folder, own_file)
    fits = used.username == RECEIVER and used.port == listener.port and used.ca_file is not None
    if used.username == RECEIVER:
        for path, text in ((used.ca_file, folder.read("ca.pem")), (own_file, password)):
            if path and not _provide(path, text, config):
                fits = False
                if section is None:
                    raise NightbeatError(
                        f"{path} is in the way: it is not this broker's. Move it, and run this "
                        "command again."
                    )
    said = _configure(folder, config, wanted if section is None else None)
    if not fits:
        said.append(
            f"[mqtt] in {config} is unchanged, and does not seem to lead to this broker. To have "
            "it written anew, remove that section and run this command again."
        )
    return said


def _password(folder: BrokerFolder, own_file: Path | None) -> str:
    """With its line's end. Empty if the account's password is kept somewhere else."""
    files = [path for path in (own_file, folder.path / "clinic.password") if path and path.exists()]
    known = [text for path in files if (text := _text_of(path))]
    if not accounts.has_password(folder, RECEIVER):
        password = known[0] if known else accounts.new_password()
        folder.write("clinic.password", f"{password}\n", "private")
        accounts.set_password(folder, RECEIVER, password)
        return f"{password}\n"
    if right := [text for text in known if accounts.is_password(folder, RECEIVER, text)]:
        return f"{right[0]}\n"
    if own_file and not own_file.exists():
        raise NightbeatError(
            f"The broker has the account {RECEIVER}, but its password is not here. Put it in "
            f"{own_file}. Or, for a new one, remove that line from {folder.path / 'passwords'}."
        )
    return ""


def _provide(path: Path, text: str, config: Path) -> bool:
    """False if the file is there with something else in it."""
    if path.exists():
        return bool(text) and text.strip() in _text_of(path)
    write_owned(path, text, secret_access(config))
    return True


def _text_of(path: Path) -> str:
    return path.read_text(encoding="utf-8-sig", errors="replace").strip()


def _configure(folder: BrokerFolder, config: Path, mqtt: Broker | None) -> list[str]:
    changes: dict[tuple[str, ...], Settings] = {}
    if is_new := not config.exists():
        installed = config.absolute().parent == _INSTALLED_CONFIG
        changes[()] = {"database": _INSTALLED_DATABASE if installed else "clinic.db"}
    if mqtt:
        changes["mqtt",] = {
            "host": mqtt.host,
            "port": mqtt.port,
            "ca_file": "ca.pem",
            "username": RECEIVER,
            "password_file": "clinic.password",
        }
    named = None if is_new else named_folder(config)
    if (named.path.resolve() if named else SYSTEM_FOLDER) != folder.path:
        changes["broker",] = {"folder": str(folder.path)}
    if not changes:
        return []
    edit_config(config, changes)
    sections = " and ".join(f"[{name[0]}]" for name in changes if name)
    return [f"Wrote {config}." if is_new else f"Wrote {sections} in {config}."]
