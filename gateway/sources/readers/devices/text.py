"""A device's text file as rows, also after an editor or a spreadsheet has saved it again."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from gateway.common.errors import NightbeatError
from gateway.sources.readers.cells import number_of
from gateway.sources.readers.text import ZIP_SIGNATURE, Text

Row = list[str]

_LINES_TO_RECOGNISE = 40
_MOST_CELLS = 2000  # more than a packet holds
_PIECE_BYTES = 1 << 14  # several streams of one file are read side by side


def rows(path: Path, *, most_lines: int | None = None, containing: str = "") -> Iterator[Row]:
    """Leaves out empty rows, and a last line with no end, as its last number may be cut.

    `containing`, in upper case, passes quickly over lines that lack it.
    """
    pieces = Text(path, piece_bytes=_PIECE_BYTES).pieces()
    for line in islice((line for _, text in pieces for line in text.split("\n")[:-1]), most_lines):
        if containing and containing not in line.upper():
            continue
        separator = ";" if ";" in line else "\t" if "\t" in line else "|" if "|" in line else ","
        if text := line.replace('"', "").rstrip(separator + " \xa0"):
            yield text.split(separator, _MOST_CELLS)


def first_rows(path: Path) -> list[Row]:
    """Trimmed and in lower case. Empty if the file is no such text."""
    with suppress(NightbeatError, OSError), path.open("rb") as file:
        if file.read(len(ZIP_SIGNATURE)) != ZIP_SIGNATURE:  # a workbook is slow to open
            start = rows(path, most_lines=_LINES_TO_RECOGNISE)
            return [[cell.strip().lower() for cell in row] for row in start]
    return []


def number(cell: str) -> float:
    """NaN if the cell holds none."""
    return math.nan if (value := number_of(cell)) is None else value


def files_in(folder: Path) -> list[Path]:
    return sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
