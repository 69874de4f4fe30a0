"""The caregiver's dated notes, and the weeks before and after each."""

import secrets
from datetime import date

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from estimators.night.before_after import before_and_after, comparable, sides_of
from estimators.night.entered import Entry, Note
from estimators.night.figure_catalogue import MAIN_FIGURES
from gateway.present import charts, finding_text
from gateway.web import context, forms, months
from gateway.web.fields import Fields

blueprint = Blueprint("notes", __name__)

_LONGEST_NOTE = 500
_WEEKS = {"2": 2, "4": 4, "12": 12}
_USUAL_WEEKS = "4"


@blueprint.get("/notes")
def listing(problems: dict[str, str] | None = None) -> str:
    return render_template(
        "notes.html", section="weeks", notes=context.entered().notes(), problems=problems
    )


@blueprint.post("/notes")
def add() -> ResponseReturnValue:
    fields = Fields()
    day, text = fields.date("date"), fields.text("text", _LONGEST_NOTE, required=True)
    if day is None or fields.problems:
        return listing(fields.problems), 400
    # A second tap on a slow connection sends the form twice.
    if not any(note.text == text for note in context.entered().notes(day, day)):
        note = Note(secrets.token_hex(6), day, text)
        if not forms.saved(fields, _entry(note)):
            return listing(fields.problems), 503
    shown_there = request.form.get("shows", "").split()
    back = forms.way_back() if day.isoformat() in shown_there else None
    return redirect(f"{back or url_for('.listing')}#notes", 303)


@blueprint.get("/notes/<note_id>")
def note(note_id: str, problems: dict[str, str] | None = None) -> str:
    shown, source = _find(note_id), context.source()
    if (weeks := _WEEKS.get(request.args.get("weeks", _USUAL_WEEKS))) is None:
        abort(400, "The weeks must be 2, 4 or 12.")
    (first, _), (_, last) = sides = sides_of(shown.date, weeks)
    rows = comparable(source.rows(first.isoformat(), last.isoformat()))
    return render_template(
        "note.html",
        section="weeks",
        simulated=any(row.simulated for row in rows),
        note=shown,
        problems=problems,
        weeks=weeks,
        choices=_WEEKS.values(),
        sides=[(a, b, len({row.date for row in months.between(rows, a, b)})) for a, b in sides],
        figures={key: before_and_after(rows, key, shown.date, weeks) for key in MAIN_FIGURES},
        trends={k: charts.trend_figure(rows, k, first, last, [shown.date]) for k in MAIN_FIGURES},
        others=[other for other in source.entered.notes(first, last) if other != shown],
        left_out=finding_text.left_out(source.notices(*context.clock().days(first, last))),
    )


@blueprint.post("/notes/<note_id>")
def change(note_id: str) -> ResponseReturnValue:
    _find(note_id)
    fields = Fields()
    day, text = fields.date("date"), fields.text("text", _LONGEST_NOTE, required=True)
    if day is None or fields.problems:
        return note(note_id, fields.problems), 400
    if not forms.saved(fields, _entry(Note(note_id, day, text))):
        return note(note_id, fields.problems), 503
    return redirect(url_for(".note", note_id=note_id), 303)


@blueprint.post("/notes/<note_id>/remove")
def remove(note_id: str) -> ResponseReturnValue:
    if context.entered().find("note", note_id):
        forms.save(Entry("note", note_id, None))
    return redirect(url_for(".listing"), 303)


@blueprint.app_template_global()
def today() -> date:
    return context.today()


def _find(note_id: str) -> Note:
    found = (note for note in context.entered().notes() if note.id == note_id)
    return next(found, None) or abort(404, "That note has been removed.")


def _entry(note: Note) -> Entry:
    body = {"date": note.date.isoformat(), "text": note.text}
    return Entry("note", note.id, body, context.clock().days(note.date, note.date))
