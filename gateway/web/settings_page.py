"""What a caregiver can set: away, the thresholds and hours, who sleeps here, and whose nights."""

import time
from datetime import date, timedelta

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from estimators.night.deadlines import usual_deadlines
from estimators.night.entered import Entry
from estimators.night.hours import HISTORY_S
from estimators.night.night_dates import between_nights_s, span_of_nights
from estimators.night.spans import Bounds
from gateway.web import context, forms, threshold_form
from gateway.web.answers import span_entry
from gateway.web.fields import Fields

blueprint = Blueprint("settings", __name__, url_prefix="/settings")

_LONGEST_SPAN = timedelta(days=366)  # a mistyped year must not silence the notices for good
_LONGEST_NAME = 100
_EARLIEST_BIRTH = date(1900, 1, 1)
_DAY = timedelta(days=1)


@blueprint.get("")
def settings(problems: dict[str, str] | None = None, part: str = "") -> str:
    entered, clock, limits = context.entered(), context.clock(), context.thresholds()
    away = [e for e in entered.of_kind("away") if e.span and e.span[1] > time.time() - HISTORY_S]
    return render_template(
        "settings.html",
        section="settings",
        problems=problems,
        refused_part=part,
        saved_part=request.args.get("saved") if problems is None else None,
        entered=entered,
        clock=clock,
        now_s=time.time(),
        away=sorted(away, key=lambda entry: entry.span or ()),
        aside=sorted((e for e in entered.of_kind("aside") if e.span), key=lambda e: e.span or ()),
        limits=limits,
        configured=context.configured_thresholds(),
        knows_configuration=context.knows_configuration(),
        learned=_learned_deadlines(),
        form=threshold_form,
    )


@blueprint.post("/away")
def set_away() -> ResponseReturnValue:
    fields, clock, limits, today = Fields(), context.clock(), context.thresholds(), context.today()
    leaves = fields.date("leaves", today - _LONGEST_SPAN, today + _LONGEST_SPAN, required=False)
    back = fields.date("back", leaves or today - _DAY, (leaves or today) + _LONGEST_SPAN)
    if back is None:
        return _answer("away", fields)
    start_s = between_nights_s(leaves, clock, limits) if leaves else time.time()
    end_s = between_nights_s(back, clock, limits)
    if end_s <= start_s:
        fields.refuse("back", "That leaves no night away. Give a later date.")
    return _add_span("away", fields, (start_s, end_s))


@blueprint.post("/away/<away_id>/end")
def end_away(away_id: str) -> ResponseReturnValue:
    """The nights that were spent away so far stay marked."""
    entry, now_s = context.entered().find("away", away_id), time.time()
    if entry and entry.span and entry.span[0] < now_s < entry.span[1]:
        return _answer("away", Fields(), Entry("away", away_id, {}, (entry.span[0], now_s)))
    return _answer("away", Fields())


@blueprint.post("/<any(away, aside):kind>/<entry_id>/remove")
def remove_span(kind: str, entry_id: str) -> ResponseReturnValue:
    if context.entered().find(kind, entry_id) is None:
        return _answer(kind, Fields())
    return _answer(kind, Fields(), Entry(kind, entry_id, None))


@blueprint.post("/aside")
def set_aside() -> ResponseReturnValue:
    fields = Fields()
    first = fields.date("first", latest=context.today() + _LONGEST_SPAN)
    last = first and fields.date("last", first, first + _LONGEST_SPAN)
    if first is None or last is None:
        return _answer("aside", fields)
    rows = context.source().rows(first.isoformat(), last.isoformat())
    span = span_of_nights(first, last, rows, context.clock(), context.thresholds())
    return _add_span("aside", fields, span)


@blueprint.post("/<any(hours, limits):part>")
def set_thresholds(part: str) -> ResponseReturnValue:
    fields = Fields()
    changes = threshold_form.changes(fields, context.thresholds(), context.configured_thresholds())
    return _answer(part, fields, *changes)


@blueprint.post("/reset")
def reset_thresholds() -> ResponseReturnValue:
    changed = [key for key in threshold_form.KEYS if context.entered().find("setting", key)]
    return _answer("limits", Fields(), *(Entry("setting", key, None) for key in changed))


@blueprint.post("/sleeper")
def set_sleeper() -> ResponseReturnValue:
    if not {"name", "born"} <= request.form.keys():
        abort(400, "The form lacks the name or the date of birth. Reload the page.")
    fields = Fields()
    name = fields.text("name", _LONGEST_NAME)
    born = fields.date("born", _EARLIEST_BIRTH, context.today(), required=False)
    values = {"name": name, "born": born and born.isoformat()}
    entries = (Entry("setting", key, {"value": v} if v else None) for key, v in values.items())
    return _answer("sleeper", fields, *entries)


def _add_span(kind: str, fields: Fields, span: Bounds) -> ResponseReturnValue:
    """One that lies within another adds nothing, as when the form is sent twice."""
    if any(a <= span[0] and span[1] <= b for a, b in context.entered().spans(kind)):
        return _answer(kind, fields)
    return _answer(kind, fields, span_entry(kind, span))


def _answer(part: str, fields: Fields, *entries: Entry) -> ResponseReturnValue:
    """A form that is refused comes back as it was filled in."""
    if fields.problems:
        return settings(fields.problems, part), 400
    if entries and not forms.saved(fields, *entries):
        return settings(fields.problems, part), 503
    return redirect(url_for(".settings", saved=part, _anchor=part), 303)


def _learned_deadlines() -> dict[str, str]:
    """Those of the coming night, as far as they are known."""
    source, day = context.source(), context.today() + _DAY
    rows = source.rows((day - timedelta(seconds=HISTORY_S)).isoformat(), day.isoformat())
    nights = source.readable(row.id for row in rows).values()
    simulated = bool(rows) and rows[-1].simulated
    learned = usual_deadlines(day, nights, simulated=simulated)
    return {key: f"{t:%H:%M}" for key, t in zip(("to_bed_by", "up_by"), learned, strict=True) if t}
