"""The rows that pass from step to step, and ways to hold them in bounded memory."""

import weakref
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import TypeVar

import numpy as np

Row = tuple[float, float, float]  # a stamp in s, an interval in ms, and a line; NaN if unknown
T = TypeVar("T")

SAMPLE_ROWS = 2000  # enough to judge a column by
_ROW_BYTES = 24
_BYTES_IN_MEMORY = 1 << 21  # more than a night


class Spool:
    """Rows that can be read again, from any place and in either direction."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._file = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.count = 0
        for batch in batches(rows):
            self._file.write(np.array(batch, dtype=np.float64).tobytes())
            self.count += len(batch)

    def rows(self, start: int = 0, stop: int | None = None, step: int = 1) -> Iterator[Row]:
        """A `step` of -1 gives the same rows backwards."""
        stop = self.count if stop is None else stop
        for first in range(start, stop, SAMPLE_ROWS)[::step]:
            self._file.seek(first * _ROW_BYTES)
            data = self._file.read(min(SAMPLE_ROWS, stop - first) * _ROW_BYTES)
            yield from zip(*np.frombuffer(data).reshape(-1, 3)[::step].T.tolist(), strict=True)


def batches(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    while batch := list(islice(rest, SAMPLE_ROWS)):
        yield batch


def with_next(items: Iterable[T], count: int) -> Iterator[tuple[T, deque[T]]]:
    """Each item with the `count` after it, or as many as there are."""
    rest = iter(items)
    ahead = deque(islice(rest, count))
    for item in rest:
        ahead.append(item)
        yield ahead.popleft(), ahead
    while ahead:
        yield ahead.popleft(), ahead
