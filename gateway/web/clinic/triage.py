"""The clinic's list, and the way back to it."""

import json
import time
from typing import Any

from flask import Blueprint, abort, current_app, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from estimators.night.disturbed_nights import FIGURE as DISTURBED
from estimators.night.figure_catalogue import FIGURES
from gateway.web import context
from gateway.web.asked import page_number
from gateway.web.clinic.told import Told
from storage.clinic.triage import list_page

_ROWS_A_PAGE = 50
_FILTERS = {
    "all": "All",
    "attention": "Need attention",
    "check_now": "Check now",
    "tell_doctor": "For the doctor",
    "fix_equipment": "Equipment",
    "none": "Other",
    "af": "AF waiting",
    "reviewed": "Reviewed",
    "known_af": "Known AF",
    "former": "Former patients",
    "retired": "Retired",
}
_FIRST_PLACE = {"search": "", "show": "all", "page": "1"}

blueprint = Blueprint("homes", __name__)


@blueprint.get("/")
def listing() -> ResponseReturnValue:
    search, show, asked = (_FIRST_PLACE | place()).values()
    page, now_s = page_number(asked), time.time()
    if show not in _FILTERS:
        abort(400, f"There is no such filter. Use one of: {', '.join(_FILTERS)}.")
    offset = (page - 1) * _ROWS_A_PAGE
    found = list_page(
        context.clinic(), now_s, search=search, show=show, limit=_ROWS_A_PAGE, offset=offset
    )
    if page > 1 and not found.rows:
        return redirect(list_url(page=None))
    return render_template(
        "homes.html",
        section="list",
        found=found,
        rows=[Told(row, now_s) for row in found.rows],
        filters=_FILTERS,
        search=search,
        show=show,
        page=page,
        offset=offset,
    )


def place() -> dict[str, str]:
    """The search, filter and page of the list that the reader is on, or came from."""
    asked = {name: request.args.get(name, first).strip() for name, first in _FIRST_PLACE.items()}
    return {name: value for name, value in asked.items() if value != _FIRST_PLACE[name]}


@blueprint.app_template_global()
def list_url(**changed: Any) -> str:
    values: dict[str, Any] = place() | changed
    return url_for("homes.listing", **values)


@blueprint.app_url_defaults
def _keep_place(endpoint: str, values: dict[str, Any]) -> None:
    """It is in the address of a person's pages, so that each tab finds its own way back."""
    if (
        current_app.url_map.is_endpoint_expecting(endpoint, "scope")
        and not endpoint.startswith("downloads.")
        and request.blueprint != "fleet"  # which has a search and pages of its own
    ):
        values.update(place())


@blueprint.app_template_global("breathing")
def _breathing(night: dict[str, Any]) -> str:
    if (per_hour := night["breathing_events_per_hour"]) is None:
        return "breathing not judged"
    parts = json.loads(night["partial_figures"] or "null")  # None if the first release stored it
    if band := FIGURES[DISTURBED].band(per_hour, is_part=parts is None or DISTURBED in parts):
        return f"breathing {band.name} disturbed"
    return "breathing judged only in part" if parts else ""
