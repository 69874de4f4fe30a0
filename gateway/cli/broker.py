"""`nightbeat broker`: sets up the clinic's Mosquitto."""

import ipaddress
import os
import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.asking import say
from gateway.cli.clinic_database import ClinicOption
from gateway.cli.database import expanded
from gateway.common.errors import NightbeatError

if TYPE_CHECKING:
    from gateway.clinic.broker.folder import BrokerFolder

_NAME = re.compile(r"([a-z0-9-]{1,63}\.)*[a-z0-9-]{0,62}[a-z][a-z0-9-]{0,62}")


def broker(
    config: ClinicOption,
    hosts: Annotated[
        list[str] | None,
        typer.Option(
            "--host", metavar="NAME", help="The name or address that homes reach it by. Repeatable."
        ),
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="For its keys and accounts.  [default: /etc/mosquitto/nightbeat]"
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=65535, help="For passwords.  [default: 8883]"),
    ] = None,
    certificate_port: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=65535, help="For certificates.  [default: 8884]"),
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Listen on this address only.")
    ] = None,
    renew: Annotated[
        bool, typer.Option("--renew", help="Renew its certificate, even if that is not yet due.")
    ] = False,
) -> None:
    """Set up a clinic's Mosquitto, or renew its certificate.

    Writes the clinic's configuration if there is none. Run again, it keeps the authority, the
    accounts, the earlier hosts and your changes to Mosquitto's configuration, also those of a
    broker that was set up by hand. New homes are given the first --host.

    A --folder with no conf.d beside it gets a whole configuration of its own, and needs no root.
    """
    from gateway.clinic.broker import certificates, running, set_up
    from gateway.clinic.broker.folder import explained
    from gateway.clinic.broker.listeners import listeners_in
    from gateway.clinic.broker.receiver import connect_receiver

    given = [_read_host(host, "--host") for host in hosts or ()]
    address = listen and _read_host(listen, "--listen")
    with explained():
        place = _folder(config, folder)
        if not (given or set_up.hosts_so_far(place)):
            raise NightbeatError("Give --host the name or address that homes reach this broker by.")
        conf = set_up.planned_conf(place, port, certificate_port, address)
        if not (listeners := [each for each in listeners_in(conf) if not each.wants_certificate]):
            raise NightbeatError(f"{place.conf} has no TLS listener for passwords. Move it away.")
        place.path.mkdir(0o700, exist_ok=True)
    with place.locked():
        place.let_broker_in()
        # Homes that were given an earlier name must still get through.
        names = list(dict.fromkeys([*given, *set_up.hosts_so_far(place)]))
        is_new = set_up.make_authority(place)
        is_renewed = set_up.certify(place, names, renew=renew)
        set_up.make_acl(place)
        about_receiver = connect_receiver(place, config, names[0], listeners[0])
        set_up.mend_access(place)
        is_running = not set_up.write_conf(place, conf) and running.reload(place)
        until = certificates.read_certificate(place, "broker.pem").not_valid_after_utc
    ports = " and ".join(str(each.port) for each in listeners_in(conf))
    said = [
        f"Made the clinic's authority in {place.path}. Back that folder up, and keep ca.key secret."
        if is_new
        else f"Kept the authority and the accounts in {place.path}.",
        f"The broker's {'new ' * is_renewed}certificate is for {', '.join(names)}, and lasts until "
        f"{until:%Y-%m-%d}. Run this command again in the three months before that.",
        f"Homes must be able to reach ports {ports}.",
        *about_receiver,
        *_next_steps(place, config, is_running=is_running),
    ]
    say(said)


def _read_host(text: str, option: str) -> str:
    try:
        if "%" not in text:
            return str(ipaddress.ip_address(text))
    except ValueError:
        pass
    name = text.lower().removesuffix(".")
    if not (_NAME.fullmatch(name) and len(name) <= 253 and len(name.rpartition(".")[2]) <= 63):
        raise NightbeatError(
            f"{option} is {text[:80]!r}. Give only a name or an address, such as "
            "mqtt.clinic.example, in ASCII and with no port."
        )
    return name


def _folder(config: Path, given: Path | None) -> "BrokerFolder":
    from gateway.clinic.broker.folder import SYSTEM_FOLDER, BrokerFolder, named_folder
    from gateway.service.config.clinic import load_clinic_database

    named = None
    if config.exists():
        load_clinic_database(config)  # refuses a gateway's file
        named = named_folder(config)
    elif not config.absolute().parent.is_dir():
        raise NightbeatError(f"There is no folder {config.parent}. Make it, or name another file.")
    path = (expanded(given) if given else named.path if named else SYSTEM_FOLDER).resolve()
    if not str(path).isprintable() or str(path) != str(path).strip():
        raise NightbeatError(f"Mosquitto cannot use the folder {str(path)!r}. Name a plainer one.")
    folder = BrokerFolder(path)
    if path == SYSTEM_FOLDER and not folder.is_included:
        raise NightbeatError(
            "Mosquitto is not installed. Run `sudo apt install mosquitto`, or give --folder."
        )
    if not path.parent.is_dir():
        raise NightbeatError(f"There is no folder {path.parent}. Make it, or name another.")
    return folder


def _next_steps(folder: "BrokerFolder", config: Path, *, is_running: bool) -> list[str]:
    from gateway.clinic.broker.running import start_command

    if is_running:
        return ["The broker has reloaded."]
    named = f"--config {shlex.quote(str(config))}"
    steps = [
        "Next, start or restart the broker, start the receiver, and enrol a home:",
        f"  {start_command(folder)}",
        f"  nightbeat clinic {named}",
        f"  nightbeat homes enrol DEVICE {named}",
    ]
    if os.geteuid() == 0 and not folder.is_included:
        steps.append("This broker would run as root. For real use, set it up as another user.")
    return steps
