"""What the commands that work on a clinic's database share."""

import os
import pwd
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from storage.clinic import ClinicStore

ClinicOption = Annotated[
    Path, typer.Option("--config", metavar="FILE", help="The clinic's configuration file.")
]


def clinic_store(config: Path, *, read_only: bool = False) -> "ClinicStore":
    """To write, it is made or upgraded, as by the receiver."""
    from gateway.service.config.clinic import load_clinic_database
    from storage.clinic import open_clinic

    return open_clinic(load_clinic_database(config), read_only)


def operator() -> str:
    """Who runs this command, for the audit trail."""
    try:
        name = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        name = f"uid {os.getuid()}"
    by_sudo = os.environ.get("SUDO_USER", "")
    return f"{by_sudo if by_sudo and by_sudo.isprintable() else name} (command line)"
