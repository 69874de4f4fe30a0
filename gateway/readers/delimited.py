"""Text tables as rows of cells: the encoding, the separator and where the header is."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from gateway.errors import NightbeatError

SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|[A-Z/0]+!)")

_SEPARATORS = "\t;|,"  # the comma comes last, as it may also be a decimal mark
_LONGEST_LINE = 100_000
_HEADER_WITHIN_LINES = 200
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True, slots=True)
class TextTable:
    path: Path
    encoding: str
    separator: str
    labels: list[str]  # empty strings if there is no header
    lines_before_data: int

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line number, but for empty lines and comments."""
        lines = islice(_lines(self.path, self.encoding), self.lines_before_data, None)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        try:
            for row in reader:
                if row and not _is_comment(row[0]):
                    yield self.lines_before_data + reader.line_num, row
        except csv.Error:
            raise NightbeatError("A quotation mark is never closed. Remove it.") from None


def open_table(path: Path, is_wanted_label: Callable[[str], bool]) -> TextTable:
    """The header is the last line with a wanted label above the data, or else the last line."""
    encoding = _detect_encoding(path)
    header: tuple[int, str, list[str]] | None = None
    wanted = False
    for number, line in enumerate(islice(_lines(path, encoding), _HEADER_WITHIN_LINES), 1):
        # A single column has no separator, so that its commas stay in their cells.
        separator = next((mark for mark in _SEPARATORS if mark in line), _SEPARATORS[0])
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        filled = [cell for cell in cells if cell.strip()]
        has_number = any(map(_is_number, filled))
        if any(map(is_wanted_label, filled)) and not (wanted and has_number):
            header, wanted = (number, separator, cells), True
        elif not has_number or _is_comment(line):
            header = (number, separator, cells) if filled and not wanted else header
        elif wanted:
            break
        elif all(map(_is_number, filled)):
            if header is None or header[1] != separator or len(header[2]) < len(cells):
                return TextTable(path, encoding, separator, [""] * len(cells), number - 1)
            break
    if header is None:
        raise NightbeatError("It holds no table. Give an EDF file, or a CSV file with a header.")
    return TextTable(path, encoding, header[1], [cell.strip() for cell in header[2]], header[0])


def _is_comment(text: str) -> bool:
    return text.startswith("#") and not SPREADSHEET_ERROR.match(text)


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _detect_encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 100:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise NightbeatError("It is neither EDF nor text. Export the recording as EDF or CSV.")
    return "utf-8-sig"  # in a legacy code page only accented labels are lost, never a number


def _lines(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors="replace") as file:
        while line := file.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise NightbeatError(
                    f"A line is over {_LONGEST_LINE} characters long. Put each value on a line."
                )
            yield "" if line.isspace() else line
