"""Replaces a small file in one step, so that no reader and no crash finds half of it."""

import os
import tempfile
from pathlib import Path


def replace_text(path: Path, text: str, *, durably: bool = False) -> None:
    """Only its owner and group may read it. `durably` waits for the disk. Raises OSError."""
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w") as file:
            os.fchmod(descriptor, 0o640)
            file.write(text)
            if durably:
                file.flush()
                os.fsync(descriptor)
        Path(draft).replace(path)
    except OSError:
        Path(draft).unlink()
        raise
