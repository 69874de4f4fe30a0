"""From what was asked for, on the command line or the page, to its report."""

from datetime import date

from estimators.night.views import NightSource
from gateway.common.errors import NightbeatError
from gateway.present import findings
from gateway.present.report.document import Document
from gateway.present.report.many_nights import range_report
from gateway.present.report.one_night import night_report

_LONGEST_RANGE_DAYS = 366  # a line a night: more would be too long to read at an appointment


class NothingStoredError(NightbeatError):
    """The request is sound, but no night answers it."""


def of_night(source: NightSource, night_id: str | None) -> Document:
    """Of the newest night, unless one is named."""
    if night_id is None:
        if (newest := source.newest()) is None:
            raise NothingStoredError("No nights are stored yet. Try again after the first night.")
        night_id = newest.id
    night_id = source.current_id(night_id)
    if (night := source.night(night_id)) is None:
        raise NothingStoredError("That night is not stored. Choose another from the calendar.")
    return night_report(source, night_id, night)


def of_date(source: NightSource, text: str) -> Document:
    """Of the date's longest night; failing that, of a nap; failing that, of its notices."""
    day = _date(text)
    if not (rows := source.rows(day.isoformat(), day.isoformat())):
        if not findings.of_dates(source, day, day):
            raise _nothing(source, f"on {day}")
        return range_report(source, [], day, day)
    best = max(rows, key=lambda r: (r.kind == "night", r.end_unix_s - r.start_unix_s))
    return of_night(source, best.id)


def of_range(source: NightSource, first_text: str | None, last_text: str | None) -> Document:
    if first_text is None or last_text is None:
        raise NightbeatError("A range needs both of its dates. Give 'from' and 'to'.")
    first, last = _date(first_text), _date(last_text)
    if first > last:
        raise NightbeatError(f"The range ends ({last}) before it begins ({first}). Swap the dates.")
    if (last - first).days >= _LONGEST_RANGE_DAYS:
        raise NightbeatError(
            f"A report covers at most {_LONGEST_RANGE_DAYS} days. Make one for each year."
        )
    rows = source.rows(first.isoformat(), last.isoformat())
    if not (rows or findings.of_dates(source, first, last)):
        raise _nothing(source, f"from {first} to {last}")
    return range_report(source, rows, first, last)


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise NightbeatError(
            f"{text[:40]!r} is not a date. Write it as YYYY-MM-DD, such as 2026-02-11."
        ) from None


def _nothing(source: NightSource, when: str) -> NothingStoredError:
    newest = source.newest()
    hint = f" The newest ended on {newest.date}." if newest and newest.date else ""
    return NothingStoredError(f"No stored night ended {when}.{hint}")
