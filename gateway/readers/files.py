"""From a path to a recording, by what the file holds rather than by its ending."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from gateway.errors import NightbeatError
from gateway.readers.edf import EDF_SIGNATURE, read_edf
from gateway.readers.recording import Recording
from gateway.readers.table import read_table


def open_recording(
    path: Path, *, name: str, channels: Mapping[str, str], rate_hz: float | None
) -> Recording:
    """`channels` maps roles to columns. `rate_hz` is for files that state no rate."""
    if path.is_dir():
        raise NightbeatError("It is a folder. Name the files in it.")
    if path.exists() and not path.is_file():
        raise NightbeatError("It is a pipe or a device. Save its data to a file first.")
    with path.open("rb") as file:
        start = file.read(len(EDF_SIGNATURE))
    if not start:
        raise NightbeatError("The file is empty. Copy or export the recording again.")
    if start == EDF_SIGNATURE:
        return read_edf(path, name=name, channels=channels)
    if path.suffix.lower() == ".edf":
        raise NightbeatError("It does not begin like an EDF file. Copy or export it again.")
    return read_table(path, name=name, channels=channels, rate_hz=rate_hz)


def recordings_in(path: Path) -> list[Path]:
    """A folder gives the recordings in it."""
    return _files_in(path) if path.is_dir() else [path]


def content_key(path: Path) -> str:
    """The same for a renamed or moved file, so that analysing it again replaces its rows."""
    if path.is_dir():
        keys = sorted(map(content_key, _files_in(path)))
        return hashlib.sha256("".join(keys).encode()).hexdigest()[:32]
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _files_in(folder: Path) -> list[Path]:
    return sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
