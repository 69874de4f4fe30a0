"""Everything that is stored about the sleeper, as a ZIP file that is made while it is sent.

Nothing is kept on the disk, and only a piece at a time in memory.
"""

import time
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain, count, islice
from pathlib import Path

from gateway.present.export import archive_tables
from gateway.present.export.archive_tables import Contents
from gateway.present.export.text import csv_pieces
from gateway.recording.raw_folder import Layout, raw_files, raw_folder
from storage import StorageError
from storage.home.whole_tables import all_rows, columns_of, glance

# Any other table is about messages and the clinic, or is given in another form.
DETAIL_TABLES = (
    *("beats", "breaths", "epochs", "sensor_states", "sleep_stages", "in_bed", "rhythm_judged"),
    *("heart_pauses", "breathing_events", "breathing_judged", "disagreements", "erased"),
    "analysed_by",
)
_MOST_ROWS = 1_000_000  # in one file, as a spreadsheet holds little more
_PIECE_BYTES = 256 * 1024
_ZIP_YEARS = range(1980, 2108)

_Member = tuple[str, Iterable[bytes]]


def archive(database: Path) -> Iterator[bytes]:
    """Raises StorageError at once for a database that cannot be opened.

    After a later fault the ZIP's directory is never given, so no program takes it for whole.
    """
    return _zipped(_members(Contents(database)))


def _members(contents: Contents) -> Iterator[_Member]:
    yield from archive_tables.members(contents)
    for table in DETAIL_TABLES:
        yield from _detail(contents.database, table)
    for path in raw_files(raw_folder(contents.database)):
        pieces = _raw(path)
        if first := next(pieces, None):
            yield f"raw/{path.name}", chain([first], pieces)
    yield "README.txt", [archive_tables.readme(contents).encode()]


def _detail(database: Path, table: str) -> Iterator[_Member]:
    if not (columns := glance(database, lambda store: columns_of(store, table))):
        return
    rows = all_rows(database, table, columns)
    for number in count(1):
        if not (first := list(islice(rows, 1))) and number > 1:
            return
        name = table if number == 1 else f"{table}-{number}"
        yield f"detail/{name}.csv", csv_pieces(columns, chain(first, islice(rows, _MOST_ROWS - 1)))


def _raw(path: Path) -> Iterator[bytes]:
    """As it stands now, as the service may be adding to it. Nothing if it has just expired."""
    try:
        file = path.open("rb")
    except FileNotFoundError:
        return
    with file:
        try:
            layout = Layout.read(file)
            header, left = layout.header_for(layout.records), layout.records * layout.record_bytes
        except ValueError:
            header, left = b"", file.seek(0, 2)
        file.seek(len(header))
        if header:
            yield header
        while left:
            if not (piece := file.read(min(left, _PIECE_BYTES))):
                raise StorageError(f"{path} was cut while it was being read. Try again.")
            left -= len(piece)
            yield piece


class _Outlet:
    """A file that cannot seek, so that `zipfile` puts each member's size after it."""

    def __init__(self) -> None:
        self.held = bytearray()

    def write(self, data: bytes, /) -> int:
        self.held += data
        return len(data)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        pass

    def take(self) -> bytes:
        data, self.held = bytes(self.held), bytearray()
        return data


def _zipped(members: Iterable[_Member]) -> Iterator[bytes]:
    outlet, now = _Outlet(), time.localtime()
    with zipfile.ZipFile(outlet, "w") as file:
        for name, pieces in members:
            info = zipfile.ZipInfo(name)
            if now.tm_year in _ZIP_YEARS:
                info.date_time = now[:6]
            info.compress_type = zipfile.ZIP_DEFLATED
            with file.open(info, "w") as member:
                for piece in pieces:
                    member.write(piece)
                    if outlet.held:
                        yield outlet.take()
    yield outlet.take()
