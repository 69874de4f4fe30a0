"""Text as rows of cells: the separator, and where the header is."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from pathlib import Path

from gateway.errors import NightbeatError
from gateway.readers.cells import SPREADSHEET_ERROR, is_value, number_of
from gateway.readers.channels import UNIT
from gateway.readers.text import Text

_SEPARATORS = "\t;|,"  # the comma comes last, as it may also be a decimal mark
_ONE_COLUMN = "\x1f"  # a separator that text lacks, so that commas stay in their cells
_MOST_COLUMNS = 1000
_HEADER_WITHIN_LINES = 1000
_HEAD_CHARACTERS = 500_000
_COMMENT_MARKS = ("#", "//", "%")
_DATE_THEN_TIME = re.compile(r"(\d[-/.]\d\d?[-/.]\d{1,4}) (?=\d\d?:)")
_COMMA_DECIMAL = re.compile(r"\s*[-+−]?\d+(,\d+([eE][-+]?\d+)?)?\s*")
_NAME_OF_VALUE = re.compile(r"\b([A-Za-z]\w{0,30}) ?[=:] ?(?=-?\d)")
_SUMMARY_ROW = re.compile(r'\n"?(total|sum|mean|average|median|min|max)\b.*', re.IGNORECASE)
_FOOT_CHARACTERS = 2000  # where a spreadsheet's summary rows are looked for
_ONLY_A_DECIMAL = re.compile(r"-0,|,0\d")  # no program writes whole numbers so


@dataclass(frozen=True, slots=True)
class TextTable:
    text: Text
    separator: str  # " " stands for any run of blanks
    labels: list[str]  # empty strings if there is no header
    lines_before_data: int
    names_in_rows: bool = False  # as in "red=512, ir=640"

    def pieces(self) -> Iterator[tuple[int, str]]:
        """Runs of lines below the header, each with the number of its first."""
        for line, text in self.text.pieces():
            above = max(self.lines_before_data + 1 - line, 0)
            text = text[:-_FOOT_CHARACTERS] + _SUMMARY_ROW.sub("\n", text[-_FOOT_CHARACTERS:])
            if text := "".join(text.split("\n", above)[above:]):
                yield line + above, _NAME_OF_VALUE.sub("", text) if self.names_in_rows else text

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line number, but for empty lines and comments."""
        return chain.from_iterable(self.rows_of(*piece) for piece in self.pieces())

    def rows_of(self, first_line: int, text: str) -> Iterator[tuple[int, list[str]]]:
        plain = '"' not in text and self.separator != " "
        for number, line in enumerate(text.split("\n"), first_line):
            line = line.strip(" ")
            if line and not line.isspace() and not (line[0] in "#/%" and _is_comment(line)):
                yield number, line.split(self.separator) if plain else _split(line, self.separator)


def open_table(
    path: Path, is_wanted_label: Callable[[str], bool], *, fewest_columns: int = 1
) -> TextTable:
    """Finds the layout in the first lines. `fewest_columns` tells "3,5" from 3 and 5."""
    text = Text(path)
    lines = _head(text)
    if named := _with_names_in_rows(text, lines):
        return named
    separator = _find_separator(lines)
    table = _find_header(text, lines, separator, is_wanted_label)
    if separator == "," and fewest_columns == 1 and not any(table.labels[1:]):
        single = _find_header(text, lines, _ONE_COLUMN, is_wanted_label)
        body = [line for line in lines[single.lines_before_data :] if is_value(line)]
        hinted = single.labels[0] or any(map(_ONLY_A_DECIMAL.search, body))
        if hinted and body and all(map(_COMMA_DECIMAL.fullmatch, body)):
            return single
    return table


