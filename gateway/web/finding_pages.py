"""The list of notices, and the page of each notice and episode."""

import math
from datetime import date, timedelta

from flask import Blueprint, abort, render_template

from estimators.night.notice_catalogue import label_of
from estimators.night.views import EpisodeRow, EpisodeView, NightRow
from gateway.present import charts, findings
from gateway.present.findings import Findings, Row
from gateway.web import asked, context

blueprint = Blueprint("findings", __name__)

_LISTED = timedelta(days=30)  # beyond the first date of a page of the list
_DAY = timedelta(days=1)


@blueprint.get("/notices")
def listing() -> str:
    """A month at a time. The steps pass over months with nothing in them."""
    source, (first, last) = context.source(), asked.dates()
    every = source.notices()
    days = sorted({day for row in every if row.clock.start_known for day in _dates(row)})
    undated = Findings()
    if first is None and last is None and not all(row.clock.start_known for row in every):
        undated = findings.between(source).where(lambda row: not row.clock.start_known)
    if last is None:
        last = min(first, date.max - _LISTED) + _LISTED if first else max(days, default=None)
    if last and first is None:
        first = max(last, date.min + _LISTED) - _LISTED
    found = findings.of_dates(source, first, last) if first else Findings()
    return render_template(
        "notices.html",
        section="weeks",
        simulated=any(row.simulated for row in (found | undated).rows),
        first=first,
        last=last,
        found=found,
        undated=undated,
        earlier=max((day for day in days if first and day < first), default=None),
        later=min((day for day in days if last and day > last), default=None),
    )


@blueprint.get("/notices/<notice_id>")
def notice(notice_id: str) -> str:
    source = context.source()
    row = source.notice(notice_id) or abort(404, "That notice is not stored, or no longer holds.")
    episodes = source.episodes(row.start_s, row.end_s or math.inf) if row.kind == "af" else []
    return render_template(
        "notice.html",
        section="night",
        simulated=row.simulated,
        notice=row,
        aside=source.is_set_aside(row),
        its_night=source.night_set_aside(row),
        label=label_of(row.kind),
        found=Findings([], [each for each in episodes if each.clock == row.clock]),
        nights=_nights_of(row),
        dates=_dates(row),
    )


@blueprint.get("/episodes/<episode_id>")
def episode(episode_id: str) -> str:
    return _episode_page(*context.source().whole_episode(episode_id) or abort(404))


@blueprint.get("/nights/<night_id>/episodes/<int:index>")
def nights_episode(night_id: str, index: int) -> str:
    """The first release's address, and that of an episode whose own record has not arrived."""
    source = context.source()
    night_id, index = source.current_episode(night_id, index)
    night = source.night(night_id) or abort(404)
    view = source.episode(night_id, index) or abort(404)
    start_s, end_s = view.start_unix_s, view.end_unix_s
    for row in findings.in_night(source, night_id, night).episodes:
        if row.id and row.start_s < end_s and start_s < row.end_s:
            return episode(row.id)
    return _episode_page(EpisodeRow("", start_s, end_s, None, night.clock, night.simulated), view)


def _episode_page(row: EpisodeRow, view: EpisodeView) -> str:
    source = context.source()
    lasting = [n for n in source.notices(math.inf) if n.kind == "af" and n.start_s <= row.end_s]
    return render_template(
        "episode.html",
        section="night",
        simulated=row.simulated,
        row=row,
        aside=source.is_set_aside(row),
        episode=view,
        unended=bool(lasting) and not source.episodes(row.end_s),
        nights=_nights_of(row),
        dates=_dates(row),
        scale=charts.interval_scale(view.irregular, view.regular),
    )


def _dates(row: Row) -> tuple[date, date]:
    return row.clock.dates(row.start_s, row.end_s or row.start_s)


def _nights_of(row: Row) -> list[NightRow]:
    """The summaries that it reaches into."""
    first, last = _dates(row)
    dates = (first.isoformat(), (last + _DAY).isoformat()) if row.clock.start_known else ()
    return [
        night
        for night in context.source().rows(*dates)
        if night.start_unix_s <= (row.end_s or math.inf)
        and row.start_s < night.end_unix_s
        and (night.date is not None) == row.clock.start_known
    ]
