"""`nightbeat password`: sets the page's password."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable


def password(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The configuration file.")],
) -> None:
    """Set the page's single password, and sign out all who used it.

    Asks for it twice, or reads one line from a pipe. Only a hash is stored.
    """
    from gateway.service.config.page import load_page_settings
    from gateway.web.password import write_password

    settings = load_page_settings(config)
    if (path := settings.password_file) is None:
        raise NightbeatError(
            f'{config} names no file for the password. Add password_file = "web-password" '
            "under [web]."
        )
    write_password(path, ask_password())
    typer.echo(printable(f"Stored the password's hash in {path}."))
    unit = "nightbeat-web" if settings.clinic is None else "nightbeat-clinic-web"
    typer.echo(f"If [web] was changed too, restart the page: sudo systemctl restart {unit}")


def ask_password() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("New password", hide_input=True, confirmation_prompt=True))
    return sys.stdin.buffer.readline().decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
