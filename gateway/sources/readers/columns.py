"""Chosen columns of a table as arrays, piece by piece: through numpy, or else cell by cell."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gateway.sources.readers.cells import is_value, number_of
from gateway.sources.readers.delimited import TextTable

Floats = NDArray[np.float64]
CellReader = Callable[[list[str]], Floats]


@dataclass(slots=True)
class Columns:
    """`read_first` reads the first of the columns, where that holds dates."""

    table: TextTable
    indexes: Sequence[int]
    read_first: CellReader | None = None
    unread: int = field(default=0, init=False)  # cells of text in the last pass
    first_unread: str = field(default="", init=False)

    def pieces(self) -> Iterator[Floats]:
        """Arrays with a row for each column. NaN marks a cell without a number."""
        self.unread = 0
        for line, text in self.table.pieces():
            if not text.endswith("\n"):
                text = self._without_cut_line(text)
            values = self._read_clean(text) if text.strip() else None
            if values is None:
                values = self._read_odd(line, text)
            values[~(np.abs(values) < 1e30)] = math.nan  # more would overflow once squared
            if values.size:
                yield values

    def _without_cut_line(self, text: str) -> str:
        whole, _, last = text.rpartition("\n")
        tail = whole.rpartition("\n")[2] + "\n" + last
        rows = [row for _, row in self.table.rows_of(0, tail)]
        if len(rows) < 2:
            return text
        before, after = (len(re.split(r"[.,]", row[-1].strip(" -"))[0]) for row in rows)
        return whole if (len(rows[1]), after) < (len(rows[0]), before) else text

    def _read_clean(self, text: str) -> Floats | None:
        mark = self.table.separator
        if any(sign in text for sign in "#%") or "//" in text or text.count('"') % 2:
            return None
        if mark != "," and "," in text:
            text = text.replace(",", ".")
        lines = text.split("\n")
        values = self._load(lines)
        if values is None and mark != " ":
            filled = "\n".join(f"{mark}{line}{mark}" for line in lines if line.strip(mark))
            for _ in range(2):  # neighbouring empty cells share a separator
                filled = filled.replace(mark * 2, f"{mark}nan{mark}")
            values = self._load([line[1:] for line in filled.split("\n")]) if filled else None
        return values

    def _load(self, lines: list[str]) -> Floats | None:
        mark = None if self.table.separator == " " else self.table.separator
        if self.read_first and mark is None:
            return None

        def load(indexes: Sequence[int], kind: type) -> NDArray[np.generic]:
            return np.loadtxt(
                lines, kind, comments=None, delimiter=mark, usecols=indexes, ndmin=2, quotechar='"'
            ).T

        try:
            if not self.read_first:
                return np.asarray(load(self.indexes, float), dtype=np.float64)
            numbers = load(self.indexes[1:], float)
            return np.vstack([self.read_first(load(self.indexes[:1], object)[0].tolist()), numbers])
        except ValueError:
            return None

    def _read_odd(self, first_line: int, text: str) -> Floats:
        rows = [pair for pair in self.table.rows_of(first_line, text) if self._is_data(pair[1])]
        values = np.empty((len(self.indexes), len(rows)))
        for position, index in enumerate(self.indexes):
            cells = [row[index] if index < len(row) else "" for _, row in rows]
            if self.read_first and position == 0:
                values[0] = self.read_first(cells)
                continue
            numbers = [number_of(cell) if cell else math.nan for cell in cells]
            if unread := numbers.count(None):
                if not self.unread:
                    at = numbers.index(None)
                    self.first_unread = f"Line {rows[at][0]} has {cells[at].strip()[:30]!r}"
                self.unread += unread
            values[position] = np.array(numbers, dtype=np.float64)
        return values

    def _is_data(self, row: list[str]) -> bool:
        """A message, a repeated header or an empty row takes no sample's time."""
        if len(row) == 1:
            return number_of(row[0]) is not None or any(map(str.isdigit, row[0].strip()[:1]))
        return any(map(is_value, row)) or any(c.strip() and number_of(c) for c in row)
