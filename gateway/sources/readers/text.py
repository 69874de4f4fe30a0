"""A file as text, whether it is plain, gzipped or a workbook, in any usual encoding."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from gateway.common.errors import NightbeatError

Pieces = Iterator[tuple[int, str]]  # runs of whole lines, each with the number of its first
Source = Callable[[], Pieces]

LONGEST_LINE = 100_000
ZIP_SIGNATURE = b"PK\x03\x04"
_PIECE_BYTES = 1 << 18  # large enough for numpy to pay, small enough to split into cells
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # in a log copied from a terminal
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Text:
    def __init__(self, path: Path, *, piece_bytes: int = _PIECE_BYTES) -> None:
        self._path, self._piece_bytes = path, piece_bytes
        self._sheet: bytes | None = None
        self.sheet_name: str | None = None
        self.cut_short = False
        with path.open("rb") as file:
            start = file.read(4)
        self._gzipped = start.startswith(b"\x1f\x8b")
        if start == ZIP_SIGNATURE:
            from gateway.sources.readers.xlsx import gzipped_sheet

            self.sheet_name, self._sheet = gzipped_sheet(path)

    def pieces(self) -> Pieces:
        """Only the last line may be unended."""
        decoder, rest, line = None, "", 1
        for data in self._bytes():
            if decoder is None:
                characters = codecs.getincrementaldecoder(_encoding(data[:4096]))("replace")
                decoder = io.IncrementalNewlineDecoder(characters, translate=True)
            try:
                # A power cut leaves zeros at the end of a log, and DOS an end mark.
                text = rest + decoder.decode(data).replace("\0", "").replace("\x1a", "")
            except UnicodeError:
                raise NightbeatError("Its text is damaged. Export it again.") from None
            text = _COLOUR.sub("", text) if "\x1b" in text else text
            _refuse_long_lines(text)
            # The last ended line is held back, so that an unended one can be compared with it.
            end = text.rfind("\n", 0, max(text.rfind("\n"), 0)) + 1
            if len(data) == self._piece_bytes and end:
                yield line, text[:end]
                line += text.count("\n", 0, end)
                text = text[end:]
            rest = text
        if decoder and (rest := rest + decoder.decode(b"", final=True)):
            yield line, rest

    def _bytes(self) -> Iterator[bytes]:
        with self._open() as file:
            held = b""
            try:
                while data := file.read1(self._piece_bytes - len(held)):
                    held += data
                    if len(held) == self._piece_bytes:
                        yield held
                        held = b""
            except EOFError:
                self.cut_short = True
            except (zlib.error, gzip.BadGzipFile):
                raise NightbeatError("Its gzip data is damaged. Copy it again.") from None
            if held:
                yield held

    def _open(self) -> io.BufferedIOBase:
        if self._sheet is not None:
            return gzip.GzipFile(fileobj=io.BytesIO(self._sheet))
        return gzip.GzipFile(self._path) if self._gzipped else self._path.open("rb")


def _refuse_long_lines(text: str) -> None:
    start = 0
    while len(text) - start > LONGEST_LINE:
        start = text.rfind("\n", start, start + LONGEST_LINE + 1) + 1
        if not start:
            raise NightbeatError(
                f"A line is over {LONGEST_LINE} characters long. Put each value on a line."
            )


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    start = start.rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 100:
        return "utf-16-be" if even > odd else "utf-16-le"
    # A serial port may give a few stray bytes as it opens.
    if even + odd > len(start) / 100 or sum(map(start.count, range(1, 9))) > len(start) / 60:
        raise NightbeatError(
            "It is neither EDF nor text. Unpack it if it is an archive, or export the recording "
            "as EDF or CSV."
        )
    return "utf-8-sig"  # in a legacy code page only accented labels are lost, never a number
