"""`nightbeat users`: the named accounts of the clinic's page."""

import json
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.clinic_database import ClinicOption, clinic_store, operator
from gateway.cli.password import ask_password
from gateway.common.errors import NightbeatError
from gateway.common.terminal import columns

if TYPE_CHECKING:
    from storage.clinic.accounts import Account

NameArgument = Annotated[str, typer.Argument(metavar="NAME", help="What they sign in with.")]

_LONGEST_NAME = 64
# HTTP Basic ends a name at a colon, and in the audit trail brackets mark what is no account.
_NOT_IN_NAMES = frozenset(":()")

app = typer.Typer(no_args_is_help=True, help="Say who may sign in to a clinic's page.")


@app.command(short_help="Add an account, and ask for its password.")
def add(name: NameArgument, config: ClinicOption) -> None:
    """Add an account. From the first one on, the page asks everybody to sign in.

    Asks for its password twice, or reads one line from a pipe. Only a hash is stored. The name's
    case does not matter. A program can give both by HTTP Basic, which allows only reading.
    """
    from storage.clinic import accounts, audit

    name = _read_name(name)
    taken = NightbeatError(
        f"There is an account called {name} already. Choose another name, or give it a new "
        "password with `nightbeat users password`."
    )
    with clinic_store(config) as store:
        if accounts.named(store, name):
            raise taken
        is_first, password_hash = not accounts.ever_any(store), _new_hash(config)
        with store.transaction():
            if not accounts.add(store, name, password_hash):
                raise taken
            audit.add(store, operator(), "added account", name)
    typer.echo(f"Added {name}, who can sign in now.")
    if is_first and _password_file(config):
        typer.echo(
            "The single password still works too. To end that, remove password_file from [web] "
            "and restart the page."
        )
    elif is_first:
        typer.echo("From now on, the page asks everybody to sign in.")


@app.command(short_help="Remove an account, and end its sessions.")
def remove(name: NameArgument, config: ClinicOption) -> None:
    """Remove an account, and end its sessions. Its reviews and its audit trail stay."""
    from storage.clinic import accounts, audit

    account = _find(config, name)
    with clinic_store(config) as store, store.transaction():
        if not accounts.remove(store, account):
            raise _unknown(name)
        audit.add(store, operator(), "removed account", account.name)
        was_last = not accounts.listed(store)
    typer.echo(f"Removed {account.name}, and ended their sessions.")
    if _password_file(config):
        typer.echo("If they know the single password, set a new one with `nightbeat password`.")
    elif was_last:
        typer.echo("That was the last account. The page stays closed until you add another.")


@app.command(short_help="Set an account's password, and end its sessions.")
def password(name: NameArgument, config: ClinicOption) -> None:
    """Set an account's password, and end its sessions.

    Asks for it twice, or reads one line from a pipe.
    """
    from storage.clinic import accounts, audit

    account = _find(config, name)
    password_hash = _new_hash(config)
    with clinic_store(config) as store, store.transaction():
        if not accounts.set_password(store, account, password_hash):
            raise _unknown(name)
        audit.add(store, operator(), "set password", account.name)
    typer.echo(f"Set the password of {account.name}, and ended their sessions.")


@app.command("list")
def listing(
    config: ClinicOption,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the accounts."""
    from storage.clinic import accounts

    with clinic_store(config, read_only=True) as store:
        found = [
            (each.name, datetime.fromtimestamp(each.added_unix_s, UTC))
            for each in accounts.listed(store)
        ]
    if as_json:
        rows = [{"name": name, "added_utc": f"{at:%Y-%m-%dT%H:%M:%SZ}"} for name, at in found]
        typer.echo(json.dumps(rows, indent=2))
    elif found:
        cells = [(name, f"{at.astimezone():%Y-%m-%d %H:%M}") for name, at in found]
        typer.echo(columns([("Name", "Added"), *cells]))
    else:
        typer.echo("There are no accounts. Add one with `nightbeat users add NAME`.")


def _read_name(text: str) -> str:
    name = " ".join(unicodedata.normalize("NFKC", text).split())
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()) or _NOT_IN_NAMES & set(name):
        raise NightbeatError(
            f"{text[:80]!r} cannot be an account's name. Use 1 to {_LONGEST_NAME} printable "
            "characters, with no colon or round bracket."
        )
    return name


def _find(config: Path, name: str) -> "Account":
    from storage.clinic import accounts

    with clinic_store(config, read_only=True) as store:
        if (account := accounts.named(store, name)) is None:
            raise _unknown(name)
        return account


def _unknown(name: str) -> NightbeatError:
    return NightbeatError(f"No account is called {name[:80]!r}. `nightbeat users list` names them.")


def _new_hash(config: Path) -> str:
    from gateway.web.password import hash_password, matches, read_hash

    text, single_hash = ask_password(), None
    password_hash = hash_password(text)
    with suppress(NightbeatError):  # the page holds to this rule itself
        single_hash = (file := _password_file(config)) and read_hash(file)
    if single_hash and matches(single_hash, text):
        raise NightbeatError(
            "That is the page's single password, which never stands for an account. "
            "Choose another. Nothing was changed."
        )
    return password_hash


def _password_file(config: Path) -> Path | None:
    """A mistake under [web] is for the page to report, and must not keep an account alive."""
    from gateway.common.toml_table import Table
    from gateway.web.settings import read_web

    with suppress(NightbeatError):
        return read_web(Table.read(config)).password_file
    return None
