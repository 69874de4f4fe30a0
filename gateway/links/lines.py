"""Turns a stream of bytes, one number a line, into samples."""

import codecs
import re

_LINE_END = re.compile(rb"[\r\n]+")
_LONGEST_LINE = 256  # far more than a number needs; bounds what a babbling sensor can cost


class LineDecoder:
    """Holds an unfinished line until its end comes. Lines that are no number are counted."""

    def __init__(self) -> None:
        self.skipped = 0
        self._unfinished = b""

    def decode(self, data: bytes) -> list[float]:
        *lines, rest = _LINE_END.split(self._unfinished + data)
        self._unfinished = rest[: _LONGEST_LINE + 1]
        samples = []
        for line in lines:
            if len(line) > _LONGEST_LINE:
                self.skipped += 1
                continue
            try:
                samples.append(float(line.removeprefix(codecs.BOM_UTF8)))
            except ValueError:
                self.skipped += bool(line.strip())
        return samples
