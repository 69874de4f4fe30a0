"""`nightbeat homes enrol`: a home's credential at the broker, and one file for its installer."""

import os
import shlex
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.asking import say
from gateway.cli.clinic_database import ClinicOption, clinic_store, operator
from gateway.cli.database import expanded
from gateway.cli.homes import arguments
from gateway.cli.homes.arguments import DeviceArgument
from gateway.cli.homes.assign import assign
from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable

if TYPE_CHECKING:
    from gateway.clinic.broker.folder import BrokerFolder
    from gateway.common.enrolment import Enrolment


def enrol(
    device: DeviceArgument,
    config: ClinicOption,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The installer's file.  [default: DEVICE.enrolment]"),
    ] = None,
    certificate: Annotated[
        bool, typer.Option("--certificate", help="A five-year certificate, in place of a password.")
    ] = False,
    patient: Annotated[
        str | None, typer.Option(metavar="REF", help="Also assign it to this patient.")
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The day on which they get it.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="A new credential for a home that has one.")
    ] = False,
    password_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The password that another broker's keeper gave it."),
    ] = None,
) -> None:
    """Let a home in at the broker, and write the file for its installer.

    At the home, `nightbeat join` takes that file. If this command is cut off, run it again. If the
    broker is on another computer, it prints what has to be added there.
    """
    from gateway.clinic.broker.folder import explained, folder_at_hand
    from storage.clinic import audit, enrolments
    from storage.clinic.homes import find_home

    device_id = arguments.read_device(device)
    if (patient is None) != (first is None):
        raise NightbeatError("Give --patient and --from together, or neither.")
    if patient is not None and first is not None:  # before anything is made
        arguments.read_reference(patient)
        arguments.read_date(first)
    out = expanded(out or Path(f"{device_id}.enrolment"))
    with clinic_store(config) as store, explained():
        home = find_home(store, time.time(), device_id)
        is_retired = home.retired_unix_s is not None
        is_heard = home.last_heard_unix_s is not None and not is_retired
        request = _Request(device_id, out, certificate, replace, is_heard, is_retired)
        if folder := folder_at_hand(config):
            if password_file:
                raise NightbeatError("This clinic makes its own passwords. Omit --password-file.")
            said = request.at_own_broker(folder)
        else:
            said = request.at_another_broker(config, password_file)
        with store.transaction():
            enrolments.enter(store, device_id, time.time())
            how = "with a certificate" if certificate else "with a password"
            audit.add(store, operator(), "enrolled", how, device_id=device_id)
    join = shlex.join(["nightbeat", "join", out.name, "--config", "/etc/nightbeat/nightbeat.toml"])
    said += [
        f"Give {out} to the installer by a safe way, and then delete it: it holds a secret.",
        f"On the gateway: sudo {join}",
    ]
    say(said)
    if patient is not None and first is not None:
        typer.echo()
        assign(device_id, patient=patient, first=first, config=config)


@dataclass(frozen=True)
class _Request:
    """The file is written first. After a kill, a second run takes the credential from it."""

    device_id: str
    out: Path
    with_certificate: bool
    replace: bool
    is_heard: bool
    is_retired: bool

    def at_own_broker(self, folder: "BrokerFolder") -> list[str]:
        from gateway.clinic.broker import accounts, enrolling, running

        name = self.device_id
        with folder.locked():
            fresh = enrolling.new_enrolment(folder, name, with_certificate=self.with_certificate)
            is_barred = accounts.is_barred(folder, name)
            in_use = not is_barred and (self.is_heard or enrolling.has_credential(folder, name))
            earlier = self._written_before(fresh)
            # The secret of a home that was barred may be in the wrong hands.
            if earlier and (is_barred or (in_use and not enrolling.is_admitted(folder, earlier))):
                earlier = None
            had_certificate = not earlier and enrolling.had_certificate(folder, name)
            enrolling.admit(folder, earlier or self._write(fresh, in_use=in_use))
            said = [
                f"{name} is enrolled, as {self.out} has it." if earlier else f"{name} is enrolled.",
                "The broker has taken it up."
                if running.reload(folder)
                else f"The broker does NOT know it yet: {running.how_to_reload(folder)}.",
            ]
        if had_certificate:
            said.append(
                "Its earlier certificate works too, until that expires. If that one was lost or "
                f"stolen, retire {name} and enrol the gateway under another name."
            )
        elif in_use and not earlier:
            said.append("Any earlier password has ended: the home must join again to deliver.")
        return said

    def at_another_broker(self, config: Path, password_file: Path | None) -> list[str]:
        from gateway.clinic.broker import accounts, enrolling
        from gateway.common.credentials import read_secret
        from gateway.web.settings import is_loopback
        from storage.records.messages import acks_topic, records_topic

        if self.with_certificate:
            raise NightbeatError(
                "The clinic's authority is not on this computer, so no certificate can be made. "
                "Name the broker's folder under [broker], or omit --certificate."
            )
        try:
            password = read_secret(expanded(password_file), "password") if password_file else None
        except OSError as error:
            raise NightbeatError(printable(str(error))) from None
        name = self.device_id
        fresh = enrolling.enrolment_elsewhere(config, name, password)
        earlier = None if self.is_retired else self._written_before(fresh)
        if earlier and password not in (None, earlier.password):
            earlier = None
        enrolment = earlier or self._write(fresh, in_use=self.is_heard)
        said = [f"{name} is on the list."]
        if password is None:
            said += [
                "The broker is not kept on this computer, so it does NOT know the home yet.",
                f"Its keeper must add the user {name}, with the password in {self.out}, who may "
                f"write {records_topic(name)} and read {acks_topic(name)}.",
                "For Mosquitto, this line in its password_file gives no secret away:",
                f"  {accounts.password_line(name, enrolment.password)}",
            ]
        if is_loopback(enrolment.host):
            said.append(f"Homes cannot reach {enrolment.host}: correct 'host' in {self.out}.")
        return said

    def _written_before(self, fresh: "Enrolment") -> "Enrolment | None":
        """What an earlier run of this same command left in the file."""
        found = None if self.replace else self._own_file()
        if found is None or bool(found.certificate) != self.with_certificate:
            return None
        return found if found.authority.split() == fresh.authority.split() else None

    def _own_file(self) -> "Enrolment | None":
        from gateway.common.enrolment import read_enrolment

        with suppress(NightbeatError):
            if (
                self.out.is_file()
                and (found := read_enrolment(self.out)).device_id == self.device_id
            ):
                return found
        return None

    def _write(self, enrolment: "Enrolment", *, in_use: bool) -> "Enrolment":
        from gateway.common.owned_files import Access, write_owned

        if in_use and not self.replace:
            raise NightbeatError(
                f"{self.device_id} is enrolled already, and nothing was changed. For another home, "
                "choose another name. For a new credential, add --replace: the home's password "
                "then stops working until it has joined again."
            )
        is_own = self._own_file() is not None
        if os.path.lexists(self.out) and not (self.replace and is_own):
            cure = "Add --replace to write it anew" if is_own else "Name another with --out"
            raise NightbeatError(printable(f"{self.out} exists, and nothing was changed. {cure}."))
        # Whoever used sudo has to pass the file on.
        ids = (os.environ.get(name, "") for name in ("SUDO_UID", "SUDO_GID"))
        owner, group = (int(id) if id.isdecimal() else -1 for id in ids)
        write_owned(self.out, enrolment.as_text(), Access(owner, group, 0o600), overwrite=is_own)
        return enrolment
