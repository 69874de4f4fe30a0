"""The dates, or the page of a list, that a request asks for."""

import re
from datetime import date

from flask import abort, request


def dates() -> tuple[date | None, date | None]:
    """`from` and `to`; None for one that is left out."""
    first, last = _date("from"), _date("to")
    if first and last and first > last:
        abort(400, "`from` is after `to`. Swap them.")
    return first, last


def _date(name: str) -> date | None:
    if (text := request.args.get(name)) is None:
        return None
    try:
        return date.fromisoformat(text)
    except ValueError:
        abort(400, f"`{name}` is not a date. Write it as YYYY-MM-DD.")


def page_number(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,6}", text):
        abort(400, "The page must be a number from 1 up.")
    return int(text)
