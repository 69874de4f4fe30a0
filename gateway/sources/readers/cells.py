"""One cell as a number, or as a date and time in its usual spellings."""

import math
import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|[A-Z/0]+!)")
DAY_S = 86_400.0

_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "--"}
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_CLOCK = re.compile(
    r"(?P<date>.*?)(?<![\d:])(?P<h>\d{1,3}):(?P<m>\d\d?(?=:)|\d\d)(?::(?P<s>\d\d?))?(?:[.,:](?P<part>\d+))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<utc>z|utc|gmt)?"
    r"\s*(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?(?P<year> \d{4})?",
    re.IGNORECASE,
)
_FULL = r"\1 \2:\3:\4.\5"
# Rarer spellings, each with its plain one.
_RESPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"^(20\d\d[01]\d[0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(\d{3}$)?(?!\d)", _FULL),
        (r"^(\d+[-./]\d+[-./]\d+)[T_ ](\d\d?)[-._](\d\d)[-._](\d\d)(?:[-._,](\d+))?", _FULL),
        (r"\.(?!\d)", ""),  # left by those two where there is no fraction
        (r"^(\d\d?:[\d:.]+) (\d+[-./]\d+[-./]\d+)$", r"\2 \1"),  # the date last
        (r" \([\w ]+\)$| [A-Z]{2,3}T\b", ""),  # a zone's name, which may mean several
        (r"^\d days? ", ""),  # followed past midnight like any time of day
    )
]
_LONGEST_STAMP = 80
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def number_of(cell: str) -> float | None:
    """NaN for a cell marked as missing, and None for other text."""
    try:
        return float(cell)
    except ValueError:
        text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-")  # full-width signs
    if text.lower() in _MISSING or SPREADSHEET_ERROR.match(text):
        return math.nan
    if text.endswith("-") or (text[0], text[-1]) == ("(", ")"):  # negatives, as in accounts
        text = "-" + text[:-1].removeprefix("(")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        grouped = _GROUPED.fullmatch(text)
    return float(text.replace(grouped[1], "").replace(",", ".")) if grouped else None


@dataclass(slots=True)
class Stamp:
    date: str  # as written; empty if there is none
    clock_s: float  # since midnight
    offset_s: float | None  # ahead of UTC
    wraps_s: float  # a day, or an hour for the minutes and seconds that a spreadsheet leaves


def stamp_of(cell: str) -> Stamp | None:
    text = cell.strip(" []'\t")
    if not len("0:00") <= len(text) <= _LONGEST_STAMP:
        return None
    if (stamp := _plain_stamp(text)) or (":" not in text and len(text) < len("20260115223000")):
        return stamp
    for pattern, plain in _RESPELLINGS:
        text = pattern.sub(plain, text)
    return _plain_stamp(text)


def _plain_stamp(text: str) -> Stamp | None:
    if ":" not in text or not (found := _CLOCK.fullmatch(text)):
        return None
    day, hours, minutes, seconds, part, half, utc, sign, zone_h, zone_m, year = found.groups()
    day += year or ""
    if day and not days_of(day):
        return None
    part_s = float(f"0.{part}") if part else 0.0
    if part and not seconds:
        return Stamp("", int(hours) * 60 + int(minutes) + part_s, None, 3600.0)
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    offset_s = 0.0 if utc else None
    if sign:
        offset_s = int(f"{sign}1") * (int(zone_h) * 3600.0 + int(zone_m or 0) * 60)
    return Stamp(day, hour * 3600 + int(minutes) * 60 + int(seconds or 0) + part_s, offset_s, DAY_S)


@lru_cache(maxsize=64)
def days_of(text: str) -> dict[str, int]:
    """Days since 1970, by each order that makes the text a date: two for 01/02/2026."""
    if len(text) > _LONGEST_STAMP:
        return {}
    numbers = re.findall(r"\d+", text)
    named = [i for i, month in enumerate(_MONTHS, 1) if month in text.lower()]
    if len(numbers) == 1 and len(numbers[0]) == len("20260115"):
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if named and len(numbers) == 2:
        numbers.insert(1, str(named[0]))
    elif len(numbers) != 3 or re.search(r"[a-z]{4}|:", text.lower()):
        return {}
    orders = ["ymd"] if len(numbers[0]) == 4 else ["dmy"]
    if orders == ["dmy"] and not named and "." not in text:
        orders.append("mdy")
    days = {}
    for order in orders:
        year, month, day = (int(numbers[order.index(part)]) for part in "ymd")
        try:
            days[order] = (date(year + 2000 * (year < 100), month, day) - date(1970, 1, 1)).days
        except (ValueError, OverflowError):
            continue
    return days


def is_value(cell: str) -> bool:
    """Whether it is a number, a time or a date, as against a label or a missing value."""
    number = number_of(cell)
    if number is not None:
        return not math.isnan(number)
    return bool(stamp_of(cell) or days_of(cell))
