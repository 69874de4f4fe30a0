"""`nightbeat homes`: a clinic's gateways, and which patient has each."""

from collections.abc import Callable

import typer

from gateway.cli.homes import assign, enrol, erase, listing

app = typer.Typer(no_args_is_help=True, help="Enrol a clinic's gateways, and say who has each.")
_COMMANDS: dict[str, Callable[..., None]] = {
    "enrol": enrol.enrol,
    "assign": assign.assign,
    "list": listing.listing,
    "unassign": assign.unassign,
    "retire": assign.retire,
    "erase": erase.erase,
}
for _name, _command in _COMMANDS.items():
    app.command(_name, short_help=(_command.__doc__ or "").partition("\n")[0])(_command)
