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
    """Set the page's password, and sign everybody out.

    Asks for it twice, or reads one line from a pipe. Only a hash is stored.
    """
    from gateway.service.config.page import load_page_settings
    from gateway.web.password import write_password

    path = load_page_settings(config).password_file
    if path is None:
        raise NightbeatError(
            f'{config} names no file for the password. Add password_file = "web-password" '
            "under [web]."
        )
    if sys.stdin.isatty():
        text = typer.prompt("New password", hide_input=True, confirmation_prompt=True)
    else:
        text = sys.stdin.buffer.readline().decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
    write_password(path, text)
    typer.echo(printable(f"Stored the password's hash in {path}."))
    typer.echo("If [web] was changed too, restart the page: sudo systemctl restart nightbeat-web")
