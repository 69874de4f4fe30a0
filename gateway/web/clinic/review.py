"""Reviewing what waits for one person, and marking their AF as known."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, cast

from flask import Blueprint, abort, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from estimators.night.urgency import AF_KINDS, EPISODE, Concern
from estimators.night.views import EpisodeRow, NoticeRow
from gateway.present import concern_text
from gateway.web import context, forms
from gateway.web.clinic import shown
from gateway.web.clinic.told import Told, at_clinic
from gateway.web.clinic.triage import list_url
from gateway.web.failures import NotSaved
from gateway.web.fields import Fields
from storage import StorageError
from storage.clinic import ClinicStore, cases, known_af, workload
from storage.clinic import reviews as stored
from storage.clinic.cases import Case

LONGEST_NOTE = 500
_REVIEWS_A_PAGE = 50
_NOTHING_WAITS = (
    "What you were shown no longer waits, so nothing was saved. "
    "Somebody else may have reviewed it, or it has changed."
)
_BASELINE_MOVED = "More has arrived since the baseline was shown, so nothing was saved. Look again."
_OTHER_OWNER = "This gateway has changed hands, so nothing was saved. Start again from the list."

_log = logging.getLogger(__name__)
blueprint = Blueprint("review", __name__)
blueprint.add_app_template_global(at_clinic, "clinic_time")
blueprint.add_app_template_global(shown.token, "shown_token")
blueprint.add_app_template_global(concern_text.baseline, "baseline_text")
blueprint.add_app_template_global(concern_text.limits, "limits_text")


class OfRecord(NamedTuple):
    waiting: list[Concern]
    reviews: list[stored.Review]


@blueprint.get("/reviews")
def reviews() -> str:
    return _page(Fields())


@blueprint.post("/reviews")
def add() -> ResponseReturnValue:
    case, fields = _case(), Fields()
    note = fields.text("note", LONGEST_NOTE)
    if fields.problems:
        return _page(fields), 400
    try:
        with _changing(case) as store:
            now_s = time.time()
            told = Told(workload.of_case(store, case, now_s), now_s)
            if seen := _seen(told.work.concerns):
                what = _in_words(told, seen)
                stored.add(store, case, seen, now_s, who=context.who(), what=what, note=note)
    except NotSaved:
        fields.refuse("", forms.NOT_SAVED)
        return _page(fields), 503
    if not seen:
        fields.refuse("", _NOTHING_WAITS)
        return _page(fields), 409
    is_done = not workload.of_case(context.clinic(), case, time.time()).topics
    return redirect(forms.way_back() or (list_url() if is_done else url_for(".reviews")), 303)


@blueprint.post("/reviews/<review_id>/undo")
def undo(review_id: str) -> ResponseReturnValue:
    case = _case()
    with _changing(case) as store:
        if not stored.undo(store, case, review_id, time.time(), who=context.who()):
            abort(404, "They have no such review.")
    return redirect(forms.way_back() or url_for(".reviews"), 303)


@blueprint.post("/known-af")
def set_known_af() -> ResponseReturnValue:
    """Each change is also kept among the reviews, which say by whom and when."""
    case, who, now_s = _case(), context.who(), time.time()
    if not (case.patient or case.is_current):
        abort(400, "Known AF is for a patient, or for a home that has no patient now.")
    with _changing(case) as store:
        if "unset" in request.form:
            known_af.unmark(store, case, now_s, who=who)
        else:
            baseline = known_af.baseline_now(store, case, now_s)
            if request.form.get("baseline") != (words := concern_text.baseline(baseline)):
                fields = Fields()
                fields.refuse("baseline", _BASELINE_MOVED)
                return _page(fields), 409
            known_af.mark(store, case, baseline, now_s, who=who, words=words)
    return redirect(url_for(".reviews"), 303)


@blueprint.app_template_global()
def case_workload() -> Told:
    if "told" not in g:
        now_s = time.time()
        g.told = Told(workload.of_case(context.clinic(), _case(), now_s), now_s)
    return cast(Told, g.told)


@blueprint.app_template_global()
def can_review() -> bool:
    return context.clinic().version > 1


@blueprint.app_template_global()
def review_of(row: NoticeRow | EpisodeRow) -> OfRecord:
    """An AF notice goes with its episodes, and an episode with its notice."""
    kind, subject = (row.kind, row.subject) if isinstance(row, NoticeRow) else (EPISODE, "")
    end_s = math.inf if row.end_s is None else row.end_s

    def goes_with_it(each: Concern) -> bool:
        if each.kind == kind:
            return each.id == row.id
        is_its_twin = kind in AF_KINDS and each.kind in AF_KINDS
        return is_its_twin and each.start_s <= end_s and row.start_s <= each.reached_s

    waiting = list(filter(goes_with_it, case_workload().work.concerns))
    return OfRecord(waiting, stored.of_record(context.clinic(), g.case, kind, subject, row.start_s))


def _page(fields: Fields) -> str:
    case, store = _case(), context.clinic()
    asked = request.args.get("older", "")
    offset = int(asked) if asked.isascii() and asked.isdigit() and len(asked) < 8 else 0
    found = stored.of_case(store, case, _REVIEWS_A_PAGE + 1, offset)
    may_mark = can_review() and (case.patient or case.is_current)
    return render_template(
        "reviews.html",
        section="reviews",
        problems=fields.problems,
        reviews=found[:_REVIEWS_A_PAGE],
        older=len(found) > _REVIEWS_A_PAGE and offset + _REVIEWS_A_PAGE,
        baseline=known_af.baseline_now(store, case, time.time()) if may_mark else None,
    )


def _case() -> Case:
    context.source()
    if request.method == "POST" and request.form.get("case") != g.case.key:
        abort(409, _OTHER_OWNER)  # a home's address leads to whoever has it now
    return cast(Case, g.case)


@contextmanager
def _changing(case: Case) -> Iterator[ClinicStore]:
    try:
        store = context.clinic_writer()
        with store.transaction():
            cases.lock(store, *case.device_ids)
            if case.patient_id:
                is_same = cases.of_patient_id(store, case.patient_id) == case
            else:
                is_same = cases.unassigned(store, case.device_id) == case
            if not is_same:
                abort(409, _OTHER_OWNER)
            yield store
    except StorageError as error:
        _log.warning("%s", error)
        raise NotSaved(forms.NOT_SAVED) from None


def _seen(concerns: Sequence[Concern]) -> list[Concern]:
    try:
        return shown.still_waiting(request.form.get("shown", ""), concerns)
    except ValueError:
        abort(400, "The form does not say what was shown. Reload the page and try again.")


def _in_words(told: Told, seen: Sequence[Concern]) -> str:
    said = []
    for topic in workload.topics_of(seen, known_af=bool(told.work.known_af)):
        line = told.line(topic.concerns)
        more = len(topic.concerns) - line.told
        said.append(f"{line.label}: {line.detail}" + f" And {more} more like it." * (more > 0))
    return "\n".join(said)
