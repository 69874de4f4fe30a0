"""Replaces a small file in one step, so that no reader and no crash finds half of it."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path


def _let_group_read(descriptor: int) -> None:
    os.fchmod(descriptor, 0o640)


def replace_text(
    path: Path, text: str, *, durably: bool = False, grant: Callable[[int], None] = _let_group_read
) -> None:
    """`durably` waits for the disk. Raises OSError.

    The new file is its owner's alone until `grant` has been given its descriptor.
    """
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w") as file:
            grant(descriptor)
            file.write(text)
            if durably:
                file.flush()
                os.fsync(descriptor)
        Path(draft).replace(path)
    except OSError:
        Path(draft).unlink()
        raise
