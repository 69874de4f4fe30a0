"""The caregiver's pages. They know only a `NightSource` and the live status."""

import re
import time
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from flask import Blueprint, abort, render_template, request

from estimators.night.figure_catalogue import MAIN_FIGURES
from estimators.night.usual import compared
from estimators.night.views import NightRow
from gateway.present import charts, wording
from gateway.web import context, months
from storage.listing import CLOCK_SLACK_S, latest_possible_s

blueprint = Blueprint("pages", __name__)

_LAST_NIGHT_S = 24 * 3600  # after this, a later night should have been stored
_MOST_GAPS = 12
_TITLES = {"night": "Night", "nap": "Nap", "short": "Short recording", "empty": "Short recording"}
_TREND_DAYS = {"month": 31, "quarter": 91, "year": 365}
_LEAST_TREND_DAYS = 7


@blueprint.get("/")
def last_night() -> str:
    source = context.source()
    row = source.newest()
    if row is None:
        return _no_nights("night")
    return _night_page(row.id, newest=True, notices=source.notices())


@blueprint.get("/nights/<night_id>")
def night(night_id: str) -> str:
    return _night_page(night_id, newest=False)


def _no_nights(section: str) -> str:
    status = context.status()
    return render_template(
        "no_nights.html",
        section=section,
        notices=context.source().notices(),
        simulated=status is not None and status.simulated,
    )


def _night_page(night_id: str, newest: bool, **more: object) -> str:
    source = context.source()
    shown = source.night(night_id) or abort(404)
    timeline, usual = source.timeline(night_id), source.usual(night_id)
    shown = compared(shown, usual)
    age_s = time.time() - shown.summary.end_s
    old = newest and shown.start_known and age_s > _LAST_NIGHT_S
    title = _TITLES.get(shown.kind, "Recording")
    if newest and shown.kind == "night":
        timely = shown.start_known and not old and age_s > -CLOCK_SLACK_S
        title = "Last night" if timely else "Last recorded night"
    gaps = charts.gaps(timeline)
    longest = sorted(gaps, key=lambda gap: -gap.length_s)[:_MOST_GAPS]
    return render_template(
        "night.html",
        section="night",
        title=title,
        night=shown,
        night_id=night_id,
        simulated=shown.simulated,
        age=wording.age(age_s) if old else "",
        neighbours=source.neighbours(night_id),
        overlapping=source.overlapping(night_id),
        usual=usual,
        timeline=timeline,
        gaps_in_all=charts.gaps_in_all(gaps),
        longest_gaps=sorted(longest, key=lambda gap: gap.start_unix_s),
        shorter_gaps=len(gaps) - len(longest),
        **more,
    )


@blueprint.get("/nights/<night_id>/episodes/<int:index>")
def episode(night_id: str, index: int) -> str:
    source = context.source()
    shown = source.night(night_id) or abort(404)
    view = source.episode(night_id, index) or abort(404)
    return render_template(
        "episode.html",
        section="night",
        night=shown,
        night_id=night_id,
        simulated=shown.simulated,
        episode=view,
        scale=charts.interval_scale(view.irregular, view.regular),
    )


@blueprint.get("/weeks")
def weeks() -> str:
    source = context.source()
    newest = source.newest()
    if newest is None:
        return _no_nights("weeks")
    period = request.args.get("period", "month")
    if period not in _TREND_DAYS:
        abort(400, "The period must be month, quarter or year.")
    everything = source.rows()
    dates = sorted(row.date for row in everything if row.date)
    latest = date.fromisoformat(dates[-1]) if dates else _starts_at(newest).date()
    # A night that a wrong clock put in the future is in its month, but does not open the calendar.
    until_s = max(latest_possible_s(), newest.end_unix_s)
    past = [date.fromisoformat(r.date) for r in everything if r.date and r.end_unix_s <= until_s]
    month = months.lay_out(_month_asked(max(past, default=latest)), everything)
    last = min(month.last, latest) if month.first <= latest else month.last
    # The time before the first night is no gap, and would leave a new home's charts mostly empty.
    recorded_days = (last - date.fromisoformat(dates[0])).days + 1 if dates else 0
    first = last - timedelta(min(_TREND_DAYS[period], max(recorded_days, _LEAST_TREND_DAYS)) - 1)
    rows = months.between(everything, first, last)
    undated = [row for row in everything if row.date is None]
    return render_template(
        "weeks.html",
        section="weeks",
        starts_at=_starts_at,
        simulated=any(row.simulated for row in (*rows, *undated)),
        month=month,
        has_earlier=bool(dates) and dates[0] < month.first.isoformat(),
        has_later=latest > month.last,
        period=period,
        first=first,
        last=last,
        trends={name: charts.trend_chart(rows, name, first, last) for name in MAIN_FIGURES},
        undated=undated,
        has_nights=bool(rows),
    )


def _month_asked(default: date) -> date:
    asked = request.args.get("month")
    if asked is None:
        return default
    if not re.fullmatch(r"(19|2[0-9])[0-9]{2}-(0[1-9]|1[0-2])", asked):
        abort(400, "Give the month as year and number, such as 2026-02.")
    return date.fromisoformat(f"{asked}-01")


def _starts_at(row: NightRow) -> datetime:
    return datetime.fromtimestamp(row.start_unix_s, ZoneInfo(row.timezone))
