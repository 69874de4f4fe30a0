"""For a command that says what it is about to remove, and asks first."""

import sys

import typer

from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable


def say(lines: list[str]) -> None:
    typer.echo("\n".join(map(printable, lines)))


def ask(question: str, otherwise: str) -> None:
    """Raises NightbeatError unless the answer is yes. `otherwise` is like "Nothing was erased"."""
    if not (sys.stdin and sys.stdin.isatty()):
        raise NightbeatError(
            f"{otherwise}, as there is no terminal to ask in. To go ahead, add --yes."
        )
    if not typer.confirm(question):
        raise NightbeatError(f"{otherwise}.")
