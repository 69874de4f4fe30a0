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

from gateway.present.export.rows import Cell, columns_of, rows_of
from storage.home.detail import NightDetail

# Where decimals take a comma, a spreadsheet starts a cell at each semicolon, even within quotes.
# Some also take the full-width signs for the ordinary ones.
_BEFORE_FORMULA = re.compile(r'(?:^|(?<=;))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')
_PIECE_ROWS = 1000


def write_csv(file: BinaryIO, table: str, details: Sequence[NightDetail]) -> None:
    bom = not all(detail.night.name.isascii() for detail in details)
    file.writelines(csv_pieces(columns_of(table), rows_of(table, details), bom=bom))


def write_json(file: BinaryIO, table: str, details: Sequence[NightDetail]) -> None:
    file.writelines(json_pieces(_objects(table, details)))


def csv_pieces(
    columns: Sequence[str], rows: Iterable[Sequence[Cell]], *, bom: bool = False
) -> Iterator[bytes]:
    """Without a byte order mark, Excel garbles text that is not ASCII."""
    if bom:
        yield codecs.BOM_UTF8
    lines = chain([columns], rows)
    while some := list(islice(lines, _PIECE_ROWS)):
        text = io.StringIO()
        csv.writer(text).writerows(map(_cell, row) for row in some)
        yield text.getvalue().encode(errors="replace")


def json_pieces(objects: Iterable[Mapping[str, object]]) -> Iterator[bytes]:
    yield b"["
    for index, entry in enumerate(objects):
        yield (b",\n" if index else b"\n") + json.dumps(entry).encode()
    yield b"\n]\n"


def _objects(table: str, details: Sequence[NightDetail]) -> Iterator[dict[str, object]]:
    if table == "nights":
        return ({"night_id": detail.id, **detail.night.as_dict()} for detail in details)
    columns = columns_of(table)
    return (dict(zip(columns, row, strict=True)) for row in rows_of(table, details))


def _cell(value: Cell) -> Cell:
    if isinstance(value, bool):
        return "true" if value else "false"
    return _inert(value) if isinstance(value, str) else value


@lru_cache(maxsize=32)  # every row repeats its night's name, id and date
def _inert(text: str) -> str:
    """The text on one line, and such that a spreadsheet runs no part of it as a formula."""
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else " " for letter in text)
    return _BEFORE_FORMULA.sub("'", text)
