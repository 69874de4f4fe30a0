"""The calendar and the trends."""

import math
import re
import time
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from flask import Blueprint, abort, g, render_template, request

from estimators.night.clock import Clock
from estimators.night.figure_catalogue import MAIN_FIGURES
from estimators.night.hours import night_hours
from estimators.night.views import NightRow, NoticeRow
from gateway.present import charts, finding_text, findings
from gateway.web import context, months
from gateway.web.pages import no_nights
from storage.listing import latest_possible_s

blueprint = Blueprint("weeks", __name__)

_TREND_DAYS = {"month": 31, "quarter": 91, "year": 365}
_LEAST_TREND_DAYS = 7
_DUE_AFTER_S = 12 * 3600  # by noon, a date's night should have been stored


@blueprint.get("/weeks")
def weeks() -> str:
    source = context.source()
    newest = source.newest()
    if newest is None:
        return no_nights("weeks")
    period = request.args.get("period", "month")
    if period not in _TREND_DAYS:
        abort(400, "The period must be month, quarter or year.")
    everything = source.rows()
    dates = sorted(row.date for row in everything if row.date)
    latest = date.fromisoformat(dates[-1]) if dates else _starts_at(newest).date()
    # A night that a wrong clock put in the future is in its month, but does not open the calendar.
    until_s = max(latest_possible_s(), newest.end_unix_s)
    past = [date.fromisoformat(r.date) for r in everything if r.date and r.end_unix_s <= until_s]
    day = _month_asked(max(past, default=latest))
    # The night that ends on the first of a month begins in the month before.
    found = findings.of_dates(source, day.replace(day=1) - timedelta(1), months.last_of(day))
    month = months.lay_out(day, everything, found)
    # A gateway that is down stores nothing, not even that it is.
    watched = dates and (context.at_clinic() or source.watched_until_s())
    clock = Clock(newest.timezone)
    due = (
        clock.local(min(time.time() - _DUE_AFTER_S, _given_back_s())).date() if watched else latest
    )
    start_s, end_s = clock.days(month.first, month.last)
    earlier, later = source.notices(end_s=start_s), source.notices(end_s)
    last = min(month.last, latest) if month.first <= latest else month.last
    # The time before the first night is no gap, and would leave a new home's charts mostly empty.
    recorded_days = (last - date.fromisoformat(dates[0])).days + 1 if dates else 0
    first = last - timedelta(min(_TREND_DAYS[period], max(recorded_days, _LEAST_TREND_DAYS)) - 1)
    rows = months.between(everything, first, last)
    undated = [row for row in everything if row.date is None]
    notes = source.entered.notes(first, month.last)
    noted = [note.date for note in notes]
    return render_template(
        "weeks.html",
        section="weeks",
        starts_at=_starts_at,
        simulated=any(row.simulated for row in (*rows, *undated)),
        month=month,
        has_earlier=(bool(dates) and dates[0] < month.first.isoformat()) or _any_dated(earlier),
        has_later=max(latest, due) > month.last or _any_dated([n for n in later if n.end_s]),
        latest=latest,
        due=due,
        period=period,
        first=first,
        last=last,
        trends={name: charts.trend_chart(rows, name, first, last, noted) for name in MAIN_FIGURES},
        bedtimes=charts.bedtime_chart(rows, first, last, noted),
        notes=notes,
        left_out=finding_text.left_out(source.notices(*clock.days(first, month.last))),
        away=_away_dates(month, clock),
        undated=undated,
        has_nights=bool(rows),
    )


def _given_back_s() -> float:
    """At a clinic, no night is due from a patient who no longer has a gateway."""
    return float(g.case.last_period.until_s) if "case" in g else math.inf


def _away_dates(month: months.Month, clock: Clock) -> set[date]:
    """Also those still to come, and those on which the gateway was switched off."""
    entered, hours = context.entered(), night_hours(context.thresholds())
    days = [day for week in month.weeks for day in week if month.first <= day <= month.last]
    ends_s = {day: hours.on(day, clock)[1] for day in days}
    ends_s |= {day: row.end_unix_s for day, row in month.nights.items()}
    return {day for day, end_s in ends_s.items() if entered.is_away(end_s - 1)}


def _any_dated(notices: list[NoticeRow]) -> bool:
    return any(notice.clock.start_known for notice in notices)


def _month_asked(default: date) -> date:
    asked = request.args.get("month")
    if asked is None:
        return default
    if not re.fullmatch(r"(19|2[0-9])[0-9]{2}-(0[1-9]|1[0-2])", asked):
        abort(400, "Give the month as year and number, such as 2026-02.")
    return date.fromisoformat(f"{asked}-01")


def _starts_at(row: NightRow) -> datetime:
    return datetime.fromtimestamp(row.start_unix_s, ZoneInfo(row.timezone))
