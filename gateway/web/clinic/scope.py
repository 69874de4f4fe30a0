"""Whose pages a request at the clinic is for. Links from there stay with that person.

| Address | Shows |
|---|---|
| `/patients/ID/` | a patient, with all their gateways |
| `/homes/DEVICE/` | whoever has the gateway now |
| `/unassigned/DEVICE/` | what the gateway sent while it had no patient |
"""

import time
from typing import Any

from flask import Flask, abort, g, redirect, request, url_for

from estimators.night.clock import Clock
from estimators.night.views import NightSource
from gateway.common.time_zones import zone_or_own
from gateway.present import wording
from storage import ids
from storage.clinic import ClinicStore, cases
from storage.clinic.cases import Case
from storage.clinic.homes import Home, find_home, later_kinds, timezone_of
from storage.clinic.pages import CaseNights

PREFIX = "/<any(homes, patients, unassigned):scope>/<key>"
_FOR_TEMPLATES = ("case", "case_zone", "home", "other_homes", "later_kinds")
_RECORD_IDS = ("night_id", "episode_id", "notice_id")


def keep(app: Flask) -> None:
    app.add_template_global(heard)
    app.add_template_global(case_url)
    app.add_template_global(_day_of, "day_of")
    app.context_processor(lambda: {name: g.get(name) for name in _FOR_TEMPLATES})

    # The database is not asked here, as this runs before the password is checked.
    @app.url_value_preprocessor
    def take_address(_endpoint: str | None, values: dict[str, Any] | None) -> None:
        if values and "scope" in values:
            g.address = {name: values.pop(name) for name in ("scope", "key")}

    @app.url_defaults
    def stay_with_case(endpoint: str, values: dict[str, Any]) -> None:
        if "scope" not in values and app.url_map.is_endpoint_expecting(endpoint, "scope"):
            values.update(g.address)


def address(patient_id: str | None, device_id: str, *, is_current: bool) -> dict[str, str]:
    """For `url_for`. A home's time with no patient `is_current` unless it has one now."""
    if patient_id:
        return {"scope": "patients", "key": patient_id}
    return {"scope": "homes" if is_current else "unassigned", "key": device_id}


def case_url(case: Case, endpoint: str = "pages.last_night", **values: Any) -> str:
    values |= address(case.patient_id, case.device_id, is_current=case.is_current)
    return url_for(endpoint, **values)


def open_case(store: ClinicStore) -> NightSource:
    """Also leaves in `g` what the templates say of the case."""
    case = _find(store, **g.address)
    _follow_to_owner(store, case)
    g.case, g.home = case, find_home(store, time.time(), case.device_id)
    g.address = address(case.patient_id, case.device_id, is_current=case.is_current)
    g.later_kinds = later_kinds(store, case.device_id)
    others = [each for each in case.current_device_ids if each != case.device_id]
    g.other_homes = [find_home(store, time.time(), each) for each in others]
    source = CaseNights(store, case)
    newest = source.newest()
    g.case_zone = newest.timezone if newest else timezone_of(store, case.device_id)
    return source


def heard(home: Home) -> str:
    if home.last_heard_unix_s is None:
        return "Has never connected"
    age = wording.age(max(time.time() - home.last_heard_unix_s, 0))
    return f"Not heard from for {age}" if home.silent else f"Heard from {age} ago"


def _day_of(unix_s: float) -> str:
    day = Clock(zone_or_own(g.case_zone)).local(unix_s).date()
    return f"{wording.short_date(day.isoformat())} {day.year}"


def _find(store: ClinicStore, scope: str, key: str) -> Case:
    if scope == "patients":
        return cases.of_patient_id(store, key) or abort(404, "There is no such patient.")
    if not cases.is_known(store, key):
        abort(404, "No home with that id has been heard from.")
    return cases.latest(store, key) if scope == "homes" else cases.unassigned(store, key)


def _follow_to_owner(store: ClinicStore, case: Case) -> None:
    """An address that was saved before the gateway changed hands still leads to its record."""
    asked = request.view_args or {}
    named = [asked[name] for name in _RECORD_IDS if name in asked] + request.args.getlist("night")
    if g.address["scope"] != "homes" or request.method != "GET" or not named:
        return
    if (start_s := ids.start_of(named[0])) is not None:
        owner = cases.at(store, g.address["key"], start_s)
        if owner.key != case.key:
            query = f"?{request.query_string.decode('latin-1')}" if request.query_string else ""
            abort(redirect(case_url(owner, request.endpoint or "", **asked) + query))
