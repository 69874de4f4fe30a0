"""Tables of plain text; and warnings and progress, on stderr. Loads no numpy."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

_CLEAR_LINE = "\r\x1b[K"
_LONGEST_LABEL = 60  # a line that wraps cannot be cleared


def printable(text: str) -> str:
    """A file's name may hold control characters, or bytes that are not text at all."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def columns(rows: Sequence[Sequence[str]]) -> str:
    """The rows as a table of plain text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def clear_progress() -> None:
    if sys.stderr.isatty():
        print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    clear_progress()
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with how much of `total` is done, or with no total the seconds.

    Silent unless stderr is a terminal.
    """
    if not sys.stderr.isatty():
        yield lambda amount: None
        return
    shown = ""

    def show(amount: float) -> None:
        nonlocal shown
        done = f"{min(amount / total, 1):.0%}" if total else f"{amount / 3600:.1f} h"
        if done != shown:
            shown = done
            print(f"{_CLEAR_LINE}{label[:_LONGEST_LABEL]}: {done}", end="", file=sys.stderr)
            sys.stderr.flush()

    try:
        yield show
    finally:
        clear_progress()
