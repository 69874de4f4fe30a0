"""The first page, and that of each night."""

import time
from dataclasses import replace

from flask import Blueprint, abort, render_template

from estimators.night.night import WHOLE_KINDS
from estimators.night.set_aside import NIGHT_SUBJECT
from estimators.night.usual import compared
from gateway.present import charts, findings, wording
from gateway.present.findings import Findings
from gateway.web import context
from storage.listing import CLOCK_SLACK_S

blueprint = Blueprint("pages", __name__)

_LAST_NIGHT_S = 24 * 3600  # after this, a later night should have been stored
_MOST_GAPS = 12
_TITLES = {"night": "Night", "nap": "Nap", "short": "Short recording", "empty": "Night"}


@blueprint.get("/")
def last_night() -> str:
    source = context.source()
    row = source.newest()
    if row is None:
        return no_nights("night")
    return _night_page(row.id, newest=True)


@blueprint.get("/nights/<night_id>")
def night(night_id: str) -> str:
    return _night_page(context.source().current_id(night_id), newest=False)


def no_nights(section: str) -> str:
    status = context.status()
    return render_template(
        "no_nights.html",
        section=section,
        found=findings.recent(context.source(), time.time()),
        simulated=status is not None and status.simulated,
    )


def _night_page(night_id: str, *, newest: bool) -> str:
    source = context.source()
    shown = source.night(night_id) or abort(404)
    timeline, usual = source.timeline(night_id), source.usual(night_id)
    status = context.status()
    if shown.state == "ongoing" and not (context.at_clinic() or (status and status.is_live)):
        shown = replace(shown, state="stopped")  # the service died before it could say so
    shown = compared(shown, usual)
    age_s = time.time() - shown.summary.end_s
    old = newest and shown.start_known and age_s > _LAST_NIGHT_S
    later = source.notices(shown.summary.end_s) if newest else []
    later_aside = [n for n in later if n.subject == NIGHT_SUBJECT]
    title = _TITLES.get(shown.kind, "Recording")
    if shown.state == "ongoing":
        title = "Night so far"
    elif newest and shown.kind in WHOLE_KINDS:
        timely = shown.start_known and not (old or later_aside) and age_s > -CLOCK_SLACK_S
        title = "Last night" if timely else "Last recorded night"
    within = findings.in_night(source, night_id, shown)
    aside = shown.is_set_aside(source.entered)
    around = Findings() if aside else findings.around_night(source, night_id, shown) - within
    others = around | findings.recent(source, time.time()) - within if newest else around
    others -= Findings(later_aside)
    first, last = shown.clock.dates(shown.summary.start_s, shown.summary.end_s)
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
        within=within,
        around=around,
        others=others,
        newest=newest,
        aside=aside,
        later_aside=later_aside,
        dates=sorted({first, last}),
        notes=source.entered.notes(first, last),
    )
