"""From a path to a recording, by what the file holds rather than by its ending."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from gateway.common.errors import NightbeatError
from gateway.sources.readers.decimation import decimated
from gateway.sources.readers.devices import device_of, holds_no_pulse
from gateway.sources.readers.devices.opensignals import read_opensignals
from gateway.sources.readers.devices.text import files_in
from gateway.sources.readers.edf import BDF_SIGNATURE, EDF_SIGNATURE, read_edf
from gateway.sources.readers.recording import Recording
from gateway.sources.readers.table import read_table
from gateway.sources.readers.wfdb_record import header_of, read_wfdb

_ENDINGS = (".edf", ".bdf", ".rec", ".hea", ".hrm", ".csv", ".tsv", ".txt", ".gz", ".xlsx")


def open_recording(
    path: Path, *, name: str, channels: Mapping[str, str], rate_hz: float | None
) -> Recording:
    """`channels` maps roles to columns. `rate_hz` is for files that state no rate."""
    return decimated(_open(path, name, channels, rate_hz))


def _open(path: Path, name: str, channels: Mapping[str, str], rate_hz: float | None) -> Recording:
    if path.is_dir():
        if (pulse_file := _pulse_file_of(path)) is None:
            raise NightbeatError("It is a folder, and not one recording. Name the files to read.")
        path = pulse_file
    path = header_of(path) or path
    if path.exists() and not path.is_file():
        raise NightbeatError("It is a pipe or a device. Save its data to a file first.")
    with path.open("rb") as file:
        start = file.read(len(EDF_SIGNATURE))
    if not start:
        raise NightbeatError("The file is empty. Copy or export the recording again.")
    if start in (EDF_SIGNATURE, BDF_SIGNATURE):
        return read_edf(path, name=name, channels=channels)
    if path.suffix.lower() in (".edf", ".bdf"):
        raise NightbeatError("It does not begin like an EDF or BDF file. Copy or export it again.")
    if path.suffix == ".hea":
        return read_wfdb(path, name=name, channels=channels)
    if recording := read_opensignals(path, name=name, channels=channels):
        return recording
    if device := device_of(path):
        return device.read(path, name, channels)
    if not channels and holds_no_pulse(path):
        raise NightbeatError(
            "It is one of a device's files, and holds no pulse. Name its folder, or the file "
            "with the pulse (BVP or PPG)."
        )
    return read_table(path, name=name, channels=channels, rate_hz=rate_hz)


def recordings_in(path: Path) -> list[Path]:
    """A device's folder is one recording. Any other gives its files and its devices' folders.

    Never empty: a path that gives nothing stands for itself, and opening it tells why.
    """
    with suppress(OSError):
        if path.is_dir() and not _pulse_file_of(path):
            return sorted(_recording_files(path) + _device_folders(path)) or [path]
    return [path]


def content_key(path: Path) -> str:
    """The same for a renamed or moved recording, so that analysing it again replaces its rows.

    A device's folder has the key of its pulse file, as both name the same recording.
    """
    files = [(_pulse_file_of(path) if path.is_dir() else None) or path]
    if header := header_of(path):
        files = [header, *filter(Path.is_file, map(header.with_suffix, (".dat", ".mat")))]
    digest = hashlib.sha256()
    for each in files:
        with each.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()[:32]


def _recording_files(folder: Path) -> list[Path]:
    files = [
        path
        for path in files_in(folder)
        if path.suffix.lower() in _ENDINGS and path.stem.lower() not in ("readme", "license")
    ]
    for device in set(map(device_of, files)):
        if device and device.is_side_file:
            files = [path for path in files if not device.is_side_file(path)]
    return files


def _pulse_file_of(folder: Path) -> Path | None:
    """If the folder holds one recording of a device that writes several files, and no other."""
    files = _recording_files(folder)
    device = device_of(files[0]) if len(files) == 1 else None
    return files[0] if device and device.is_side_file else None


def _device_folders(folder: Path) -> list[Path]:
    found = []
    for path in folder.iterdir():
        with suppress(OSError):  # such as a memory stick's lost+found
            if path.is_dir() and not path.name.startswith(".") and _pulse_file_of(path):
                found.append(path)
    return found
