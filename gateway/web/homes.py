"""A clinic's list of homes, and the caregiver's pages under each of them."""

import re
import time
from collections.abc import Iterable
from typing import Any

from flask import Blueprint, Flask, abort, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from estimators.night.disturbed_nights import FIGURE as DISTURBED
from estimators.night.figure_catalogue import FIGURES
from gateway.present import wording
from gateway.web import context
from storage.clinic.homes import Home, list_homes

_HOMES_A_PAGE = 50

_blueprint = Blueprint("homes", __name__)


def mount(app: Flask, per_home: Iterable[Blueprint]) -> None:
    app.register_blueprint(_blueprint)
    for blueprint in per_home:
        app.register_blueprint(blueprint, url_prefix="/homes/<device_id>")
    app.add_template_global(_heard, "heard")
    app.add_template_global(_breathing, "breathing")
    app.context_processor(lambda: {"home": g.get("home"), "later_kinds": g.get("later_kinds")})

    # The database is not asked here, as this runs before the password is checked.
    @app.url_value_preprocessor
    def take_home(_endpoint: str | None, values: dict[str, Any] | None) -> None:
        g.device_id = values.pop("device_id", None) if values else None

    @app.url_defaults
    def stay_in_home(endpoint: str, values: dict[str, Any]) -> None:
        if app.url_map.is_endpoint_expecting(endpoint, "device_id"):
            values.setdefault("device_id", g.device_id)


@_blueprint.get("/")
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


def _breathing(home: Home) -> str:
    if (per_hour := home.breathing_events_per_hour) is None:
        return "breathing not judged"
    parts = home.partial_figures
    if band := FIGURES[DISTURBED].band(per_hour, is_part=parts is None or DISTURBED in parts):
        return f"breathing {band.name} disturbed"
    return "breathing judged only in part" if parts else ""


def _heard(home: Home) -> str:
    age = wording.age(max(time.time() - home.last_heard_unix_s, 0))
    return f"Not heard from for {age}" if home.silent else f"Heard from {age} ago"
