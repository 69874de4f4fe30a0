"""The `nightbeat` command. Commands import numpy and numba only once they run."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from gateway.cli import homes, users
from gateway.cli.analyze import command as analyze_command
from gateway.cli.audit import audit
from gateway.cli.backup import backup
from gateway.cli.broker import broker
from gateway.cli.clinic import clinic
from gateway.cli.compare import command as compare_command
from gateway.cli.demo import command as demo_command
from gateway.cli.doctor import command as doctor_command
from gateway.cli.erase import erase
from gateway.cli.export import export
from gateway.cli.fhir import fhir
from gateway.cli.hand_on import hand_on
from gateway.cli.init import init
from gateway.cli.join import join
from gateway.cli.nights import nights
from gateway.cli.notices import notices
from gateway.cli.notify import notify
from gateway.cli.password import password
from gateway.cli.report import report
from gateway.cli.run import run
from gateway.cli.serve import serve
from gateway.cli.setup import command as setup_command
from gateway.cli.simulate import simulate
from gateway.cli.status import status
from gateway.cli.sync import sync
from gateway.common.errors import NightbeatError
from gateway.common.release import running_version

# Our matrices are tiny: further threads only spin, and cost CPU time and memory.
_THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help is quicker to load
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    demo_command.demo,
    analyze_command.analyze,
    compare_command.compare,
    setup_command.setup,
    init,
    doctor_command.doctor,
    run,
    serve,
    password,
    status,
    notify,
    join,
    sync,
    nights,
    notices,
    report,
    export,
    backup,
    erase,
    hand_on,
    simulate,
    clinic,
    broker,
    audit,
    fhir,
):
    # Given in full, as the list of commands would cut a long one short.
    app.command(short_help=(_command.__doc__ or "").partition("\n")[0])(_command)
app.add_typer(homes.app, name="homes")
app.add_typer(users.app, name="users")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"nightbeat {running_version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Heart beats, breaths and irregular rhythm from a bed sensor and a wrist sensor.

    Nightbeat is not a medical device.
    """


def main() -> None:
    # Events are many and hold no cycles, while each collection walks all of numba's objects.
    gc.set_threshold(50_000)
    for setting in _THREAD_SETTINGS:
        os.environ.setdefault(setting, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has every letter
    try:
        app(prog_name="nightbeat")
    except Exception as error:
        from storage import StorageError  # here, as `--help` need not load the database library

        if not isinstance(error, NightbeatError | StorageError):
            raise
        sys.exit(f"nightbeat: {error}")
    finally:
        gc.freeze()  # nothing is gained by collecting numba's objects on the way out
