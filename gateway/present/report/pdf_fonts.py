"""Finds fonts for letters that a PDF's built-in one lacks."""

import unicodedata
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from fontTools.ttLib import TTFont, TTLibError  # type: ignore[import-untyped]

BUILT_IN = "windows-1252"  # the letters of the font that every PDF reader has
_FOLDERS = (Path("/usr/share/fonts"), Path("/usr/local/share/fonts"))
_FIRST_CHOICE = "DejaVuSans.ttf"
_OUTLINES = ("glyf", "CFF ")  # a font of coloured pictures has neither
_FIRST_SHAPED, _LAST_SHAPED = "\u0590", "\u109f"  # Hebrew and Arabic to Thai and Myanmar


@dataclass(frozen=True, slots=True)
class Fonts:
    files: list[Path]
    letters: set[str]  # of those asked for, the ones that can be shown


def built_in(text: str) -> str:
    return text.replace("−", "–").encode(BUILT_IN, "replace").decode(BUILT_IN)


def needs_shaping(letter: str) -> bool:
    """Set letter by letter, such a script comes out backwards or unjoined."""
    return _FIRST_SHAPED <= letter <= _LAST_SHAPED or unicodedata.bidirectional(letter) in (
        "R",
        "AL",
    )


@cache
def fonts_for(text: str) -> Fonts:
    wanted = set(text)
    files, letters = [], set[str]()
    for file in _installed():
        if letters == wanted:
            break
        if more := {letter for letter in wanted - letters if ord(letter) in _known_to(file)}:
            files.append(file)
            letters |= more
    return Fonts(files, letters)


@cache
def _installed() -> list[Path]:
    """Plain faces have the shortest names."""
    files = [
        f for folder in _FOLDERS for f in folder.rglob("*") if f.suffix in (".ttf", ".ttc", ".otf")
    ]
    return sorted(files, key=lambda file: (file.name != _FIRST_CHOICE, len(file.name), file))


@cache
def _known_to(file: Path) -> frozenset[int]:
    try:
        with file.open("rb") as opened:
            font = TTFont(opened, fontNumber=0, lazy=True)
            usable = "OS/2" in font and any(table in font for table in _OUTLINES)
            return frozenset((usable and font.getBestCmap()) or ())
    except (OSError, TTLibError):
        return frozenset()
