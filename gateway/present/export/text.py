"""CSV and JSON, a row at a time."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import BinaryIO

from gateway.present.export.rows import Cell, Table
from storage.home.detail import NightDetail

# Where decimals take a comma, a spreadsheet starts a cell at each semicolon, even within quotes.
# Some also take the full-width signs for the ordinary ones.
_BEFORE_FORMULA = re.compile(r'(?:^|(?<=;))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')
_PIECE_ROWS = 1000
_PLAIN = frozenset({int, float, type(None)})


def write_csv(file: BinaryIO, table: Table) -> None:
    file.writelines(csv_pieces(table.columns, table.rows, bom=not table.is_ascii))


def write_json(file: BinaryIO, table: Table) -> None:
    file.writelines(json_pieces(dict(zip(table.columns, row, strict=True)) for row in table.rows))


def write_summaries(file: BinaryIO, details: Sequence[NightDetail]) -> None:
    file.writelines(json_pieces({"night_id": each.id, **each.night.as_dict()} for each in details))


def csv_pieces(
    columns: Sequence[str], rows: Iterable[Sequence[Cell]], *, bom: bool = False
) -> Iterator[bytes]:
    """Without a byte order mark, Excel garbles text that is not ASCII."""
    if bom:
        yield codecs.BOM_UTF8
    lines = chain([columns], rows)
    while some := list(islice(lines, _PIECE_ROWS)):
        text = io.StringIO()
        csv.writer(text).writerows(
            [cell if type(cell) in _PLAIN else _cell(cell) for cell in row] for row in some
        )
        yield text.getvalue().encode(errors="replace")


def json_pieces(objects: Iterable[Mapping[str, object]]) -> Iterator[bytes]:
    yield b"["
    for index, entry in enumerate(objects):
        yield (b",\n" if index else b"\n") + json.dumps(entry).encode()
    yield b"\n]\n"


def _cell(value: Cell) -> Cell:
    if isinstance(value, bool):
        return "true" if value else "false"
    return _inert(value) if isinstance(value, str) else value


@lru_cache(maxsize=32)  # every row repeats its night's name, id and date
def _inert(text: str) -> str:
    """The text on one line, and such that a spreadsheet runs no part of it as a formula."""
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else " " for letter in text)
    if text[:1].isalnum() and ";" not in text:  # as are times, and searching them all is slow
        return text
    return _BEFORE_FORMULA.sub("'", text)
