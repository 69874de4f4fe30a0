"""A clinic's list of homes, and the caregiver's pages under each of them."""

import re
import time

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from estimators.night.disturbed_nights import FIGURE as DISTURBED
from estimators.night.figure_catalogue import FIGURES
from gateway.web import context
from storage.clinic.triage import Home, list_homes

_HOMES_A_PAGE = 50

blueprint = Blueprint("homes", __name__)


@blueprint.get("/")
def listing() -> ResponseReturnValue:
    search, asked = request.args.get("search", "").strip(), request.args.get("page", "1")
    if not re.fullmatch(r"[1-9][0-9]{0,6}", asked):
        abort(400, "The page must be a number from 1 up.")
    page = int(asked)
    offset = (page - 1) * _HOMES_A_PAGE
    found = list_homes(context.clinic(), time.time(), search, _HOMES_A_PAGE, offset)
    if page > 1 and not found.homes:
        return redirect(url_for(".listing", search=search or None))
    return render_template(
        "homes.html",
        found=found,
        search=search,
        page=page,
        offset=offset,
    )


@blueprint.app_template_global("breathing")
def _breathing(home: Home) -> str:
    if (per_hour := home.breathing_events_per_hour) is None:
        return "breathing not judged"
    parts = home.partial_figures
    if band := FIGURES[DISTURBED].band(per_hour, is_part=parts is None or DISTURBED in parts):
        return f"breathing {band.name} disturbed"
    return "breathing judged only in part" if parts else ""
