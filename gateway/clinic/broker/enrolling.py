"""Makes a home's credential, and has the broker accept it."""

from pathlib import Path

from gateway.clinic.broker import accounts, certificates
from gateway.clinic.broker.folder import BrokerFolder
from gateway.clinic.broker.listeners import find_listener
from gateway.clinic.broker.set_up import hosts_so_far
from gateway.common.enrolment import Enrolment
from gateway.common.errors import NightbeatError
from gateway.common.mqtt import read_broker
from gateway.common.toml_table import Table

_ISSUED = "issued"  # a copy of each home's certificate, without its key


def new_enrolment(folder: BrokerFolder, device_id: str, *, with_certificate: bool) -> Enrolment:
    """The broker does not know it until it is given to `admit`."""
    if not (hosts := hosts_so_far(folder)):
        raise NightbeatError(
            f"{folder.path / 'broker.pem'} names no host. Run `nightbeat broker --host NAME`."
        )
    port = find_listener(folder, for_certificate=with_certificate).port
    certificates.read_certificate(folder, "ca.pem")
    place = device_id, hosts[0], port, True, folder.read("ca.pem")
    if not with_certificate:
        return Enrolment(*place, password=accounts.new_password())
    key = certificates.new_key()
    certificate = certificates.read_authority(folder).for_home(key, device_id)
    return Enrolment(*place, certificate=certificate, key=certificates.key_text(key))


def enrolment_elsewhere(config: Path, device_id: str, password: str | None) -> Enrolment:
    """For a broker that others keep. The home is to reach it as the receiver does."""
    top = Table.read(config)
    if (section := top.table("mqtt")) is None:
        top.fail("mqtt", "is missing. Run `nightbeat broker`, or add your broker as [mqtt].")
    broker = read_broker(section)
    authority = broker.ca_file.read_text(errors="replace") if broker.ca_file else ""
    place = device_id, broker.host, broker.port, broker.tls, authority
    return Enrolment(*place, password=password or accounts.new_password())


def has_credential(folder: BrokerFolder, device_id: str) -> bool:
    return accounts.has_password(folder, device_id) or had_certificate(folder, device_id)


def had_certificate(folder: BrokerFolder, device_id: str) -> bool:
    return folder.has(f"{_ISSUED}/{device_id}.pem")


def is_admitted(folder: BrokerFolder, enrolment: Enrolment) -> bool:
    if enrolment.password:
        return accounts.is_password(folder, enrolment.device_id, enrolment.password)
    return folder.read(f"{_ISSUED}/{enrolment.device_id}.pem") == enrolment.certificate


def admit(folder: BrokerFolder, enrolment: Enrolment) -> None:
    """It may be cut off and repeated. An earlier password of the home ends."""
    device_id = enrolment.device_id
    if enrolment.certificate:
        (folder.path / _ISSUED).mkdir(0o700, exist_ok=True)
        folder.write(f"{_ISSUED}/{device_id}.pem", enrolment.certificate, "private")
    accounts.set_password(folder, device_id, enrolment.password or None)
    accounts.lift_bar(folder, device_id)
