"""`nightbeat homes`: a clinic's gateways, and which patient has each."""

import typer

from gateway.cli.homes import assign, enrol, erase, listing

app = typer.Typer(no_args_is_help=True, help="Enrol a clinic's gateways, and say who has each.")
for _name, _command in {
    "enrol": enrol.enrol,
    "assign": assign.assign,
    "list": listing.listing,
    "unassign": assign.unassign,
    "retire": assign.retire,
    "erase": erase.erase,
}.items():
    app.command(_name, short_help=(_command.__doc__ or "").partition("\n")[0])(_command)
