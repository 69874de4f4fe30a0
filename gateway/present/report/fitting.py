"""Cuts what people typed to the room that it has, without knowing the font that will show it."""

import unicodedata

from gateway.common.terminal import printable

_CUT = "…"
_JOINERS = "\u200c\u200d"  # part of the spelling of some names


def one_line(text: str) -> str:
    letters = " ".join(text.split())
    return "".join(letter if letter in _JOINERS else printable(letter) for letter in letters)


def lines_taken(text: str, line_em: float) -> int:
    """At most, in a line so many times as long as the letters are high."""
    lines, used_em = 1, 0.0
    for word in text.split():
        if used_em and used_em + sum(map(_width_em, word)) > line_em:
            lines, used_em = lines + 1, 0.0
        for width_em in map(_width_em, word):  # a word longer than the line is broken
            if used_em + width_em > line_em:
                lines, used_em = lines + 1, 0.0
            used_em += width_em
        used_em += _width_em(" ")
    return lines


def fitted(text: str, line_em: float, lines: int = 1) -> str:
    if lines_taken(text, line_em) <= lines:
        return text
    fits, too_long = 0, len(text)
    while too_long - fits > 1:
        middle = (fits + too_long) // 2
        if lines_taken(text[:middle] + _CUT, line_em) <= lines:
            fits = middle
        else:
            too_long = middle
    return text[:fits].rstrip() + _CUT


def _width_em(letter: str) -> float:
    """Generous for Helvetica, and about right for the wider DejaVu Sans."""
    if letter in " .,:;'!|ijlftrI()/-":
        return 0.36
    if letter in "MWmw@%" or letter > "\u052f":  # beyond Latin, Greek and Cyrillic
        return 1.3 if unicodedata.category(letter) == "So" else 1.0
    if letter.isascii():
        return 0.76 if letter.isupper() else 0.62
    return 0.95 if letter.isupper() else 0.72
