"""A device's text file as rows, also after an editor or a spreadsheet has saved it again."""

import codecs
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from gateway.errors import NightbeatError

Row = list[str]

_LONGEST_LINE = 10_000  # these devices write under 200 characters
_ROWS_TO_RECOGNISE = 40
_START_BYTES = 4096


def rows(path: Path, *, most_lines: int | None = None, containing: str = "") -> Iterator[Row]:
    """Leaves out empty rows, and a last line with no end, as its last number may be cut.

    `containing`, in upper case, passes quickly over lines that lack it.
    """
    with path.open(encoding=_encoding(path), errors="replace") as file:
        for line in islice(iter(lambda: file.readline(_LONGEST_LINE), ""), most_lines):
            if not line.endswith("\n"):
                if len(line.strip("\0")) == _LONGEST_LINE:  # a power cut leaves zeros
                    raise NightbeatError(
                        f"A line is over {_LONGEST_LINE} characters long. Copy the file again."
                    )
                continue
            if containing and containing not in line.upper():
                continue
            separator = (
                ";" if ";" in line else "\t" if "\t" in line else "|" if "|" in line else ","
            )
            if text := line.replace('"', "").strip("\0").rstrip(separator + " \n\xa0"):
                yield text.split(separator)


def first_rows(path: Path) -> list[Row]:
    """Trimmed and in lower case. Empty if the file is no such text."""
    with suppress(NightbeatError, OSError, UnicodeError):
        start = rows(path, most_lines=_ROWS_TO_RECOGNISE)
        return [[cell.strip().lower() for cell in row] for row in start]
    return []


def number(cell: str) -> float:
    """NaN if the cell holds none."""
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan


def files_in(folder: Path) -> list[Path]:
    return sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"  # in a legacy code page only accents are lost, never a number
