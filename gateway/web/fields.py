"""Reads what was typed into a form, and gathers what is wrong with it."""

import math
import re
import unicodedata
from datetime import date, time

from flask import request

_EARLIEST, _LATEST = date(2000, 1, 1), date(2099, 12, 31)
_TIME_OF_DAY = re.compile(r"([01]?[0-9]|2[0-3])[:.]([0-5][0-9])(:00)?")
# Controls and halves of characters cannot be shown, and these would turn the text around them.
_UNSHOWN_KINDS = ("Cc", "Cs")
_TURNING = re.compile("[\u202a-\u202e\u2066-\u2069]")


class Fields:
    """A field that is empty or wrong gives None. `problems` then says why, by its name."""

    def __init__(self) -> None:
        self.problems: dict[str, str] = {}

    def refuse(self, name: str, problem: str) -> None:
        self.problems.setdefault(name, problem)

    def text(self, name: str, longest: int, *, required: bool = False) -> str:
        """On one line."""
        typed = _TURNING.sub("", request.form.get(name, ""))
        letters = (" " if unicodedata.category(c) in _UNSHOWN_KINDS else c for c in typed)
        text = " ".join("".join(letters).split())
        if len(text) > longest:
            self.refuse(name, f"This has {len(text)} characters. Use at most {longest}.")
        elif required and not text:
            self.refuse(name, "This is empty. Fill it in.")
        return text

    def date(
        self,
        name: str,
        earliest: date = _EARLIEST,
        latest: date = _LATEST,
        *,
        required: bool = True,
    ) -> date | None:
        if not (text := self.text(name, 40, required=required)):
            return None
        try:
            day = date.fromisoformat(text)
        except ValueError:
            self.refuse(name, "This is not a date. Write year, month and day, as 2026-02-11.")
            return None
        if not earliest <= day <= latest:
            self.refuse(name, f"Give a date from {earliest} to {latest}.")
            return None
        return day

    def time_of_day(self, name: str) -> time | None:
        if not (match := _TIME_OF_DAY.fullmatch(self.text(name, 40))):
            self.refuse(name, "Give a time from 00:00 to 23:59.")
            return None
        return time(int(match[1]), int(match[2]))

    def number(self, name: str, lowest: float, highest: float) -> float | None:
        try:
            value = float(self.text(name, 40).replace(",", "."))
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            self.refuse(name, f"Give a number from {lowest:g} to {highest:g}.")
            return None
        return value
