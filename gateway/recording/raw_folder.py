"""Where the raw signal is kept, and how its EDF files are named and laid out. Loads no numpy."""

import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import BinaryIO, Self

NAME = re.compile(r"raw-(\d{8})T(\d{6})Z(-\d+)?\.edf")
RECORD_COUNT_AT = 236
_BLOCK_BYTES = 256  # the header has one block of its own, and one for each signal
_BEFORE_SAMPLE_COUNTS = 216  # of each signal's block


def raw_folder(database: Path) -> Path:
    return database.with_name(f"{database.stem}-raw")


def raw_files(folder: Path) -> list[Path]:
    """Oldest first."""
    if not folder.is_dir():
        return []
    return sorted(path for path in folder.iterdir() if NAME.fullmatch(path.name))


def names_for(folder: Path, unix_s: int) -> Iterator[Path]:
    """For a file that begins then. A clock that went back can bring the same second twice."""
    stem = f"raw-{datetime.fromtimestamp(unix_s, UTC):%Y%m%dT%H%M%S}Z"
    yield folder / f"{stem}.edf"
    for number in count(2):
        yield folder / f"{stem}-{number}.edf"


def start_of(path: Path) -> int:
    """In Unix seconds, from its name. Raises ValueError."""
    return round(datetime.strptime(path.name[:20], "raw-%Y%m%dT%H%M%S%z").timestamp())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Held by the service while it writes a file, and by `erase` while it cuts one."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@dataclass(frozen=True, slots=True)
class Layout:
    """A file as it stood when it was read. A record is a second, and ends with its time."""

    header: bytes
    record_bytes: int
    stamp_bytes: int
    records: int  # only whole ones: the service may be writing the next

    @classmethod
    def read(cls, file: BinaryIO) -> Self:
        """Raises ValueError if it is not EDF."""
        file.seek(0)
        header = file.read(_BLOCK_BYTES)
        signals = int(header[252:256])
        header += file.read(_BLOCK_BYTES * max(signals, 0))
        at = _BLOCK_BYTES + _BEFORE_SAMPLE_COUNTS * signals
        sizes = [2 * int(header[at + 8 * n : at + 8 * n + 8]) for n in range(signals)]
        if not sizes or min(sizes) <= 0:
            raise ValueError
        records = (os.fstat(file.fileno()).st_size - len(header)) // sum(sizes)
        return cls(header, sum(sizes), sizes[-1], records)

    def offset(self, record: int) -> int:
        return len(self.header) + record * self.record_bytes

    def header_for(self, records: int) -> bytes:
        at = RECORD_COUNT_AT
        return self.header[:at] + b"%-8d" % records + self.header[at + 8 :]
