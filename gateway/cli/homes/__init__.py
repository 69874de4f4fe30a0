"""`nightbeat homes`: a clinic's gateways, and which patient has each."""

import typer

from gateway.cli.homes.enrol import enrol

app = typer.Typer(no_args_is_help=True, help="Enrol a clinic's gateways, and say who has each.")
app.command()(enrol)
