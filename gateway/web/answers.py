"""What a caregiver can say of a night or a notice: not theirs, theirs after all, or seen."""

import secrets

from flask import Blueprint, abort, redirect, request, url_for
from flask.typing import ResponseReturnValue

from estimators.night.entered import Entry
from estimators.night.night import WHOLE_KINDS, Night
from estimators.night.night_dates import span_of_nights
from estimators.night.spans import Bounds, outside
from gateway.web import context, forms

blueprint = Blueprint("answers", __name__)


@blueprint.post("/nights/<night_id>/set-aside")
def set_aside(night_id: str) -> ResponseReturnValue:
    night = _dated_night(night_id)
    if not night.is_set_aside(context.entered()):
        forms.save(span_entry("aside", (night.summary.start_s, night.summary.end_s)))
    return redirect(url_for("pages.night", night_id=night_id), 303)


@blueprint.post("/nights/<night_id>/restore")
def restore(night_id: str) -> ResponseReturnValue:
    """The other nights of a span stay aside."""
    night = _dated_night(night_id)
    own: Bounds = night.summary.start_s, night.summary.end_s
    covering = context.entered().setting_aside(*own)
    if night.kind in WHOLE_KINDS:
        day = night.clock.dates(*own)[1]
        start_s, end_s = span_of_nights(day, day, [], night.clock, context.thresholds())
        own = min(own[0], start_s), max(own[1], end_s)
    changes = [Entry("aside", entry.id, None) for entry in covering]
    changes += [
        span_entry("aside", rest) for e in covering if e.span for rest in outside([own], *e.span)
    ]
    if changes:
        forms.save(*changes)
    return redirect(url_for("pages.night", night_id=night_id), 303)


@blueprint.post("/notices/<notice_id>/seen")
def mark_seen(notice_id: str) -> ResponseReturnValue:
    row = context.source().notice(notice_id) or abort(404, "That notice no longer holds.")
    body = None if "undo" in request.form else {"text": row.text, "end_s": row.end_s}
    forms.save(Entry("seen", row.id, body, (row.start_s, row.end_s or row.start_s)))
    return redirect(forms.way_back() or url_for("findings.notice", notice_id=row.id), 303)


def span_entry(kind: str, span: Bounds) -> Entry:
    return Entry(kind, secrets.token_hex(6), {}, span)


def _dated_night(night_id: str) -> Night:
    source = context.source()
    night = source.night(source.current_id(night_id)) or abort(404)
    if not night.start_known:
        abort(400, "A recording with no date counts in no usual range or trend anyway.")
    return night
