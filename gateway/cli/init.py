"""`nightbeat init`: a commented configuration to start from."""

import json
import os
import shlex
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable

_TEMPLATE = Path(__file__).with_name("init_template.toml")
_MODE = 0o640  # the file will name the home's sensors, broker and users


def init(
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[PATH]", help="The file to write.  [default: nightbeat.toml]"),
    ] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The same as PATH.")] = None,
    database: Annotated[
        str, typer.Option(metavar="FILE", help="Where to record, relative to the configuration.")
    ] = "night.db",
    device_id: Annotated[str, typer.Option(metavar="NAME", help="This bed's name.")] = "bed-01",
) -> None:
    """Write a commented configuration file. Never overwrites one."""
    from gateway.service.config.settings import DEVICE_ID

    if path and config and path != config:
        raise NightbeatError("Two files are named. Give either PATH or --config.")
    path = path or config or Path("nightbeat.toml")
    if not DEVICE_ID.fullmatch(device_id):
        raise NightbeatError(
            f"--device-id is {device_id!r}. Use up to 64 of A-Z, a-z, 0-9, - and _."
        )
    if not database.strip() or not database.isprintable():
        raise NightbeatError(f"--database is {database!r}. Name a file, such as night.db.")
    template = Template(_TEMPLATE.read_text(encoding="utf-8"))
    quoted = json.dumps(database, ensure_ascii=False)  # printable JSON text is also TOML
    _write_new(path, template.substitute(device_id=device_id, database=quoted[1:-1]))
    typer.echo(printable(f"Wrote {path}. Describe your sensors in it, then check them with:"))
    typer.echo(printable(f"  nightbeat doctor --config {shlex.quote(str(path))}"))


def _write_new(path: Path, text: str) -> None:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, _MODE)
        try:
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                file.write(text)
        except OSError:
            path.unlink()  # half a file would block the next try
            raise
    except FileExistsError:
        if path.is_dir():
            raise NightbeatError(
                f"{path} is a folder. Name a file, such as {path / 'nightbeat.toml'}."
            ) from None
        raise NightbeatError(
            f"{path} exists already, and is unchanged. Edit it, or name another file."
        ) from None
    except OSError as error:
        raise NightbeatError(
            f"Cannot write {path}: {error.strerror}. Check that its folder exists, has room, and "
            "is yours to write to."
        ) from None
