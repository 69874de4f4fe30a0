"""Cuts a span out of the raw EDF files, and keeps the samples on either side as they are."""

import filecmp
import os
from bisect import bisect_left
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple
from zoneinfo import ZoneInfo

from estimators.night.spans import Bounds
from gateway.recording.raw_folder import NAME, Layout, locked, names_for, raw_files, start_of
from storage.guard import sync_folder
from storage.home.erase_bytes import give_to_owner

_LONGEST_FILE_S = 25 * 3600  # from noon to noon, on the day when the clocks go back
_START = slice(168, 184)
_START_DATE = slice(98, 109)  # in the header's field for the recording, after "Startdate "
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"  # strftime would follow the locale


class Cut(NamedTuple):
    """The records of a file that go."""

    first: int
    end: int
    layout: Layout | None  # None for a file that cannot be read

    @property
    def is_whole(self) -> bool:
        return self.layout is None or (self.first, self.end) == (0, self.layout.records)


def cuts_in(folder: Path, span: Bounds) -> dict[Path, Cut]:
    """The files that have something in a span."""
    return {path: cut for path in raw_files(folder) if (cut := _cut_of(path, span))}


def erase_raw(folder: Path, span: Bounds, timezone: str) -> None:
    """It may be cut off and repeated. Raises OSError."""
    if not folder.is_dir():
        return
    with locked(folder):
        for draft in folder.glob("*.part"):
            if NAME.fullmatch(draft.stem):
                draft.unlink()
    # Whole files go first, as that makes room for the pieces of the others.
    for path, _ in sorted(cuts_in(folder, span).items(), key=lambda item: not item[1].is_whole):
        with locked(folder):
            if cut := _cut_of(path, span):  # the service may have added to it since
                _apply(path, cut, ZoneInfo(timezone))
    sync_folder(folder)


def _cut_of(path: Path, span: Bounds) -> Cut | None:
    try:
        start_s = start_of(path)
    except ValueError:
        start_s = 0
    if start_s >= span[1] or start_s + _LONGEST_FILE_S <= span[0]:
        return None
    try:
        with path.open("rb") as file:
            layout = Layout.read(file)
            records, onset_s = range(layout.records), partial(_onset_s, file, layout)
            first = bisect_left(records, span[0] - start_s, key=onset_s)
            end = bisect_left(records, span[1] - start_s, key=onset_s)
            # A write that was cut off has left a part of a record.
            has_rest = layout.offset(layout.records) < path.stat().st_size
    except FileNotFoundError:
        return None
    except ValueError:
        return Cut(0, 0, None)
    goes = first < end or not layout.records or (has_rest and end == layout.records)
    return Cut(first, end, layout) if goes else None


def _onset_s(file: BinaryIO, layout: Layout, record: int) -> int:
    file.seek(layout.offset(record + 1) - layout.stamp_bytes)
    return int(file.read(layout.stamp_bytes).partition(b"\x14")[0])


def _apply(path: Path, cut: Cut, zone: ZoneInfo) -> None:
    first, end, layout = cut
    if layout and end < layout.records:
        _keep_rest(path, layout, end, zone)
    if layout is None or not first:
        path.unlink()
        return
    with path.open("r+b") as file:
        file.write(layout.header_for(first))
        file.flush()
        file.truncate(layout.offset(first))
        os.fsync(file.fileno())


def _keep_rest(path: Path, layout: Layout, first: int, zone: ZoneInfo) -> None:
    """As a file of its own, which is on the disk before the old one loses anything."""
    draft = Path(f"{path}.part")
    try:
        with path.open("rb") as old, draft.open("xb") as new:
            give_to_owner(new.fileno(), path.stat())
            later_s = _onset_s(old, layout, first)
            header = layout.header_for(layout.records - first)
            new.write(_begun_later(header, start_of(path), later_s, zone))
            for record in range(first, layout.records):
                stamp = b"+%d\x14\x14" % (_onset_s(old, layout, record) - later_s)
                old.seek(layout.offset(record))
                samples = old.read(layout.record_bytes - layout.stamp_bytes)
                new.write(samples + stamp.ljust(layout.stamp_bytes, b"\0"))
            new.flush()
            os.fsync(new.fileno())
        for name in names_for(path.parent, start_of(path) + later_s):
            # An erasure that was cut off may have made it already.
            if not name.exists() or filecmp.cmp(draft, name, shallow=False):
                draft.replace(name)
                break
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def _begun_later(header: bytes, start_s: int, later_s: int, zone: ZoneInfo) -> bytes:
    """EDF has no time zone. If the file was written in another, it keeps its offset from UTC."""
    start = datetime.fromtimestamp(start_s + later_s, zone)
    if header[_START] != _as_edf(datetime.fromtimestamp(start_s, zone)):
        written = datetime.strptime(header[_START].decode(), "%d.%m.%y%H.%M.%S").replace(tzinfo=UTC)
        start = written + timedelta(seconds=later_s)
    month = _MONTHS[3 * start.month - 3 : 3 * start.month]
    changed = bytearray(header)
    changed[_START] = _as_edf(start)
    changed[_START_DATE] = f"{start.day:02}-{month}-{start.year}".encode()
    return bytes(changed)


def _as_edf(start: datetime) -> bytes:
    return f"{start:%d.%m.%y%H.%M.%S}".encode()
