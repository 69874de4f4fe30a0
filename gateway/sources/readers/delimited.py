"""Text as rows of cells, and what separates them."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from gateway.sources.readers.cells import SPREADSHEET_ERROR, is_value
from gateway.sources.readers.text import Pieces, Source

SEPARATORS = "\t;|,"  # the comma comes last, as it may also be a decimal mark
ONE_COLUMN = "\x1f"  # a separator that text lacks, so that commas stay in their cells
COMMA_DECIMAL = re.compile(r"\s*[-+−]?\d+(,\d+([eE][-+]?\d+)?)?\s*")

_HEAD_LINES, _HEAD_CHARACTERS = 1000, 500_000
_COMMENT_MARKS = ("#", "//", "%")
_LABELS_WITH_COMMAS = re.compile(r"[a-z]\w*(,\w+)+", re.IGNORECASE)
_DATE_THEN_TIME = re.compile(r"(\d[-/.]\d\d?[-/.]\d{1,4}) (?=\d\d?:)")
_SUMMARY_ROW = re.compile(
    r'\n"?(total|sum|mean|average|median|min|max|std|count|samples|duration)\b.*', re.IGNORECASE
)
_FOOT_CHARACTERS = 2000  # where summary rows are looked for


@dataclass(frozen=True, slots=True)
class TextTable:
    source: Source
    separator: str  # " " stands for any run of blanks
    labels: list[str]  # empty strings if there is no header
    lines_before_data: int = 0
    titles: Sequence[str] = ()  # the lines above the data, as written

    def pieces(self) -> Pieces:
        """The lines below the header."""
        for line, text in self.source():
            above = max(self.lines_before_data + 1 - line, 0)
            text = text[:-_FOOT_CHARACTERS] + _SUMMARY_ROW.sub("\n", text[-_FOOT_CHARACTERS:])
            if text := "".join(text.split("\n", above)[above:]):
                yield line + above, text

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line number, but for empty lines and comments."""
        return chain.from_iterable(self.rows_of(*piece) for piece in self.pieces())

    def rows_of(self, first_line: int, text: str) -> Iterator[tuple[int, list[str]]]:
        plain = '"' not in text and self.separator != " "
        for number, line in enumerate(text.split("\n"), first_line):
            line = line.strip(" ")
            if line and not line.isspace() and not (line[0] in "#/%" and is_comment(line)):
                yield number, line.split(self.separator) if plain else split(line, self.separator)


def head_of(source: Source) -> list[str]:
    """The first lines, from which the layout is found."""
    head = ""
    for _, piece in source():
        head += piece
        if len(head) > _HEAD_CHARACTERS or head.count("\n") > _HEAD_LINES:
            break
    return [line.strip(" ") for line in islice(head.split("\n"), _HEAD_LINES)]


def body_of(lines: list[str]) -> list[str]:
    """The later half of the lines with a digit, as titles have their own ways."""
    body = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    return body[len(body) // 2 :]


def cell_of(row: Sequence[str], index: int) -> str:
    return row[index].strip() if index < len(row) else ""


def find_separator(lines: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line) for line in lines if not is_comment(line)]
    body = body_of(bare)
    spaced = [line.split() for line in body if len(line.split()) > 1]
    decimal = spaced and all(map(COMMA_DECIMAL.fullmatch, chain(*spaced)))
    for mark in SEPARATORS:
        if mark == "," and decimal and not any(map(_LABELS_WITH_COMMAS.fullmatch, bare)):
            break
        if sum(mark in line for line in body) > len(body) / 4:
            return mark
    if sum(sum(map(is_value, cells)) > 1 for cells in spaced) > len(body) / 2:
        return " "
    for mark in SEPARATORS:
        if any(mark in line and any(map(is_value, line.split(mark))) for line in body):
            return mark
    alone = "" if body else "".join(bare)  # a header without rows
    return next((mark for mark in SEPARATORS if mark in alone), ONE_COLUMN)


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        # A unit stays with its label, and a time with its date.
        line = re.sub(r"\s+", " ", _DATE_THEN_TIME.sub(r"\1T", line))
        line = re.sub(r" (?=[(\[]\D)", "", line).strip()
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def is_comment(line: str) -> bool:
    return line.startswith(_COMMENT_MARKS) and not SPREADSHEET_ERROR.match(line)
