"""The flags of `nightbeat setup`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def setup(
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The configuration file. Made if missing.  "
            "[default: /etc/nightbeat/nightbeat.toml]",
        ),
    ] = None,
    bed: Annotated[
        str | None, typer.Option(metavar="SENSOR", help="A serial port, ads1115, or none.")
    ] = None,
    wrist: Annotated[
        str | None,
        typer.Option(
            metavar="SENSOR",
            help="A Bluetooth address, polar (the only one in range), a serial port, max30102, "
            "or none.",
        ),
    ] = None,
    bed_columns: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="The numbers on a serial line, such as counter,bcg."),
    ] = None,
    wrist_columns: Annotated[
        str | None, typer.Option(metavar="NAMES", help="The same for the wrist, such as red,ir.")
    ] = None,
    pulse_seconds: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=300,
            help="How long to wait for a pulse. 0 skips the check.  [default: 90]",
        ),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The sleeper's, such as Europe/Oslo.")
    ] = None,
    device_id: Annotated[
        str | None, typer.Option(metavar="NAME", help="This bed's name.  [default: a unique one]")
    ] = None,
    password: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The page's password, which opens it to phones."),
    ] = None,
    password_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Or a file with it, so that other users cannot see it."),
    ] = None,
    recipient: Annotated[
        str | None, typer.Option(metavar="URL", help="An Apprise URL to send messages to.")
    ] = None,
    recipient_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Or a file with that URL.")
    ] = None,
    enrolment: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A clinic's enrolment file.")
    ] = None,
    same_person: Annotated[
        bool,
        typer.Option("--same-person", help="The stored nights belong to the new name too."),
    ] = False,
    no_start: Annotated[bool, typer.Option("--no-start", help="Do not start the units.")] = False,
    yes: Annotated[
        bool, typer.Option("--yes", help="Ask nothing, as when there is no terminal.")
    ] = False,
) -> None:
    """Find the sensors, check the pulse, and start recording.

    Asks for what no flag gives. Run again, it keeps what is there. Exits with 1 if something that
    it tried did not work.

    With --yes and no sensor set up or named, it takes a wired sensor that is the only one for its
    role. It never takes a Bluetooth sensor unasked.
    """
    from gateway.cli.setup.answers import Answers, column_names, secret
    from gateway.cli.setup.dialogue import Dialogue
    from gateway.cli.setup.steps import run_steps

    answers = Answers(
        sensors={"bed": bed, "wrist": wrist},
        columns={"bed": column_names(bed_columns), "wrist": column_names(wrist_columns)},
        pulse_seconds=pulse_seconds,
        timezone=timezone,
        device_id=device_id,
        password=secret("password", password, password_file),
        recipient=secret("recipient", recipient, recipient_file),
        enrolment=enrolment,
        same_person=same_person,
        start=not no_start,
    )
    dialogue = Dialogue(can_ask=not yes and bool(sys.stdin and sys.stdin.isatty()))
    raise typer.Exit(run_steps(config, answers, dialogue))
