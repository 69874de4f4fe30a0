"""Takes off what a terminal, a script or a spreadsheet has put around a table's rows.

Each step looks at the first lines and, if they need it, gives the change that makes them plain.
"""

import re
from collections.abc import Callable

from gateway.sources.readers.cells import number_of
from gateway.sources.readers.channels import UNIT
from gateway.sources.readers.delimited import SEPARATORS, body_of, find_separator, head_of
from gateway.sources.readers.text import Source

Change = Callable[[str], str]

STAMP = r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?"
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_PREFIX = rf"(?m)^ *\[?({STAMP})(?:\]:? *| ?-?> *|: +| - )"
_PRINTED = re.compile(r"(?m)^ *(?:b'(.*?)(?:\\r)?(?:\\n)?'|[(\[]([^\n,]*, .*)[)\]],?) *$")
_IN_ONE_CELL = re.compile(r'(?m)^(?:"([^",\n]*,[^"\n]*)";*|([^;,\n]*,[^;\n]*);+)$')
_WITH_UNIT = re.compile(rf"(?im)(?<=\d) ?(?:{UNIT.pattern})(?= *(?:[,;|\t]|$))")
_PACKET = re.compile(rf'(?m)^([^\n\[]*?)"?\[((?:{_NUMBER}[,; ]+)+{_NUMBER})\]"?([^\n\[]*)$')
_FEWEST_IN_ONE_ROW = 30  # fewer may be one sample of many channels
_FEWEST_IN_PACKET = 4  # three may be the axes of one sample


def plain_rows(source: Source) -> Source:
    lines = head_of(source)
    for step in (_stamp_before, _printed, _in_one_cell, _units_in_cells, _one_row, _packets):
        if (body := body_of(lines)) and (change := step(lines, body)):
            source = rewritten(source, change)
            lines = head_of(source)
    return source


def rewritten(source: Source, change: Change) -> Source:
    return lambda: ((line, change(text)) for line, text in source())


def _mostly(found: Callable[[str], object], body: list[str]) -> bool:
    return sum(bool(found(line)) for line in body) > 0.8 * len(body)


def _stamp_before(_: list[str], body: list[str]) -> Change | None:
    """A serial monitor's "22:30:00.020 -> 512,640" gets the stamp as its first cell."""
    prefix, before_words = re.compile(_PREFIX), re.compile(_PREFIX + r"(?!.*(?<!\w)\d)")
    rests = [prefix.sub("", line) for line in body]
    if not _mostly(prefix.match, body) or any(rest.startswith((*SEPARATORS,)) for rest in rests):
        return None
    mark = find_separator(rests)
    mark = mark if mark in SEPARATORS else " " if mark == " " else "\t"

    def as_cell(found: re.Match[str]) -> str:
        return found[1].replace(",", ".") + mark

    return lambda text: prefix.sub(as_cell, before_words.sub("stamp" + mark, text))


def _printed(_: list[str], body: list[str]) -> Change | None:
    """Python's bytes, tuples and lists."""
    return (lambda text: _PRINTED.sub(r"\1\2", text)) if _mostly(_PRINTED.match, body) else None


def _in_one_cell(lines: list[str], body: list[str]) -> Change | None:
    """A spreadsheet that expects semicolons keeps each row of a CSV file in one cell."""
    if not _mostly(_IN_ONE_CELL.match, body):
        return None
    cells = [found[1] or found[2] for found in map(_IN_ONE_CELL.match, lines) if found]
    if all(number_of(cell) is not None or " " in cell.replace(", ", ",") for cell in cells[:-1]):
        return None  # numbers with decimal commas, and titles
    return lambda text: _IN_ONE_CELL.sub(r"\1\2", text)


def _units_in_cells(_: list[str], body: list[str]) -> Change | None:
    def has_unit(line: str) -> bool:
        return bool(_WITH_UNIT.search(line)) and not re.search(
            "(?i)[a-z]", _WITH_UNIT.sub("", line)
        )

    return (lambda text: _WITH_UNIT.sub("", text)) if _mostly(has_unit, body) else None


def _one_row(lines: list[str], _: list[str]) -> Change | None:
    """All values on one line become a column."""
    *titles, row = [line for line in lines if line.strip()]
    mark = next((mark for mark in SEPARATORS if mark in row), " ")
    cells = [cell for cell in row.strip("[]()").split(mark) if cell.strip()]
    if len(cells) < _FEWEST_IN_ONE_ROW or any(line.count(mark) > len(cells) / 2 for line in titles):
        return None
    if any(number_of(cell) is None for cell in cells[1:]):
        return None
    return lambda text: text.replace(row, "\n".join(cells))


def _packets(_: list[str], body: list[str]) -> Change | None:
    """A cell such as "[512, 515, 520, 526]" gives a row for each sample, with the same stamp."""

    def samples(found: re.Match[str]) -> list[str]:
        return re.split("[,; ]+", found[2])

    def is_packet(line: str) -> bool:
        return bool((found := _PACKET.match(line)) and len(samples(found)) >= _FEWEST_IN_PACKET)

    def as_rows(found: re.Match[str]) -> str:
        return "\n".join(found[1][-200:] + sample + found[3][:200] for sample in samples(found))

    return (lambda text: _PACKET.sub(as_rows, text)) if _mostly(is_packet, body) else None
