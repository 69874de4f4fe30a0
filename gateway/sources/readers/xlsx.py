"""The longest sheet of an Excel workbook, as tab-separated text."""

import gzip
import io
import warnings
import zipfile
from contextlib import closing
from datetime import datetime, time, timedelta
from pathlib import Path

from gateway.common.errors import NightbeatError

_LARGEST_SHEET_BYTES = 1_000_000_000  # a full sheet of 20 columns
_LARGEST_OTHER_BYTES = 100_000_000  # texts and styles, which are held in memory
_MOST_ROWS = 1_048_576  # Excel's own limit


def gzipped_sheet(path: Path) -> tuple[str, bytes]:
    """Its name and its text. Reading a workbook is slow, so it is done once."""
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            _check_parts(zipfile.ZipFile(file).infolist())
            return _convert(file)
    except NightbeatError:
        raise
    except Exception:  # a damaged workbook raises a dozen kinds, from zip, XML and openpyxl
        raise NightbeatError(
            "It is neither EDF nor text, nor a whole xlsx workbook. Unpack it if it is a zip "
            "file, or export the recording as CSV."
        ) from None


def _check_parts(parts: list[zipfile.ZipInfo]) -> None:
    sheets = sum(part.file_size for part in parts if "worksheets/" in part.filename)
    others = sum(part.file_size for part in parts) - sheets
    if sheets > _LARGEST_SHEET_BYTES or others > _LARGEST_OTHER_BYTES:
        raise NightbeatError("It unpacks to more than a workbook may. Export the table as CSV.")


def _convert(file: io.BufferedReader) -> tuple[str, bytes]:
    import openpyxl  # type: ignore[import-untyped,unused-ignore]

    packed = io.BytesIO()
    with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
        sheet = max(book.worksheets, key=lambda sheet: sheet.max_row or _MOST_ROWS)
        sheet.reset_dimensions()  # some programs state them wrongly
        with gzip.open(packed, "wt", compresslevel=1, encoding="utf-8") as text:
            for _, row in zip(range(_MOST_ROWS), sheet.iter_rows(values_only=True), strict=False):
                text.write("\t".join(map(_spelled, row)) + "\n")
        return sheet.title, packed.getvalue()


def _spelled(cell: object) -> str:
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds")
    if isinstance(cell, timedelta):
        return str(cell.total_seconds())
    return "" if cell is None else " ".join(str(cell).split())