def _with_names_in_rows(text: Text, lines: list[str]) -> TextTable | None:
    """A serial log whose rows all name their values, and in the same order."""
    body = [line for line in lines[len(lines) // 2 : -1] if line]
    names = [_NAME_OF_VALUE.findall(line) for line in body]
    if not body or not (usual := max(names[:9], key=names.count)):
        return None
    separator = _find_separator([_NAME_OF_VALUE.sub("", line) for line in body])
    cells = _split(_NAME_OF_VALUE.sub("", body[names.index(usual)]), separator)
    if names.count(usual) < 0.95 * len(body) or _width(cells) != len(usual) or _words(cells):
        return None
    first = next(n for n, line in enumerate(lines) if _NAME_OF_VALUE.findall(line) == usual)
    return TextTable(text, separator, usual, first, names_in_rows=True)


def _head(text: Text) -> list[str]:
    head = ""
    for _, piece in text.pieces():
        head += piece
        if len(head) > _HEAD_CHARACTERS or head.count("\n") > _HEADER_WITHIN_LINES:
            break
    return [line.strip(" ") for line in islice(head.split("\n"), _HEADER_WITHIN_LINES)]


def _find_separator(lines: list[str]) -> str:
    """By the later lines, as titles have their own punctuation; failing that, by any above."""
    bare = [re.sub(r'"[^"]*"', "0", line) for line in lines if not _is_comment(line)]
    body = [line for line in bare if re.search(r"\d", line)]
    body = body[len(body) // 2 :]
    spaced = [line.split() for line in body if len(line.split()) > 1]
    for mark in _SEPARATORS:
        if mark == "," and spaced and all(map(_COMMA_DECIMAL.fullmatch, chain(*spaced))):
            break
        if sum(mark in line for line in body) > len(body) / 4:
            return mark
    if sum(sum(map(is_value, cells)) > 1 for cells in spaced) > len(body) / 2:
        return " "
    for mark in _SEPARATORS:
        if any(mark in line and any(map(is_value, line.split(mark))) for line in body):
            return mark
    alone = "" if body else "".join(bare)  # a header without rows
    return next((mark for mark in _SEPARATORS if mark in alone), _ONE_COLUMN)


def _find_header(
    text: Text, lines: list[str], separator: str, is_wanted_label: Callable[[str], bool]
) -> TextTable:
    rows = {
        number: _split(line.lstrip("#/% ") if _is_comment(line) else line, separator)
        for number, line in enumerate(lines, 1)
        if line.strip(f" \t{separator}") and not line.lower().startswith("sep=")
    }
    if any(len(cells) > _MOST_COLUMNS for cells in rows.values()):
        raise NightbeatError(
            f"It has over {_MOST_COLUMNS} columns. Give each channel a column and each sample a "
            "row, and leave out the rest."
        )
    comments = {number for number in rows if _is_comment(lines[number - 1])}
    valued = [n for n, cells in rows.items() if n not in comments and any(map(is_value, cells))]
    body = [rows[number] for number in valued[len(valued) // 2 :]]
    worded = {index for cells in body for index in _words(cells)}
    widths = sorted(map(_width, body)) or [1]
    first = next(
        (n for n in valued if _words(rows[n]) <= worded and 2 * _width(rows[n]) >= widths[0]),
        len(lines) + 1,
    )
    above = [number for number in rows if number < first]
    wanted = [n for n in above if any(map(is_wanted_label, rows[n]))]
    wanted = [n for n in wanted if _width(rows[n]) >= widths[0]] or wanted
    wanted = [n for n in wanted if n not in comments] or wanted
    full = [
        number
        for number in above
        if _width(rows[number]) >= widths[len(widths) // 2]
        and not any(map(is_value, rows[number]))
        and not _are_units(rows[number])
    ]
    full = [number for number in full if number not in comments] or full
    if wanted or full:
        header = ([n for n in wanted if n in full] or wanted or full)[-1]
        labels = [cell.strip() for cell in rows[header]]
        if _are_units(units := rows.get(header + 1, [])):
            header += 1
            labels = [
                f"{label} ({unit.strip(' ()[]')})" if unit.strip() else label
                for label, unit in zip_longest(labels, units, fillvalue="")
            ]
        return TextTable(text, separator, labels + [""] * (widths[-1] - len(labels)), header)
    if not valued:
        raise NightbeatError("It holds no table. Give an EDF file, or a CSV file with a header.")
    return TextTable(text, separator, [""] * max(len(rows[n]) for n in valued), first - 1)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        # A unit stays with its label, and a time with its date.
        line = re.sub(r"\s+(?=[(\[]\D)", "", _DATE_THEN_TIME.sub(r"\1T", line)).replace("\t", " ")
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _is_comment(line: str) -> bool:
    return line.startswith(_COMMENT_MARKS) and not SPREADSHEET_ERROR.match(line)


def _words(cells: list[str]) -> set[int]:
    return {i for i, cell in enumerate(cells) if number_of(cell) is None and not is_value(cell)}


def _width(cells: list[str]) -> int:
    return max((index for index, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _are_units(cells: list[str]) -> bool:
    filled = [cell.strip(" ()[]'").lower() for cell in cells if cell.strip(" -")]
    return bool(filled) and 2 * sum(bool(UNIT.fullmatch(cell)) for cell in filled) >= len(filled)
