"""Where a table's header is, and which of its labels belongs to which column."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice, pairwise, takewhile, zip_longest

from gateway.common.errors import NightbeatError
from gateway.sources.readers.cells import is_value, number_of, stamp_of
from gateway.sources.readers.channels import UNIT
from gateway.sources.readers.delimited import (
    COMMA_DECIMAL,
    ONE_COLUMN,
    SEPARATORS,
    TextTable,
    body_of,
    cell_of,
    find_separator,
    head_of,
    is_comment,
    split,
)
from gateway.sources.readers.text import Source
from gateway.sources.readers.wrappers import rewritten

IsWanted = Callable[[str], bool]
Rows = list[list[str]]

_MOST_COLUMNS = 1000
_ONLY_A_DECIMAL = re.compile(r"-0,|,0\d")  # no program writes whole numbers so
_TIME = re.compile("time|^t$", re.IGNORECASE)
_COMMA_IN_STAMP = re.compile(r"(:\d\d),(?=\d)")
_LABELLED = re.compile(r"\d[\d.,:]* +[^\d\s]\S{0,9}")  # a beat's time or interval, and its kind
_MOST_ROWS_ABOVE = 50  # with numbers, above a header
_FEWEST_TEXT_LINES = 20  # more lines than this without a number are no titles


def find_table(source: Source, is_wanted: IsWanted, *, several_columns: bool) -> TextTable:
    """`several_columns`, if the user has said so, tells 3 and 5 from "3,5"."""
    lines = head_of(source)
    separator = find_separator(lines)
    body = body_of(lines)
    if separator == ONE_COLUMN and sum(map(bool, map(_LABELLED.fullmatch, body))) > len(body) / 2:
        separator = " "
    table = _find_header(source, lines, separator, is_wanted)
    if separator == "," and not several_columns and not any(table.labels[1:]):
        single = _find_header(source, lines, ONE_COLUMN, is_wanted, strict=False)
        body = [line for line in lines[single.lines_before_data :] if is_value(line)]
        wholes = {line.partition(",")[0] for line in body}
        hinted = single.labels[0] or any(map(_ONLY_A_DECIMAL.search, body))
        if (hinted or wholes <= set("012")) and body and all(map(COMMA_DECIMAL.fullmatch, body)):
            return single
    return _without_split_numbers(table, lines) if separator == "," else table


def _find_header(
    source: Source, lines: list[str], separator: str, is_wanted: IsWanted, *, strict: bool = True
) -> TextTable:
    rows = {
        number: split(line.lstrip("#/% ") if is_comment(line) else line, separator)
        for number, line in enumerate(lines, 1)
        if line.strip(f" \t{separator}") and not line.lower().startswith("sep=")
    }
    if any(len(cells) > _MOST_COLUMNS for cells in rows.values()):
        raise NightbeatError(
            f"It has over {_MOST_COLUMNS} columns. Give each channel a column and each sample a "
            "row, and leave out the rest."
        )
    comments = {number for number in rows if is_comment(lines[number - 1])}
    valued = [n for n, cells in rows.items() if n not in comments and any(map(is_value, cells))]
    body = [rows[number] for number in valued[len(valued) // 2 :]]
    worded = {index for cells in body for index in _words(cells)}
    widths = sorted(map(_width, body)) or [1]
    first = next(
        (n for n in valued if _words(rows[n]) <= worded and 2 * _width(rows[n]) >= widths[0]),
        len(lines) + 1,
    )
    # Titles may hold numbers too, and a serial port may give a few old rows before the header.
    early = [n for n in rows if n <= (valued[:_MOST_ROWS_ABOVE] or [0])[-1] and n not in comments]
    labelled = [n for n in early if _is_header(rows[n], widths[0], is_wanted)]
    if labelled and labelled[0] > first:
        first = next(n for n in valued if n > labelled[0])
    above = [number for number in rows if number < first]
    if not valued:
        text = [n for n in above if n not in comments and _words(rows[n])]
        if strict and (len(text) > _FEWEST_TEXT_LINES or not above):
            raise _no_table(lines, text)
    for number in above[-1:]:
        rows[number] = _in_own_separator(lines[number - 1], body, is_wanted) or rows[number]
    header = _header_among({n: rows[n] for n in above}, comments, widths, is_wanted)
    if header is None:
        if strict and not valued:
            raise _no_table(lines, above)
        labels = [""] * max((len(rows[n]) for n in valued), default=1)
        return TextTable(source, separator, labels, first - 1, lines[: first - 1])
    labels = [cell.strip() for cell in rows[header]]
    if _are_units(units := rows.get(header + 1, [])):
        header += 1
        labels = [
            f"{label} ({_bare(unit)})" if unit.strip() else label
            for label, unit in zip_longest(labels, units, fillvalue="")
        ]
    if body:
        labels = _aligned(labels, body, separator, lines[valued[-1] - 1], is_wanted)
    labels += [""] * (widths[-1] - len(labels))
    return TextTable(source, separator, labels, header, lines[:header])


def _is_header(cells: list[str], width: int, is_wanted: IsWanted) -> bool:
    return _width(cells) >= width and any(map(is_wanted, cells)) and not any(map(is_value, cells))


def _no_table(lines: list[str], numbers: list[int]) -> NightbeatError:
    shown = f" Line {numbers[-1]} has {lines[numbers[-1] - 1][:40]!r}." if numbers else ""
    return NightbeatError(
        f"It holds no table of numbers.{shown} Give an EDF file, or a CSV file with a header."
    )


def _header_among(
    rows: dict[int, list[str]], comments: set[int], widths: list[int], is_wanted: IsWanted
) -> int | None:
    """The last line with a label that is looked for, or else with a word for each column."""
    wanted = [number for number, cells in rows.items() if any(map(is_wanted, cells))]
    wanted = [n for n in wanted if _width(rows[n]) >= widths[0]] or wanted
    wanted = [n for n in wanted if n not in comments] or wanted
    full = [
        number
        for number, cells in rows.items()
        if _width(cells) >= widths[len(widths) // 2]
        and not any(map(is_value, cells))
        and not _are_units(cells)
    ]
    full = [number for number in full if number not in comments] or full
    return max([n for n in wanted if n in full] or wanted or full, default=None)


def _in_own_separator(line: str, body: Rows, is_wanted: IsWanted) -> list[str] | None:
    """A header typed by hand, or lined up with blanks, may be separated unlike its rows."""
    widths = set(map(_width, body))
    for mark in (*map(re.escape, SEPARATORS), r"\t+", r"\s{2,}"):
        cells = re.split(mark, line.lstrip("#/% "))
        if '"' not in line and len(cells) > 1 and widths == {len(cells)}:
            return cells if any(map(is_wanted, cells)) and not _are_units(cells) else None
    return None


def _aligned(
    labels: list[str], body: Rows, separator: str, line: str, is_wanted: IsWanted
) -> list[str]:
    """Labels that cannot be matched with the columns are dropped, and not guessed at."""
    widths = set(map(_width, body))
    if separator == " " and len(labels) > max(widths):
        # A label may be several words, or the last column empty.
        known = takewhile(lambda label: is_wanted(label) or _TIME.search(label), labels)
        return list(islice(known, max(widths)))
    if widths == {_width(labels) + 1} and _rises(body, 0, by=1):
        timed = _TIME.search(labels[0]) and _rises(body, 1)
        if timed or (line.startswith('"') and not line.endswith('"')):
            return ["", *labels]  # R numbers its rows, under no label
    return labels


def _rises(body: Rows, index: int, by: float | None = None) -> bool:
    numbers = [number_of(cell_of(row, index)) or 0 for row in body]
    return all(b - a == by if by else b > a for a, b in pairwise(numbers))


def _without_split_numbers(table: TextTable, lines: list[str]) -> TextTable:
    """Where every row has more cells than labels, decimal commas may have split some."""
    data = "\n".join(lines[table.lines_before_data : -1])
    body = [row for _, row in table.rows_of(0, data) if any(map(is_value, row))]
    named = _width(table.labels)
    if not named or len(body) < 2 or any(_width(row) <= named for row in body[1:]):
        return table
    for row in body:
        for before, cell in pairwise(row):
            if re.fullmatch(r"0\d+", cell) and stamp_of(before):
                source = rewritten(table.source, lambda text: _COMMA_IN_STAMP.sub(r"\1.", text))
                return replace(table, source=source)
            if (
                named > 1
                and re.fullmatch(r"0\d+", cell)
                and re.fullmatch(r" *-?(0|[1-9]\d*)", before)
            ):
                raise NightbeatError(
                    f"Its rows have more cells than its header, and {before},{cell} looks like one "
                    "number. Save it with decimal points, or with semicolons between the cells."
                )
    return table


def _words(cells: list[str]) -> set[int]:
    return {i for i, cell in enumerate(cells) if number_of(cell) is None and not is_value(cell)}


def _width(cells: list[str]) -> int:
    return max((index for index, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _bare(unit: str) -> str:
    return re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit.strip(" '"))


def _are_units(cells: list[str]) -> bool:
    filled = [_bare(cell).lower() for cell in cells if cell.strip(" -")]
    return bool(filled) and 2 * sum(bool(UNIT.fullmatch(cell)) for cell in filled) >= len(filled)
